"""Logged episodes replay, and weigh one policy into another."""

import itertools
import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from listed_games import LISTED, smooth, softmax, swept
from playing import make
from scipy.stats import norm

import threshgym as tg
from threshgym.cli import main

LOGS = Path(__file__).parents[1] / "fixtures" / "logs"


def replay(env, seed, actions):
    first, _ = env.reset(seed=seed)
    observations, rewards, *_ = zip(*map(env.step, actions), strict=True)
    return np.array([first, *observations]), np.array(rewards)


@pytest.mark.parametrize("variant", LISTED)
@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
def test_a_log_replays_in_the_env(variant, action, monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.LARGEST_BATCH", 64)
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    env = make(variant, n=4, action=action, **LISTED[variant])
    for name in ("random", "optimal"):
        data = tg.collect(tg.make_policy(name, env), env, 70, seed=5)
        for index in (0, 69):
            observations, rewards = replay(env, 5 + index, data.actions[index])
            np.testing.assert_array_equal(observations, data.observations[index])
            np.testing.assert_array_equal(rewards, data.rewards[index])
    assert (data.action_probabilities == 1).all()
    assert data.truth == tg.evaluate(tg.make_policy("optimal", env), env)


def test_logged_densities_weigh_one_policy_into_another():
    env = make(n=3, reward="smooth")
    data = tg.collect(tg.gaussian_policy(lambda batch: (smooth(batch), 0.7)), env, 50_000)
    means = smooth(data.observations[:, :-1].reshape(-1, 2)).reshape(data.actions.shape)
    assert np.abs(data.actions).max() > 1
    densities = norm.pdf(data.actions, means.astype(float), 0.7)[..., 0]
    np.testing.assert_allclose(data.action_probabilities, densities, rtol=1e-9)
    weights = (norm.pdf(data.actions, means - 0.2, 0.4)[..., 0] / densities).prod(axis=1)
    target = tg.gaussian_policy(lambda batch: (smooth(batch) - 0.2, 0.4))
    for returns, truth in (
        (data.rewards.sum(axis=1), data.truth),
        (data.rewards.sum(axis=1) * weights, tg.evaluate(target, env, deterministic=False)),
    ):
        assert returns.mean() == pytest.approx(truth.ratio, abs=4 * returns.std() / 50_000**0.5)


THREE = {"values": [0, 1, 2], "probs": [0.7, 0.2, 0.1]}


def assert_replays(data, env):
    for index, actions in enumerate(data.actions):
        observations, rewards = replay(env, data.seed + index, actions)
        np.testing.assert_array_equal(observations, data.observations[index])
        np.testing.assert_array_equal(rewards, data.rewards[index])


def constant_ppo(env, mean, std):
    """A model whose every draw is from one normal distribution."""
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MlpPolicy", env, policy_kwargs={"net_arch": [], "log_std_init": np.log(std)})
    model.policy.action_net.weight.data.zero_()
    model.policy.action_net.bias.data[:] = 0
    model.policy.action_net.bias.data[-1] = mean
    return model


@pytest.mark.parametrize("variant", ["single", "multi"])
def test_a_threshold_that_sb3_clips_is_logged_as_played_and_weighs_right(variant, monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 60_000)
    env = make(variant, n=3, distribution=THREE, action="threshold", reward="smooth")
    logger, target = constant_ppo(env, 1.8, 1.0), constant_ppo(env, 1.4, 0.8)
    assert_replays(tg.collect(logger, env, 60), env)

    data = tg.collect(logger, env, 40_000)
    clipped = data.drawn_actions[..., -1] > 2
    assert (data.actions[clipped, -1] == 2).all()
    np.testing.assert_array_equal(data.actions[~clipped], data.drawn_actions[~clipped])

    def likelihoods(actions, mean, std, top=np.inf):
        levels = actions[..., -1]
        of_level = np.where(levels == top, norm.sf(top, mean, std), norm.pdf(levels, mean, std))
        return of_level * norm.pdf(actions[..., :-1], 0, std).prod(axis=-1)

    truth = tg.evaluate(target, env, deterministic=False)
    for actions, logged, top in (
        (data.actions, data.action_probabilities, 2),
        (data.drawn_actions, data.drawn_probabilities, np.inf),
    ):
        np.testing.assert_allclose(logged, likelihoods(actions, 1.8, 1.0, top), rtol=1e-5)
        weights = (likelihoods(actions, 1.4, 0.8, top) / logged).prod(axis=1)
        returns = weights * data.rewards.sum(axis=1)
        allowed = 4 * returns.std() / 200 + 2 * truth.error
        assert returns.mean() == pytest.approx(truth.ratio, abs=allowed)


def users_policies(env):
    """One of each kind that needs no torch. Their draws often fall beyond the action space."""
    space = env.action_space
    if isinstance(space, gym.spaces.Discrete):
        stated = tg.categorical_policy(softmax(env))
    else:
        middle, width = (space.high + space.low) / 2, space.high - space.low
        stated = tg.gaussian_policy(lambda batch: (middle + width * smooth(batch), width))
    greedy = SimpleNamespace(predict=lambda o, deterministic: stated.predict(o, None, None, True))
    return [stated, greedy, lambda o: stated.predict(o)[0]]


@pytest.mark.parametrize("variant", ["single", "free"])
@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.filterwarnings("ignore:.*are NaN", "ignore:.*outside the action space")
def test_the_log_of_a_user_s_policy_replays(variant, action, deterministic, monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    monkeypatch.setattr("threshgym.evaluation.simulation.GROUPED_CALLS", 10)
    monkeypatch.setattr("threshgym.adapters.actor.PROBES", 8)
    env = make(variant, n=2, distribution=THREE, action=action)
    for policy in users_policies(env):
        assert_replays(tg.collect(policy, env, 20, deterministic=deterministic), env)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["single", "free"])
@pytest.mark.parametrize(
    ("name", "action"),
    [
        *itertools.product(["PPO", "SAC", "TD3"], ["quantile", "threshold"]),
        *itertools.product(["PPO", "DQN", "MaskablePPO"], ["discrete"]),
    ],
)
def test_the_log_of_a_model_replays_and_weighs_right(name, action, variant, monkeypatch):
    sb3, contrib = map(pytest.importorskip, ["stable_baselines3", "sb3_contrib"])
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    env = make(variant, n=2, distribution=THREE, action=action)
    settings = {} if "PPO" in name else {"buffer_size": 1}
    algorithm = getattr(sb3, name, None) or getattr(contrib, name)
    model = algorithm("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [4]}, **settings)
    if name == "DQN":
        model.exploration_rate = 0.5
    assert_replays(tg.collect(model, env, 40), env)

    # Over the first step's draws, the mean of 1 / probability is the size of the set drawn from.
    data = tg.collect(model, env, 20_000)
    first, inverse = data.actions[:, 0], 1 / data.action_probabilities[:, 0]
    if name == "TD3":
        assert (data.action_probabilities == 1).all()
        return
    size = len(np.unique(first))
    if action != "discrete":
        low, high = np.quantile(first, [0.3, 0.7], axis=0)
        inverse = inverse * ((first > low) & (first < high)).all(axis=1)
        size = (high - low).prod()
    assert inverse.mean() == pytest.approx(size, abs=4 * inverse.std() / 20_000**0.5)


def test_a_dataset_pickled_by_the_first_release_opens(tmp_path):
    stored = (LOGS / "release-0.1.pickle").read_bytes()
    data = pickle.loads(stored)
    for name in ("observations", "actions", "rewards", "action_probabilities"):
        assert getattr(data, name).tobytes(order="A") in stored

    # The stored rewards come from one NumPy, and other versions differ in the last bit.
    env = make(n=3)
    for index, actions in enumerate(data.actions):
        observations, rewards = replay(env, data.seed + index, actions)
        np.testing.assert_array_equal(observations, data.observations[index])
        np.testing.assert_array_max_ulp(rewards, data.rewards[index], maxulp=2)

    data.save(tmp_path / "log.npz")
    np.testing.assert_array_equal(np.load(tmp_path / "log.npz")["drawn_actions"], data.actions)


def test_an_action_wrapper_is_refused():
    env = gym.wrappers.ClipAction(make(n=2))
    with pytest.raises(tg.InputError, match=r"action wrapper.*track_regret=True"):
        tg.collect(smooth, env, 5)


def test_hidden_chances_are_not_made_up(monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    generator = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="NaN"):
        data = tg.collect(lambda batch: generator.random(len(batch)), make(n=2), 5)
    assert np.isnan(data.action_probabilities).all()


def command(line, path):
    with pytest.raises(SystemExit) as ending:
        main(["collect", *line.split(), "--out", str(path)])
    return ending.value.code


def test_the_command_writes_the_stored_format(tmp_path):
    line = "-n 4 --distribution four_point --action discrete --epsilon 0.25 --episodes 6"
    assert command(line, tmp_path / "log.npz") == 0
    first, second = (np.load(LOGS / f"version-{version}.npz") for version in (1, 2))
    written = np.load(tmp_path / "log.npz")
    assert (first["version"], second["version"], written["version"]) == (1, 2, 2)
    assert written.files == second.files == [*first.files, "drawn_actions", "drawn_probabilities"]
    for file in (written, first, second):
        about = json.loads(file["about"].item())
        env = gym.make(about["id"], **about["keywords"])
        observations, rewards = replay(env, about["seed"] + 5, file["actions"][5])
        np.testing.assert_allclose(file["observations"][5], observations, rtol=1e-6)
        np.testing.assert_allclose(file["rewards"][5], rewards, rtol=1e-9)
        assert set(file["action_probabilities"].ravel()) == {0.0625, 0.8125}
        best = tg.solve(env).policy.predict(tg.tabular(env).observations)[0]
        values, _ = swept(tg.tabular(env), 0.0625 + 0.75 * np.eye(4)[best])
        assert about["truth"]["ratio"] == pytest.approx(values[0])


def test_the_command_adds_noise_to_an_agent(tmp_path):
    agent = Path(__file__).parents[1] / "fixtures" / "agents" / "version-1.npz"
    assert command(f"--agent {agent} -n 5 --noise 0.1 --episodes 400", tmp_path / "log.npz") == 0
    file = np.load(tmp_path / "log.npz")
    means = tg.load_agent(agent).predict(file["observations"][:, 2])[0]
    assert (file["actions"][:, 2] - means).std() == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--epsilon 0.1", "for discrete actions"),
        ("--action discrete --noise 0.1", "for continuous actions"),
        ("--action discrete --epsilon nan", "from 0 to 1"),
        ("--noise -1", "0 or more"),
        ("--policy random --noise 0.1", "is random"),
        ("--policy random --agent a.npz", "not both"),
    ],
)
def test_the_command_refuses_what_would_not_take_effect(line, cause, tmp_path, capsys):
    assert command(f"-n 3 {line}", tmp_path / "log.npz") == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
