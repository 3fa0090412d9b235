"""The JAX env against the Gymnasium env, and inside JAX's and gymnax's own machinery."""

import re
from pathlib import Path

import gymnasium as gym
import jax
import numpy as np
import pytest
from gymnax import wrappers
from gymnax.environments.spaces import gymnax_space_to_gym_space
from gymnax.experimental.rollout import RolloutWrapper
from integrations.scripts import MULTI, SINGLE, ratio, run
from scipy import stats

import threshgym as tg
from threshgym.game.draws import GIVEN_RANK
from threshgym.gymnax import _draw_rank, make

KEY = jax.random.key(0)
CLOSE = {"rtol": 1e-5, "atol": 1e-5}

# Between them, these have each kind of action, observation and reward.
KINDS = [
    {"action": "quantile", "observation": "value", "reward": "smooth"},
    {"action": "quantile", "observation": "rank", "reward": "realized"},
    {"action": "discrete", "observation": "value", "reward": "expected"},
    {"action": "discrete", "observation": "rank", "reward": "dense"},
]
PROBLEMS = {
    "one box": (1, "uniform"),
    "exponential": (20, "exponential"),
    "large": (10_000, "lognorm(s=1)"),
    "heavy tail": (100, "pareto(b=1.1)"),
    "large and heavy": (10_000, "pareto(b=1.5)"),
    "atoms": (10, "four_point"),
    "a rare atom": (30, {"values": [1, 1e25], "probs": [1, 1e-25]}),
    "samples": (50, {"samples": np.random.default_rng(0).lognormal(size=5000)}),
    "a gap": (5, stats.rv_histogram(([3, 0, 1], [0, 1, 2, 3]))()),
}


def random_actions(space, shape, rng):
    """Mostly useful levels, with both ends, levels close to them, and some out of range."""
    if isinstance(space, gym.spaces.Discrete):
        return rng.integers(space.n, size=shape)
    odd = rng.choice([-3, -1, -0.9, 0.99, 0.9999, 1, 3], shape)
    levels = np.where(rng.random(shape) < 0.2, odd, rng.uniform(-0.7, 0.9, shape))
    return levels.astype(np.float32)[..., None]


def assert_near(samples, truth):
    samples = np.asarray(samples, float)
    assert samples.mean() == pytest.approx(truth, abs=4 * stats.sem(samples))


def replay(env, params, ranks, actions):
    """The steps of episodes on boxes of these ranks, with time first."""

    def step(state, inputs):
        observation, state, *rest = env._test(inputs[0], state, inputs[1])
        return state, (observation, *rest)

    def episode(*inputs):
        return jax.lax.scan(step, env.reset(KEY, params)[1], inputs)[1]

    return jax.device_get(jax.jit(jax.vmap(episode, 1, 1))(ranks, actions))


