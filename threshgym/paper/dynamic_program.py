"""The optimum on finite distributions: what it reaches, and which richer tests cannot beat it."""

import functools
from collections.abc import Iterator

import numpy as np

from threshgym.game.problem import Problem
from threshgym.optimum.solution import solve
from threshgym.paper.claims import Claim, about, at_least, below, exactly, judge
from threshgym.paper.small_cases import best_value, every_subset, probability_tests, small_laws
from threshgym.support.compiled import Floats

FOUR_POINT_SIZES = range(3, 1001)
SEARCHED_SIZES = (1, 2, 3, 4)


def claims() -> Iterator[Claim]:
    yield from _three_values()
    yield from _four_point()
    yield from _richer_tests()


def _three_values() -> Iterator[Claim]:
    problems = [Problem(n, law) for law in small_laws((3,)) for n in (2, 10)]
    for n in (10, 100, 1000):
        problems.append(Problem(n, {"values": [0, 1, 2], "probs": [1 - 2 / n, 1 / n, 1 / n]}))
    ratios = [solve(problem).ratio for problem in problems]
    yield judge(
        f"The optimum on three values, least of {len(ratios)} cases", exactly("1"), min(ratios)
    )


def _four_point() -> Iterator[Claim]:
    curve = four_point_curve()
    yield judge(
        "four_point: the largest change from one n to the next",
        below("0"),
        np.diff(curve).max(),
        "The paper's range starts at n = 2, but this distribution needs n >= 3.",
    )
    yield judge("four_point: the optimum at n = 1,000", about("0.9799"), curve[-1])


def _richer_tests() -> Iterator[Claim]:
    margins = []
    gains = []
    for law in small_laws():
        for n in SEARCHED_SIZES:
            optimum = solve(Problem(n, law))
            longer = solve(Problem(n + 1, law))
            questions = best_value(law, n, every_subset(law))
            margins.append((longer.value - questions) / optimum.expected_max)
            lotteries = best_value(law, n, probability_tests(law, 4))
            gains.append((lotteries - optimum.value) / optimum.expected_max)
    cases = f"of {len(gains)} cases"
    yield judge(
        f"Thresholds on n + 1 less any questions, least {cases}", at_least("0"), min(margins)
    )
    yield judge(f"What probability tests gain, most {cases}", exactly("0"), max(gains, key=abs))


@functools.cache
def four_point_curve() -> Floats:
    """The single-test optimum on `four_point` at each of `FOUR_POINT_SIZES`."""
    return np.array([solve(Problem(n, "four_point")).ratio for n in FOUR_POINT_SIZES])
