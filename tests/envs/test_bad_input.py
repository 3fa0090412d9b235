import gymnasium as gym
import numpy as np
import pytest
from playing import make, make_vec

import threshgym as tg


@pytest.mark.parametrize(
    ("variant", "keywords", "cause"),
    [
        *[("single", {"n": n}, "n must be an integer") for n in (0, -3, 2.5, "7", True, 10**9)],
        ("single", {"budget": 5}, "tests each box once"),
        ("multi", {"budget": 0}, "budget must be an integer"),
        ("single", {"action": "quantiles"}, "Did you mean 'quantile'"),
        ("single", {"observation": None}, "observation must be one of"),
        ("free", {"reward": "sparse"}, "reward must be one of"),
        ("single", {"n": 2, "distribution": "four_point"}, "needs n >= 3"),
    ],
)
@pytest.mark.parametrize("build", [make, make_vec])
def test_a_bad_keyword_is_named(build, variant, keywords, cause):
    with pytest.raises(tg.InputError, match=cause):
        build(variant, **keywords)


@pytest.mark.parametrize(
    ("variant", "kind", "action", "cause"),
    [
        ("single", "quantile", np.array([np.nan], np.float32), "is NaN"),
        ("single", "threshold", np.inf, "is infinite"),
        ("single", "quantile", [0.1, 0.2], "is one number"),
        ("single", "quantile", "high", "made of numbers"),
        ("single", "quantile", None, "made of numbers"),
        ("single", "discrete", 32, "from 0 to 31"),
        ("multi", "discrete", 1.5, "not on the menu"),
        ("multi", "quantile", [np.nan, 0], "is NaN"),
        ("free", "quantile", 0.5, "two numbers"),
        ("free", "discrete", -1, "not on the menu"),
    ],
)
def test_a_refused_action_leaves_the_episode_as_it_was(variant, kind, action, cause):
    env, twin = (make(variant, n=3, action=kind) for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    for good in [env.action_space.sample() for _ in range(3)]:
        with pytest.raises(tg.InputError, match=cause):
            env.step(action)
        np.testing.assert_equal(env.step(good), twin.step(good))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(good)


def test_scalars_lists_and_numbers_out_of_range_are_played():
    env, results = make(), []
    for action in (np.ones(1, np.float32), 1, 1.0, [1], np.ones((1, 1)), np.array([1]), 1e300):
        env.reset(seed=0)
        results.append(env.step(action))
    np.testing.assert_equal(results, results[:1] * len(results))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1, 2], "n = 3 numbers"),
        ([1, 1, 2.5], "2.5, which four_point never"),
        ([1, 2, np.nan], "nan"),
    ],
)
def test_given_values_must_fit_the_problem(values, cause):
    with pytest.raises(tg.InputError, match=cause):
        make(n=3, distribution="four_point").reset(options={"values": values})


@pytest.mark.parametrize(
    ("variant", "keywords", "cause"),
    [
        ("single", {}, "either quantile or threshold"),
        ("single", {"quantile": 1.5}, "from 0 to 1"),
        ("single", {"threshold": np.nan}, "finite number"),
        ("single", {"quantile": 0.1, "retest": True}, "tests each box once"),
        ("multi", {"quantile": 0.1, "retest": True}, "none to retest"),
        ("multi", {"quantile": 0.1, "box": 2}, "out of turn"),
        ("free", {"quantile": 0.1, "box": 3}, "from 0 to 2"),
    ],
)
def test_action_for_refuses_what_cannot_be_done(variant, keywords, cause):
    with pytest.raises(tg.InputError, match=cause):
        make(variant, n=3).unwrapped.action_for(**keywords)
