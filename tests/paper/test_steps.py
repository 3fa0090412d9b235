"""The limiting guarantee of step policies, and the optimiser."""

import math

import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize

import threshgym as tg
from threshgym import paper
from threshgym.solvers.steps import step_chances

BEST_OF_FOUR = [2.03949191, 0.50961, 0.0592707466, 0.000917552]

# Computed apart from this project.
GUARANTEES = [
    ([1.0], 0.632121),
    ([1.83298, 0.35932], 0.840056),
    ([2.035135, 0.5063, 0.05701], 0.869337),
    ([2.038, 0.508, 0.058, 0.0002], 0.869532),
    (BEST_OF_FOUR, 0.869905),
]


@pytest.mark.parametrize(("alphas", "ratio"), GUARANTEES)
def test_limits_match_the_reference(alphas, ratio):
    assert paper.step_guarantee(alphas).ratio == pytest.approx(ratio, abs=5e-7)


def test_the_worst_nugget_may_be_either_limit():
    low, high = paper.step_guarantee([2.0]), paper.step_guarantee([0.5])
    assert (low.ratio, low.alpha) == pytest.approx(((1 - math.exp(-2)) / 2, 0), abs=2e-12)
    assert (high.ratio, high.alpha) == pytest.approx((1 - math.exp(-0.5), math.inf), abs=1e-12)


def test_finite_sizes_approach_the_limit():
    alphas = GUARANTEES[2][0]
    problems = [tg.Problem(n) for n in (200, 400)]
    near, nearer = (
        tg.worst_case(tg.make_policy("quantile-step", each, alphas=alphas), each).ratio
        for each in problems
    )
    assert 2 * nearer - near == pytest.approx(paper.step_guarantee(alphas).ratio, abs=1e-6)


@pytest.mark.parametrize(
    "alphas", [[9 + 1e-12, 9.0], [1e4, 3.0, 1e-9, 1e-30], [2.0, 0.5, 0.06, 1e-3, 2e-7, 1e-14]]
)
def test_rare_and_close_steps_keep_their_digits(alphas):
    with mpmath.workdps(120):
        rates = [*map(mpmath.mpf, alphas), mpmath.mpf(0)]
        expected = [
            mpmath.fprod(rates[:passes])
            * sum(
                mpmath.exp(-rate) / mpmath.fprod(o - rate for o in rates[: passes + 1] if o != rate)
                for rate in rates[: passes + 1]
            )
            for passes in range(1, len(rates))
        ]
    assert step_chances(np.array(alphas)) == pytest.approx(np.array(expected, float), 1e-10, 0)


def test_the_optimiser_reaches_the_best_known_four_steps():
    alphas = paper.best_alphas(4)
    assert paper.step_guarantee(alphas).ratio >= 0.8699
    assert alphas == pytest.approx(BEST_OF_FOUR, rel=1e-5)


def test_a_general_search_finds_the_same_two_steps():
    def loss(logs):
        return -paper.step_guarantee(np.cumsum(np.exp(logs))[::-1]).ratio

    found = minimize(loss, [0.0, 0.5], method="Nelder-Mead", options={"xatol": 1e-6})
    assert 0 <= paper.step_guarantee(paper.best_alphas(2)).ratio + found.fun < 1e-6


def test_more_steps_never_hurt_and_can_be_played():
    ratios = [paper.step_guarantee(paper.best_alphas(k)).ratio for k in (1, 2, 3, 4, 5, 100)]
    assert (np.diff(ratios[:5]) > 0).all()
    assert ratios[5] == pytest.approx(ratios[4], abs=1e-12)
    problem = tg.Problem(100)
    policy = tg.make_policy("quantile-step", problem, alphas=paper.best_alphas(100))
    assert tg.worst_case(policy, problem).ratio == pytest.approx(ratios[5], abs=1e-3)


@pytest.mark.parametrize("alphas", [[], [1, 2], [1, 0], "1, 2", [math.nan], [1e7], [1e-200]])
def test_bad_alphas_are_refused(alphas):
    with pytest.raises(tg.InputError, match="alphas"):
        paper.step_guarantee(alphas)


@pytest.mark.parametrize("count", [0, 10**6, 2.5, None])
@pytest.mark.parametrize("function", [paper.best_alphas, paper.best_guarantee])
def test_bad_counts_are_refused(function, count):
    with pytest.raises(tg.InputError, match="must be an integer"):
        function(count)
