"""The envs against the rules as a person would apply them."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playing import ACTIONS, IDS, OBSERVATIONS, REWARDS, finite, make, make_vec, small_laws
from scipy import stats

import threshgym as tg
from threshgym.game import slots


@given(st.data(), small_laws(most=6), st.sampled_from(list(IDS)), st.sampled_from(ACTIONS))
def test_an_episode_goes_as_it_would_by_hand(data, law, variant, action):
    values, weights = map(np.array, law)
    n = data.draw(st.integers(1, 5))
    budget = n if variant == "single" else data.draw(st.integers(1, 8))
    hidden = [data.draw(st.sampled_from(law[0])) for _ in range(n)]
    env = make(variant, n=n, budget=budget, distribution=finite(*law), action=action)
    prophet = values @ np.diff((np.cumsum(weights) / weights.sum()) ** n, prepend=0)
    env.reset(options={"values": hidden})

    possible, tested, current, earned = np.ones((n, len(values)), bool), set(), -1, 0.0
    for step in range(1, budget + 1):
        turns = {"single": [current + 1], "multi": [current, current + 1], "free": range(n)}
        box = data.draw(st.sampled_from([box for box in turns[variant] if 0 <= box < n]))
        threshold = data.draw(st.sampled_from(law[0]))
        observation, reward, ended, truncated, info = env.step(
            env.unwrapped.action_for(threshold=threshold, box=box)
        )
        after = possible[box] & ((values >= threshold) == (hidden[box] >= threshold))
        masked = action == "discrete" and variant != "single" and (after == possible[box]).all()
        if not masked:
            possible[box], current = after, box
            tested.add(box)
        means = possible @ (values * weights) / (possible @ weights)
        best = max((means[box] for box in tested), default=0)
        earned += reward
        assert observation[:2] == pytest.approx([best / prophet, 1 - len(tested) / n], rel=1e-5)
        assert earned == pytest.approx((means.max() if ended else best) / prophet, rel=1e-5)
        assert (ended, truncated) == (step == budget, False)
    assert means[info["chosen_box"]] == pytest.approx(means.max(), rel=1e-5)
    assert (info["chosen_value"], info["max_value"]) == (hidden[info["chosen_box"]], max(hidden))


laws = st.sampled_from(["exponential", "pareto(b=1.2)", "uniform", "poisson(mu=3)"])
laws |= small_laws().map(lambda law: finite(*law))


@given(
    st.data(),
    laws,
    st.sampled_from(list(IDS)),
    st.sampled_from(ACTIONS),
    st.sampled_from(OBSERVATIONS),
)
def test_any_actions_keep_the_invariants(data, law, variant, action, observation):
    n, seed = data.draw(st.integers(1, 6)), data.draw(st.integers(0, 2**64 - 1))
    budget = n if variant == "single" else data.draw(st.integers(1, 12))
    keywords = {"n": n, "budget": budget, "action": action, "observation": observation}
    envs = {each: make(variant, distribution=law, reward=each, **keywords) for each in REWARDS}
    space, prophet = envs["dense"].action_space, envs["dense"].unwrapped.problem.expected_max
    if action == "discrete":
        actions = st.integers(0, space.n - 1)
    else:
        entry = st.floats(-1, 1) | st.floats(allow_nan=False, allow_infinity=False)
        actions = st.tuples(*[entry] * space.shape[0])
    played = [data.draw(actions) for _ in range(budget)]

    returns = {}
    for reward, env in envs.items():
        start, start_info = env.reset(seed=seed)
        observations, rewards, endings, _, infos = zip(*map(env.step, played), strict=True)
        returns[reward] = sum(rewards)
        assert all(map(env.observation_space.contains, (start, *observations)))
        assert {type(each) for each in rewards} == {float}
        assert endings == (False,) * (budget - 1) + (True,)
        assert all(info.keys() == start_info.keys() for info in infos)
        assert all(info["max_value"] == 0 for info in (start_info, *infos[:-1]))
        assert 0 <= infos[-1]["chosen_value"] <= infos[-1]["max_value"]
    assert np.isfinite(returns["smooth"])
    assert returns["dense"] == pytest.approx(returns["expected"])
    assert returns["realized"] * prophet == pytest.approx(infos[-1]["chosen_value"])


def test_the_action_scale_is_the_documented_one():
    env, prophet = make(n=100, reward="smooth"), sum(1 / k for k in range(1, 101))
    for level in (-0.5, 0.0, 0.25):
        q = (1 - level) ** 3 / ((1 - level) ** 3 + 100 * (1 + level) ** 3)
        env.reset(options={"values": [20.0] * 100})
        observation, reward, *_ = env.step(level)
        assert observation[0] == pytest.approx((1 - np.log(q)) / prophet)
        assert reward == pytest.approx(1 / prophet)
        assert env.unwrapped.action_for(quantile=q) == pytest.approx([level], abs=1e-7)


def test_a_rank_observation_is_the_highest_level_passed():
    env = make(n=4, observation="rank")
    assert env.reset(options={"values": [0.01, 30, 30, 0.01]})[0].tolist() == [-1, 1]
    assert [env.step(level)[0][0] for level in (0.5, 0.25, -0.5, 0.75)] == [-1, 0.25, 0.25, 0.25]


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("atom", [0.1, 0.7])
def test_an_atom_passes_its_own_threshold_in_either_precision(kind, atom):
    env = make(n=1, distribution=finite([0, atom], [1, 1]), action="threshold")
    env.reset(options={"values": [atom]})
    assert env.step(np.array([atom], kind))[1] == pytest.approx(2)


def test_a_quantile_inside_an_atom_is_a_probability_test():
    envs = make_vec(num_envs=20_000, n=2, distribution=finite([0, 1], [1, 1]), observation="rank")
    envs.reset(seed=0, options={"values": [1, 1]})
    action = make(n=2).unwrapped.action_for(quantile=0.1)
    passed = envs.step(np.tile(action, (20_000, 1)))[0][:, 0] > -1
    assert passed.mean() == pytest.approx(0.2, abs=0.01)


def test_boxes_follow_the_law_and_are_independent():
    envs = make_vec(num_envs=20_000, n=5)
    envs.reset(seed=0)
    most = [envs.step(np.zeros(20_000))[4] for _ in range(5)][-1]["max_value"]
    assert stats.kstest(most, lambda x: stats.expon.cdf(x) ** 5).pvalue > 0.01
    assert abs(np.corrcoef(most[1:], most[:-1])[0, 1]) < 0.03


def test_a_seed_fixes_the_boxes_whatever_is_played():
    def shown(variant, name, action):
        env = make(variant, n=10, action=action, render_mode="ansi")
        policy, frames = tg.make_policy(name, env), []
        for seed in (7, None, None):
            observation, _ = env.reset(seed=seed)
            for _ in range(10):
                observation, *_ = env.step(policy.predict(observation)[0])
            frames.append([row[52:63] for row in env.render().splitlines()[5:15]])
        return frames

    first = shown("single", "optimal", "quantile")
    assert len({float(value) for frame in first for value in frame}) == 30
    assert shown("single", "random", "threshold") == first
    assert shown("multi", "binary-search", "quantile") == first
    assert shown("free", "random", "discrete") == first


@pytest.mark.parametrize("variant", IDS)
@pytest.mark.parametrize("build", [make, make_vec])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_identically(variant, build, clone):
    env = build(variant, n=8, distribution=stats.Uniform(a=0, b=3))
    env.reset(seed=1)
    actions = [env.action_space.sample() for _ in range(8)]
    list(map(env.step, actions[:3]))
    twin = clone(env)
    for _ in range(2):
        np.testing.assert_equal(list(map(twin.step, actions[3:])), list(map(env.step, actions[3:])))
        np.testing.assert_equal(twin.reset(), env.reset())


@pytest.mark.parametrize("variant", ["multi", "free"])
def test_masks_hide_just_the_tests_that_teach_nothing(variant):
    env = make(
        variant, n=3, budget=7, distribution=finite([0, 1, 2, 5], [4, 3, 2, 1]), action="discrete"
    )
    env.action_space.seed(0)
    for seed in range(5):
        (observation, info), ended = env.reset(seed=seed), False
        while not ended:
            mask = env.unwrapped.action_masks()
            np.testing.assert_array_equal(info["action_mask"], mask)
            after = np.array([copy.deepcopy(env).step(action)[0] for action in range(len(mask))])
            teaches = np.delete(after != observation, 2, axis=1).any(axis=1)
            assert mask.tolist() == (
                teaches.tolist() if teaches.any() else [True] + [False] * (len(mask) - 1)
            )
            assert (after[:, 2] < observation[2]).all()
            observation, _, ended, _, info = env.step(env.action_space.sample())


@pytest.mark.parametrize("variant", ["multi", "free"])
def test_a_ledger_records_what_came_of_the_last_test(variant):
    law = finite([0, 1, 2], [1, 1, 1])
    env = make(variant, n=2, budget=4, distribution=law, action="discrete", render_mode="ansi")
    env, results = env.unwrapped, []
    env.reset(options={"values": [1, 1]})
    for threshold in (1, 2, 2):
        env.step(env.action_for(threshold=threshold, box=0))
        results.append(env._episodes.slots["last_result"].item())
    assert results == [slots.PASSED, slots.FAILED, slots.MASKED]
