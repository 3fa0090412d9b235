import numpy as np
import pytest
from brute_force import optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from playing import (
    ACTIONS,
    OBSERVATIONS,
    as_function,
    finite,
    make,
    make_vec,
    mean_return,
    small_laws,
)
from reference import FOUR_POINT, SMALL_CASES

import threshgym as tg


@pytest.mark.parametrize("case", SMALL_CASES)
@pytest.mark.parametrize("action", ACTIONS)
def test_small_cases_in_every_variant(case, action):
    values, weights, n, budget, expected_max, *optima = case
    for variant, value in zip(("single", "multi", "free"), optima, strict=True):
        tests = n if variant == "single" else budget
        env = make(variant, n=n, budget=tests, distribution=finite(values, weights), action=action)
        best = tg.solve(env)
        assert (best.value, best.expected_max) == pytest.approx((value, expected_max), rel=1e-12)
        assert best.upper_ratio == best.ratio
        assert tg.evaluate(as_function(best.policy), env).value == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(("n", "_", "ratio"), FOUR_POINT)
def test_four_point(n, _, ratio):
    assert tg.solve(tg.Problem(n, "four_point", "multi")).ratio == pytest.approx(ratio, abs=1e-10)


def test_four_point_at_ten_thousand_boxes_keeps_closing_in():
    # The gap is 2.00e-3 at n = 100 and 2.00e-4 at n = 1000.
    best = tg.solve(tg.Problem(10_000, "four_point", "multi"))
    assert 1 - best.ratio == pytest.approx(2e-5, rel=0.01)


@settings(max_examples=100)
@given(
    small_laws(),
    st.integers(1, 3),
    st.integers(1, 5),
    st.sampled_from(["multi", "free"]),
    st.sampled_from(ACTIONS),
    st.sampled_from(OBSERVATIONS),
)
def test_value_and_policy_agree_with_brute_force(law, n, budget, variant, action, observation):
    keywords = {"n": n, "budget": budget, "action": action, "observation": observation}
    env = make(variant, distribution=finite(*law), **keywords)
    best, exact = tg.solve(env), optimum(*law, n, variant, budget)
    assert best.value == pytest.approx(exact, rel=1e-12)
    assert tg.evaluate(as_function(best.policy), env).value == pytest.approx(exact, rel=1e-9)


def test_retests_bring_the_exponential_law_above_0_992():
    env = make("multi")
    best = tg.solve(env)
    assert best.upper_ratio == 1
    assert "lower bound" in str(best)
    played = tg.evaluate(as_function(best.policy), env)
    assert played.ratio - played.error >= 0.992
    mean, error = mean_return(best.policy, make_vec("multi", 2000, reward="smooth"))
    assert mean == pytest.approx(best.ratio, abs=4 * error)


def test_32_atoms_are_solved_exactly():
    law = {"samples": np.arange(32) ** 2}
    single, multi = (tg.solve(tg.Problem(100, law, variant)) for variant in ("single", "multi"))
    assert single.ratio < multi.ratio == multi.upper_ratio < 1


def test_a_large_free_order_case_gets_the_sequential_policy_and_the_prophet():
    env = make("free", n=30, distribution="four_point")
    best = tg.solve(env)
    assert (best.ratio, best.upper_ratio) == (
        tg.solve(tg.Problem(30, "four_point", "multi")).ratio,
        1,
    )
    assert tg.evaluate(as_function(best.policy), env).ratio == pytest.approx(best.ratio)


def test_a_case_too_large_is_refused_with_what_to_change():
    with pytest.raises(tg.InputError, match="Lower the budget"):
        tg.solve(tg.Problem(100_000, "exponential", "multi", budget=500_000))