@pytest.mark.parametrize("kinds", KINDS, ids=lambda kinds: "-".join(kinds.values()))
@pytest.mark.parametrize(("n", "law"), PROBLEMS.values(), ids=PROBLEMS)
def test_each_step_is_that_of_the_gymnasium_env(n, law, kinds):
    rng, count = np.random.default_rng(0), 4 if n > 100 else 100
    envs = gym.make_vec(SINGLE, count, n=n, distribution=law, **kinds)
    problem = envs.unwrapped.problem
    env, params = make(SINGLE, n=n, distribution=problem.distribution, **kinds)

    # Half of the episodes hold a box so good that the highest threshold passes it.
    ranks = 1 - rng.random((count, n))
    ranks[::2, n // 2] = 1e-10 / n
    first, _ = envs.reset(seed=0, options={"values": problem.distribution.isf(ranks)})
    ranks = envs.unwrapped._episodes.given[:, GIVEN_RANK].T.astype(np.float32)
    actions = random_actions(envs.single_action_space, (n, count), rng)
    *steps, infos = zip(*map(envs.step, actions), strict=True)
    observations, rewards, ended, info = replay(env, params, ranks, actions)

    np.testing.assert_array_equal(env.reset(KEY, params)[0], first[0])
    np.testing.assert_allclose(observations, steps[0], **CLOSE)
    np.testing.assert_allclose(rewards, steps[1], **CLOSE)
    np.testing.assert_array_equal(ended, steps[2])
    np.testing.assert_array_equal(info["chosen_box"][-1], infos[-1]["chosen_box"])
    assert (info["chosen_box"][:-1] == -1).all()
    for name in ("chosen_value", "max_value"):
        ours, theirs = info[name] / problem.expected_max, infos[-1][name] / problem.expected_max
        np.testing.assert_allclose(ours[-1], theirs, **CLOSE)
        assert not ours[:-1].any()
    space = gymnax_space_to_gym_space(env.observation_space(params))
    assert space == envs.single_observation_space
    assert ((space.low <= observations) & (observations <= space.high)).all()


def test_ranks_are_uniform_and_keep_their_digits_when_small():
    ranks = np.asarray(jax.jit(jax.vmap(_draw_rank))(jax.random.split(KEY, 1_000_000)), float)
    assert stats.kstest(ranks, "uniform").pvalue > 0.01
    assert (ranks[ranks < 1e-4] * 2**32 % 1 > 0).mean() > 0.9


@pytest.mark.parametrize(("law", "action"), [("expon", "quantile"), ("four_point", "discrete")])
def test_the_optimal_policy_earns_the_optimum_in_gymnaxs_vector_wrapper(law, action):
    keywords = {"n": 10, "distribution": law, "action": action}
    best, twin = tg.solve(gym.make(SINGLE, **keywords)), gym.make(SINGLE, **keywords)
    env, params = make(SINGLE, reward="realized", **keywords)
    envs = wrappers.GymnaxToVectorGymWrapper(env, 20_000, params)
    assert envs.single_action_space == twin.action_space

    observations, _ = envs.reset(seed=0)
    for step in range(1, 21):
        actions, _ = best.policy.predict(observations)
        observations, rewards, ended, cut_off, info = envs.step(actions)
        assert (ended == (step % 10 == 0)).all()
        assert not cut_off.any()
    assert (observations == np.array([0, 1])).all()
    for ratios, truth in [(rewards, best.ratio), (info["max_value"] / best.expected_max, 1)]:
        assert_near(ratios, truth)


@pytest.mark.parametrize(("action", "x64"), [("quantile", True), ("discrete", False)])
def test_a_rollout_in_stacked_wrappers_stays_in_float32(action, x64):
    with jax.enable_x64(x64):
        env, _ = make(f"threshgym:{SINGLE}", n=5, action=action)
        if action == "discrete":
            env = wrappers.StickyActionWrapper(env, 0.25)
        env = wrappers.LogWrapper(wrappers.FlattenObservationWrapper(env))
        rollouts = RolloutWrapper(env=env, num_env_steps=10)
        seen, _, rewards, _, done, _ = rollouts.batch_rollout(jax.random.split(KEY, 3), None)
    assert seen.dtype == rewards.dtype == np.float32
    assert np.asarray(done).tolist() == [[False, False, False, False, True] * 2] * 3
    np.testing.assert_allclose(np.cumsum(np.asarray(rewards)[:, :4], 1), seen[:, 1:5, 0], **CLOSE)


def test_a_shorter_time_limit_truncates():
    env, params = make(SINGLE, n=5)
    params = params.replace(max_steps_in_episode=1)
    observation, _, _, ended, cut_off, info = env.step(KEY, env.reset(KEY)[1], 0.0, params)
    assert (ended, cut_off, observation[1], info["chosen_box"]) == (False, True, 1, -1)


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        ("quantile", [-9, 9], [np.nan, np.inf, -np.inf]),
        ("discrete", [0, 31], [-1, 32, 0.5, np.nan]),
    ],
)
def test_an_action_that_cannot_be_played_earns_nan(kind, good, bad):
    env, params = make(SINGLE, action=kind, reward="expected")
    _, state = env.reset(KEY, params)
    rewards = jax.vmap(lambda action: env.step(KEY, state, action)[2])(np.array(good + bad))
    assert np.isnan(rewards).tolist() == [False] * len(good) + [True] * len(bad)
    with pytest.raises(tg.InputError, match=r"shape \(2,\).*vmap"):
        env.step(KEY, state, np.zeros(2), params)


@pytest.mark.parametrize(
    ("env_id", "keywords", "cause"),
    [
        (MULTI, {}, "Only 'threshgym/SingleTest-v0' runs in JAX"),
        (SINGLE, {"action": "threshold"}, "In JAX, action must be one of 'quantile', 'discrete'"),
        (SINGLE, {"reward": "smoth"}, "Did you mean 'smooth'"),
    ],
)
def test_bad_keywords_are_refused(env_id, keywords, cause):
    with pytest.raises(tg.InputError, match=cause):
        make(env_id, **keywords)


def test_evaluate_refuses_the_env_since_it_could_not_apply_its_wrappers():
    env = wrappers.StickyActionWrapper(make(SINGLE, action="discrete")[0], 0.5)
    with pytest.raises(tg.InputError, match=r"gymnasium\.make"):
        tg.evaluate(lambda observations: np.zeros(len(observations), int), env)


@pytest.mark.parametrize("dtype", ["float32", "bfloat16"])
def test_a_jitted_network_is_compiled_at_most_twelve_times(dtype):
    traced = []

    @jax.jit
    def policy(observations):
        traced.append(observations.shape)
        return (0.35 * observations[..., :1] - 0.15 * observations[..., 1:]).astype(dtype)

    env = gym.make(SINGLE, n=100)
    result = tg.evaluate(policy, env)
    assert len(traced) <= 12
    plain = tg.evaluate(lambda batch: batch @ np.array([0.35, -0.15]), env)
    assert result.ratio == pytest.approx(plain.ratio, abs=1e-5 if dtype == "float32" else 1e-3)


def test_the_examples_in_the_docs_run_and_agree():
    page, names = (Path(__file__).parents[2] / "docs/jax.md").read_text(encoding="utf-8"), {}
    for block in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S):
        exec(block, names)
    assert_near(names["returns"], names["score"].ratio)


def test_compiled_ppo_comes_close_to_the_optimum(tmp_path):
    # Another processor rounds differently, which acts like another seed.
    best = tg.solve(tg.Problem(100))
    assert 0.997 * best.ratio < ratio(run("jax_ppo.py", tmp_path), "jax") <= best.upper_ratio
