"""Observation 1 and Proposition 1: fixed tests are worth what the gambler's stopping rule is."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from threshgym.distributions import DistributionLike
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.paper.claims import Claim, about, at_least, judge
from threshgym.paper.small_cases import small_laws
from threshgym.policies.baselines.classic import Gambler, NonAdaptive
from threshgym.support.compiled import Floats

CONTINUOUS_LAWS = ("uniform", "exponential", "pareto(b=2)")
SIZES = (1, 2, 3, 5, 10, 20, 50, 100, 1000)


def claims() -> Iterator[Claim]:
    rows = [sandwich(law) for law in CONTINUOUS_LAWS]
    rows += [_sandwich(law) for law in small_laws()]
    gambler, fixed, longer = np.concatenate(rows, axis=1)
    cases = f"least of {len(fixed)} cases"
    yield judge(f"Non-adaptive less gambler, {cases}", at_least("0"), min(fixed - gambler))
    yield judge(f"Gambler on n + 1 less non-adaptive, {cases}", at_least("0"), min(longer - fixed))
    yield judge("Their guarantee, from the integral equation", about("0.745"), gambler_guarantee())


def gambler_guarantee() -> float:
    """Hill and Kertz's beta: the integral of 1 / (y (1 - ln y) + 1/beta - 1) over (0, 1) is 1."""

    def excess(beta: float) -> float:
        integral, _ = quad(lambda y: 1 / (y * (1 - math.log(y)) + 1 / beta - 1), 0, 1)
        return integral - 1

    return brentq(excess, 0.5, 0.9)


@functools.cache
def sandwich(law: str) -> Floats:
    """Rows of ratios at `SIZES`: the gambler, fixed tests, and the gambler with one more box."""
    return _sandwich(law)


def _sandwich(law: DistributionLike) -> Floats:
    rows = []
    for n in SIZES:
        game = Game(Problem(n, law))
        longer = Game(Problem(n + 1, law))
        values = (Gambler(game).value, NonAdaptive(game).value, Gambler(longer).value)
        rows.append(np.array(values) / game.problem.expected_max)
    return np.transpose(rows)
