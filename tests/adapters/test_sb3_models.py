"""Stable-Baselines3's own models, against what they get by playing."""

import warnings

import numpy as np
import pytest
from playing import finite, make, make_vec

import threshgym as tg
from threshgym.evaluation import simulation
from threshgym.training import load_sb3

sb3, contrib, torch = map(pytest.importorskip, ["stable_baselines3", "sb3_contrib", "torch"])

SMALL = {"distribution": finite([0, 1, 4, 10], [10, 6, 3, 1]), "action": "discrete"}


def built(name, env, **settings):
    algorithm = getattr(sb3, name, None) or getattr(contrib, name)
    if name in ("DQN", "SAC", "TD3"):
        settings["buffer_size"] = 100
    kind = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = algorithm(kind, env, seed=0, policy_kwargs={"net_arch": [8]}, **settings)
    for weights in model.policy.parameters():
        weights.data.normal_(-0.1, 0.4)
    return model


def played(model, envs, before=lambda: None):
    """The mean return and its standard error, over batches that share nothing."""
    means, game = [], envs.unwrapped.game
    for run in range(40):
        before()
        (seen, _), total = envs.reset(seed=run * envs.num_envs), 0.0
        for _ in range(game.n):
            masks = {"action_masks": game.masks(seen)} if "Mask" in str(model) else {}
            seen, rewards, *_ = envs.step(model.predict(seen, **masks)[0])
            total += rewards.mean()
        means.append(total)
    return np.mean(means), np.std(means) / np.sqrt(len(means))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variant", "keywords", "method"),
    [
        ("PPO", "single", {}, "grid"),
        ("PPO", "single", SMALL | {"action": "threshold"}, "grid"),
        ("A2C", "single", SMALL, "exact"),
        ("SAC", "single", {}, "grid"),
        ("SAC", "single", SMALL | {"action": "threshold"}, "grid"),
        ("TD3", "single", {}, "exact"),
        ("MaskablePPO", "single", SMALL, "exact"),
        ("MaskablePPO", "multi", SMALL, "exact"),
    ],
)
def test_chances_are_read_from_the_model(name, variant, keywords, method):
    env = make(variant, n=4, **keywords)
    model = built(name, env)
    result = tg.evaluate(model, env, deterministic=False)
    mean, error = played(model, make_vec(variant, 1000, n=4, reward="smooth", **keywords))
    assert (result.ratio, result.method) == (pytest.approx(mean, abs=4 * error), method)
    assert tg.evaluate(model.policy, env, deterministic=False) == result
    drawn = tg.evaluate(model, env, deterministic=False, episodes=5000)
    assert drawn.ratio == pytest.approx(result.ratio, abs=2 * drawn.error)


def test_dqn_explores_with_its_epsilon():
    env = make(n=4, **SMALL)
    model = built("DQN", env)
    model.exploration_rate = 0.2

    def chances(batch):
        return 0.05 + 0.8 * np.eye(4)[model.predict(batch, deterministic=True)[0]]

    wanted = tg.evaluate(tg.categorical_policy(chances), env, deterministic=False)
    result = tg.evaluate(model, env, deterministic=False)
    assert (result.ratio, result.method) == (pytest.approx(wanted.ratio, 1e-12), "exact")


def test_sac_logs_the_density_of_its_squashed_action():
    model = built("SAC", make(n=3))
    data = tg.collect(model, make(n=3), 20)
    means, log_stds, _ = model.actor.get_action_dist_params(torch.tensor(data.observations[:, 1]))
    law = model.actor.action_dist.proba_distribution(means, log_stds)
    densities = law.log_prob(torch.tensor(data.actions[:, 1])).exp().detach()
    np.testing.assert_allclose(data.action_probabilities[:, 1], densities, rtol=1e-2)


@pytest.mark.parametrize("name", ["PPO", "SAC"])
def test_gsde_is_simulated_with_new_noise_for_each_episode(name, monkeypatch):
    monkeypatch.setattr(simulation, "DEFAULT_STEPS", 40_000)
    model = built(name, make(n=4), use_sde=True)
    actor = getattr(model.policy, "actor", model.policy)
    actor.log_std.data.fill_(-1)
    actor.reset_noise()
    own = actor.action_dist.exploration_mat
    result = tg.evaluate(model, make(n=4), deterministic=False)
    assert actor.action_dist.exploration_mat is own
    mean, error = played(model, make_vec(num_envs=500, n=4), lambda: actor.reset_noise(500))
    assert result.method == "simulation"
    assert result.ratio == pytest.approx(mean, abs=4 * error + 2 * result.error)


def test_a_recurrent_model_keeps_its_memory_behind_a_user_s_predict():
    model = built("RecurrentPPO", make(n=3))

    class Mine:
        def predict(self, observations, state=None, deterministic=True):
            return model.predict(observations, state, deterministic=deterministic)

    theirs, mine = (tg.evaluate(each, make(n=3), episodes=20) for each in (model, Mine()))
    assert mine.ratio == pytest.approx(theirs.ratio, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["PPO", "SAC"])
@pytest.mark.parametrize("steps", [4, 12])
@pytest.mark.parametrize("normalized", [False, True])
def test_lost_statistics_are_never_passed_over(name, steps, normalized, tmp_path):
    envs = sb3.common.vec_env.DummyVecEnv([lambda: make(n=5)])
    envs = sb3.common.vec_env.VecNormalize(envs) if normalized else envs
    settings = {"n_steps": 4, "batch_size": 4, "n_epochs": 1} if name == "PPO" else {}
    model = built(name, envs, **settings).learn(steps)
    model.save(tmp_path / "model.zip")
    for env in (None, make(n=5)):
        loaded = type(model).load(tmp_path / "model.zip", env=env)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            if not normalized:
                assert tg.evaluate(loaded, make(n=5)) == tg.evaluate(model, make(n=5))
                continue
            with pytest.raises((tg.InputError, UserWarning), match=r"VecNormalize\.load"):
                tg.evaluate(loaded, make(n=5))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ARS", "CrossQ", "TRPO"])
def test_the_zips_of_sb3_contrib_load(name, tmp_path):
    env = make(n=4)
    model = built(name, env, **({"buffer_size": 100} if name == "CrossQ" else {}))
    model.save(tmp_path / "model.zip")
    loaded = load_sb3(tmp_path / "model.zip", env, trusted=True)
    assert tg.evaluate(loaded, env) == tg.evaluate(model, env)
