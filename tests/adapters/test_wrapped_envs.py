"""A policy that is scored through wrappers must get what it gets by playing through them."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.wrappers import vector

import threshgym as tg

ENV_ID = "threshgym/SingleTest-v0"
VALUES, PROBS = [0.0, 1.0, 2.0, 6.0], [0.4, 0.3, 0.2, 0.1]
KEYWORDS = {"n": 3, "distribution": {"values": VALUES, "probs": PROBS}, "action": "threshold"}
ZERO, ONE = np.float32(0), np.float32(1)


def make():
    return gym.make(ENV_ID, **KEYWORDS)


def make_vec(mode=None, **keywords):
    return gym.make_vec(ENV_ID, 2, mode, **KEYWORDS, **keywords)


def policy(batch):
    best, left = np.reshape(batch, (len(batch), 2)).T
    return (0.2 + 2.1 * left + 0.9 * best)[:, None]


def played(act, env):
    """The mean return of stepping `env`, over every way to fill the boxes."""
    total, is_vector = 0.0, isinstance(env, gym.vector.VectorEnv)
    for picks in map(list, itertools.product(range(4), repeat=3)):
        seen, _ = env.reset(options={"values": np.take(VALUES, picks)})
        for _ in range(3):
            seen, reward, *_ = env.step(act(seen) if is_vector else act(seen[None])[0])
            total += np.take(PROBS, picks).prod() * np.mean(reward)
    return total


def warmed(env):
    env.action_space.seed(0)
    for seed in range(10):
        env.reset(seed=seed)
        env.step(env.action_space.sample())
    return env


class Swapped(gym.ObservationWrapper):
    def observation(self, observation):
        return np.array([observation[1], observation[0] / self.unwrapped.problem.n])


class Quantiles(gym.ActionWrapper):
    def action(self, action):
        return self.unwrapped.action_for(quantile=0.05 if action[0] > 1.2 else 0.5)


def shifted(env):
    return wrappers.TransformAction(env, lambda action: action + 1, None)


def doubled(env):
    return wrappers.TransformAction(env, lambda action: action * 2, None)


def flipped(env):
    return wrappers.TransformObservation(env, lambda seen: 1 - seen, None)


WRAPPED = {
    "rescaled observations": lambda: wrappers.RescaleObservation(make(), -ONE, ONE),
    "rescaled actions": lambda: wrappers.RescaleAction(make(), 0.0, 2.5),
    "reshaped": lambda: wrappers.ReshapeObservation(flipped(make()), (1, 2)),
    "own observations": lambda: Swapped(make()),
    "own actions": lambda: Quantiles(make()),
    "observations in order": lambda: Swapped(flipped(make())),
    "actions in order": lambda: doubled(shifted(make())),
    "among passive ones": lambda: wrappers.RecordEpisodeStatistics(
        wrappers.ClipAction(doubled(wrappers.TimeLimit(make(), 3)))
    ),
    "vector observations": lambda: vector.RescaleObservation(make_vec(), -ONE, ONE),
    "vector actions": lambda: vector.RescaleAction(make_vec(), 0.0, 2.5),
    "vector functions": lambda: vector.TransformAction(
        vector.TransformObservation(make_vec(), lambda seen: 1 - seen), lambda action: action * 2
    ),
    "inside a loop": lambda: make_vec("sync", wrappers=[doubled, Swapped]),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_wrappers_are_applied(name):
    env = WRAPPED[name]()
    score = tg.evaluate(policy, env)
    assert score.method == "exact"
    assert score.ratio == pytest.approx(played(policy, env), abs=1e-12)
    assert abs(score.ratio - tg.evaluate(policy, make()).ratio) > 1e-4


@pytest.mark.parametrize(
    "normalized",
    [
        lambda: wrappers.NormalizeObservation(make()),
        lambda: vector.NormalizeObservation(make_vec()),
    ],
)
@pytest.mark.filterwarnings("ignore:.*outside the action space")
def test_running_statistics_are_used_and_left_alone(normalized):
    env = warmed(normalized())
    count = env.obs_rms.count
    score = tg.evaluate(policy, env)
    assert (env.obs_rms.count, env.update_running_mean) == (count, True)
    env.update_running_mean = False
    assert score.ratio == pytest.approx(played(policy, env), abs=1e-12)


def test_discretized_actions():
    def choose(batch):
        return (batch[:, 1] * 3.9).astype(int)

    env = wrappers.DiscretizeAction(make(), bins=4)
    assert tg.evaluate(choose, env).ratio == pytest.approx(played(choose, env), abs=1e-12)


def test_a_wrapped_action_of_the_wrong_size_is_refused():
    with pytest.raises(tg.InputError, match="actions from Box"):
        tg.evaluate(lambda batch: batch, doubled(make()))


def test_our_own_policies_play_the_env_inside():
    env = wrappers.FrameStackObservation(doubled(make()), 2)
    step = tg.make_policy("quantile-step", env)
    assert tg.evaluate(step, env) == tg.evaluate(step, make())


class Counting(gym.ObservationWrapper):
    calls = 0

    def observation(self, observation):
        self.calls += 1
        return observation + self.calls


class Peeking(gym.ActionWrapper):
    def action(self, action):
        return action * self.unwrapped.action_masks()[0]


class Stepping(gym.Wrapper):
    def step(self, action):
        return self.env.step(-action)


def as_dict(env):
    space = gym.spaces.Dict(state=env.observation_space)
    return wrappers.TransformObservation(env, lambda seen: {"state": seen}, space)


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: wrappers.FrameStackObservation(env, 2), "FrameStackObservation: it has its"),
        (lambda env: wrappers.DelayObservation(env, 1), "DelayObservation: it"),
        (lambda env: wrappers.StickyAction(env, 0.01), "StickyAction: it has its own reset"),
        (lambda env: wrappers.TimeLimit(env, 2), "ends episodes before their last test"),
        (as_dict, "observations are not arrays"),
        (Counting, "Counting: it is random or has a memory"),
        (Peeking, "reads the env's action_masks"),
        (Stepping, "Stepping: it has its own step"),
    ],
)
def test_what_cannot_be_replayed_is_refused(wrap, message):
    with pytest.raises(tg.InputError, match=f"{message}.*track_regret=True"):
        tg.evaluate(policy, wrappers.RecordEpisodeStatistics(wrap(make())))


def test_wrappers_in_other_processes_are_refused_unless_passive():
    passive = make_vec("async", wrappers=[wrappers.RecordEpisodeStatistics])
    active = make_vec("async", wrappers=[wrappers.NormalizeObservation])
    assert tg.evaluate(policy, passive) == tg.evaluate(policy, make())
    with pytest.raises(tg.InputError, match="NormalizeObservation, because it runs in another"):
        tg.evaluate(policy, active)
    passive.close()
    active.close()


def untrained(env):
    """A model that learns nothing, and whose threshold is 0.2 + 2.1 * the boxes left."""
    model = pytest.importorskip("stable_baselines3").PPO(
        "MlpPolicy", env, 0.0, n_steps=4, batch_size=4, seed=0, policy_kwargs={"net_arch": []}
    )
    layer = model.policy.action_net.requires_grad_(False)
    layer.weight[0, 0], layer.weight[0, 1], layer.bias[0] = 0.0, 2.1, 0.2
    return model


@pytest.fixture
def sb3_envs():
    return pytest.importorskip("stable_baselines3.common.vec_env")


def test_vec_normalize_is_applied_whichever_env_is_passed(sb3_envs, tmp_path):
    envs = sb3_envs.VecNormalize(sb3_envs.VecMonitor(sb3_envs.DummyVecEnv([make])))
    model = untrained(envs).learn(12)
    wanted = played(
        lambda batch: model.predict(envs.normalize_obs(batch), None, None, True)[0], make()
    )
    raw = played(lambda batch: model.predict(batch, deterministic=True)[0], make())
    assert abs(wanted - raw) > 1e-3
    assert tg.evaluate(model, envs).ratio == pytest.approx(wanted, abs=1e-12)
    assert tg.evaluate(model, make()).ratio == pytest.approx(wanted, abs=1e-12)

    model.save(tmp_path / "model.zip")
    loaded = type(model).load(tmp_path / "model.zip")
    assert tg.evaluate(loaded, envs).ratio == pytest.approx(wanted, abs=1e-12)
    with pytest.raises(tg.InputError, match=r"VecNormalize\.load"):
        tg.evaluate(loaded, make())


def test_normalized_rewards_need_no_statistics(sb3_envs, tmp_path):
    model = untrained(sb3_envs.VecNormalize(sb3_envs.DummyVecEnv([make]), norm_obs=False)).learn(8)
    model.save(tmp_path / "model.zip")
    assert tg.evaluate(type(model).load(tmp_path / "model.zip"), make()) == tg.evaluate(
        model, make()
    )


@pytest.mark.parametrize("name", ["rescaled observations", "rescaled actions"])
def test_a_model_needs_the_wrappers_that_changed_its_spaces(name):
    model = untrained(WRAPPED[name]())
    wanted = played(lambda batch: model.predict(batch, deterministic=True)[0], WRAPPED[name]())
    assert tg.evaluate(model, model.get_env()).ratio == pytest.approx(wanted, abs=1e-12)
    with pytest.raises(tg.InputError, match="with its wrappers"):
        tg.evaluate(model, make())


def test_vec_frame_stack_is_refused(sb3_envs):
    with pytest.raises(tg.InputError, match="VecFrameStack: it has its own"):
        tg.evaluate(policy, sb3_envs.VecFrameStack(sb3_envs.DummyVecEnv([make]), 2))
