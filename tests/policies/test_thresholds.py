"""The baselines of the variants with different laws and with several picks."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playing import ACTIONS, finite, small_laws

import threshgym as tg

DISTINCT, SEVERAL = "threshgym/DistinctBoxes-v0", "threshgym/ChooseSeveral-v0"


def ratio(name, env):
    return tg.evaluate(tg.make_policy(name, env), env).ratio


@given(st.lists(small_laws(), min_size=1, max_size=5), st.sampled_from(ACTIONS))
def test_each_keeps_half_of_the_prophet_on_any_laws(boxes, action):
    env = gym.make(DISTINCT, distributions=[finite(*box) for box in boxes], action=action)
    for name in ("gambler", "one-threshold"):
        assert 0.5 - 1e-7 <= ratio(name, env) <= tg.solve(env).ratio + 1e-7


def test_some_box_passes_the_one_threshold_half_of_the_time():
    env = gym.make(DISTINCT, n=7, action="threshold")
    (threshold,), _ = tg.make_policy("one-threshold", env).predict(env.reset()[0])
    assert np.prod(1 - np.exp(-threshold / (1 + np.arange(7) / 7))) == pytest.approx(0.5)


def test_one_threshold_plays_the_single_test_env():
    quantile, env = 1 - 0.5 ** (1 / 10), gym.make("threshgym/SingleTest-v0", n=10)
    high = 1 - np.log(quantile)
    low = (1 - quantile * high) / (1 - quantile)
    value = tg.evaluate(tg.make_policy("one-threshold", env), env).value
    assert value == pytest.approx((high + low) / 2, rel=1e-6)


def test_the_gambler_with_two_picks_of_three_uniform_boxes():
    # With two boxes left, two picks are worth 1 and one pick 5/8. So the first threshold is 3/8.
    env = gym.make(SEVERAL, n=3, choose=2, distribution="uniform")
    value = tg.evaluate(tg.make_policy("gambler", env), env).value
    assert value == pytest.approx(1 + (5 / 8) ** 2 / 2, rel=1e-6)


@pytest.mark.parametrize("env_id", [DISTINCT, SEVERAL])
@pytest.mark.parametrize("name", ["quantile-step", "minimax", "non-adaptive", "universal"])
def test_a_policy_that_does_not_fit_is_refused_by_name(env_id, name):
    with pytest.raises(tg.InputError, match=f"{name} picks one of boxes that are alike"):
        tg.make_policy(name, gym.make(env_id))
