"""Expected maxima where much of the mean lies in values that are never drawn."""

import math
from collections import Counter

import mpmath
import numpy as np
import pytest

import threshgym as tg
from threshgym.distributions import Continuous
from threshgym.distributions.largest import expected_largest
from threshgym.distributions.mixture import Mixture


def expected_max(*specs):
    return Mixture(Counter(map(tg.make_distribution, specs)), "mixed").expected_max()


@pytest.mark.parametrize("b", [1.001, 1.05, 1.2, 2])
@pytest.mark.parametrize("sure", [1, 50, 1e18, 1e30])
def test_a_pareto_box_beside_a_sure_one(b, sure):
    truth = sure + sure ** (1 - b) / (b - 1)
    assert expected_max(f"pareto(b={b})", [sure]) == pytest.approx(truth, rel=1e-11)


def test_a_pareto_box_beside_a_rare_prize_in_its_far_tail():
    b, prize, probability = 1.02, 1e25, 1e-24
    lottery = {"values": [0, prize], "probs": [1, probability]}
    truth = b / (b - 1) + probability * prize
    assert expected_max(f"pareto(b={b})", lottery) == pytest.approx(truth, rel=1e-11)


def test_several_pareto_boxes():
    # By inclusion and exclusion, since the least of several Pareto boxes is one too.
    truth = 1.0
    for first in range(4):
        for second in range(3):
            if first or second:
                ways = math.comb(3, first) * math.comb(2, second)
                truth -= (-1) ** (first + second) * ways / (1.03 * first + 1.2 * second - 1)
    boxes = ["pareto(b=1.03)"] * 3 + ["pareto(b=1.2)"] * 2
    assert expected_max(*boxes) == pytest.approx(truth, rel=1e-11)


def better_of_two(s, t):
    """The expected maximum of two lognormal boxes."""
    spread = math.hypot(s, t)
    return float(sum(mpmath.exp(x**2 / 2) * mpmath.ncdf(x**2 / spread) for x in (s, t)))


@pytest.mark.parametrize("s", [3, 8, 12])
def test_lognormal_boxes(s):
    law = tg.make_distribution(f"lognorm(s={s})")
    assert law.mean == pytest.approx(math.exp(s**2 / 2), rel=1e-10)
    assert law.expected_max(2) == pytest.approx(better_of_two(s, s), rel=1e-10)


def test_different_lognormal_boxes():
    found = expected_max("lognorm(s=5)", "lognorm(s=2)")
    assert found == pytest.approx(better_of_two(5, 2), rel=1e-10)


@pytest.mark.parametrize(("n", "count"), [(10, 1), (10, 3), (100_000, 1), (100_000, 30)])
def test_the_largest_few_of_pareto_boxes(n, count):
    power = 1 / mpmath.mpf("1.05")
    places = range(1, count + 1)
    truth = sum(mpmath.gammaprod([n + 1, k - power], [n + 1 - power, k]) for k in places)
    law = tg.make_distribution("pareto(b=1.05)")
    assert expected_largest(law, n, count) == pytest.approx(float(truth), rel=1e-10)


@pytest.mark.parametrize(
    ("spec", "mean"),
    [
        ("weibull_min(c=0.02)", math.factorial(50)),
        ("burr12(c=0.1, d=10.5)", 10.5 * mpmath.beta(0.5, 11)),
        ("yulesimon(alpha=1.05)", 21),
        ("betanbinom(n=3, a=1.05, b=2)", 120),
    ],
)
def test_tails_that_are_not_quite_power_laws(spec, mean):
    assert tg.make_distribution(spec).expected_max(1) == pytest.approx(float(mean), rel=1e-9)


def test_a_tail_that_cannot_be_followed_is_warned_of():
    def isf(ranks):
        return (-np.log(np.maximum(ranks, 1e-60))) ** 60

    with pytest.warns(UserWarning, match="too heavy to compute in full"):
        Continuous.from_isf(isf, name="mine")
