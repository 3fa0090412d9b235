"""The best guarantee of any single-test policy, and the law that allows no more.

An adversary keeps weights on nuggets. Each round solves their mixture, scores that policy on every
nugget, and moves weight to where it does worst. Any round's mixture bounds the best guarantee from
above, and any round's policy, or a lottery over them, bounds it from below.

Saved env specs name `hardest`, so it must be the same law everywhere. The path to it uses only
+, -, * and /, in a fixed order: IEEE 754 fixes their results, but not those of exp, pow or BLAS.
"""

import functools
from dataclasses import dataclass

import numpy as np

from threshgym.solvers.best_response import Response, respond
from threshgym.solvers.cache import cached
from threshgym.solvers.nuggets import Ending, prophet
from threshgym.support.compiled import Floats
from threshgym.support.progress import track

CACHE_VERSION = 1
FEWEST_BOXES_TO_CACHE = 50

# The nuggets, as odds n x / (1 - x). Squares leave the same error, about 1e-5, between any two
# neighbours, and the divisor stretches the last few out towards x = 1.
_PLACES = np.arange(1, 385) / 385
_SQUARES = _PLACES * _PLACES
ODDS = 3 * _SQUARES / (1 - _SQUARES * _SQUARES)

# The weights hardly depend on n, so past FULL_BOXES those found there need only a few more rounds.
FULL_BOXES = 1_000
MOST_BOXES = 10_000

MOMENTUM = 0.8

# A nugget lighter than this is left out of the hardest law.
LIGHTEST = 1e-7


@dataclass(frozen=True)
class Equilibrium:
    """The best guarantee lies from `lower`, which a lottery over policies keeps, to `upper`.

    `hardest` weighs the nuggets of the hardest mixture, and `safest` those of the mixture whose
    optimal policy has the best guarantee. Past `MOST_BOXES` all are as for that many boxes.
    """

    lower: float
    upper: float
    hardest: Floats
    safest: Floats


def hardest_law(n: int) -> tuple[Floats, Floats]:
    """The values, rising from 0, and probabilities of the hardest law. Its prophet gets 1."""
    weights = equilibrium(n).hardest
    kept = weights >= LIGHTEST
    masses = _quantiles(ODDS[kept], n)
    heights = _normalised(weights[kept]) / prophet(n, masses)
    probs = np.diff(np.concatenate([[0.0], masses, [1.0]]))
    return np.append(0.0, np.cumsum(heights[::-1])), probs[::-1]


@functools.lru_cache(maxsize=4)
def safest_policy(n: int, menu: tuple[float, ...] | None = None) -> tuple[Floats, Response]:
    """The rising quantiles that the minimax policy tests, from `menu` if given, and its table.

    Past `MOST_BOXES` the table is that for so many boxes, to be stretched over n.
    """
    boxes = min(n, MOST_BOXES)
    if menu is None:
        return _quantiles(ODDS, n), _respond(boxes, ODDS, equilibrium(n).safest)
    quantiles = np.array(menu)
    odds = n * quantiles / (1 - quantiles)
    return quantiles, _respond(boxes, odds, _search(boxes, odds).safest)


@functools.lru_cache(maxsize=32)
def equilibrium(n: int) -> Equilibrium:
    """Both sides of the game for `n` boxes."""
    if n > MOST_BOXES:
        return equilibrium(MOST_BOXES)
    if n < FEWEST_BOXES_TO_CACHE:
        return _search(n, ODDS)

    def compute() -> Floats:
        found = _search(n, ODDS)
        return np.concatenate([[found.lower, found.upper], found.hardest, found.safest])

    numbers = cached(f"minimax-v{CACHE_VERSION}-n{n}.bin", 2 + 2 * len(ODDS), compute)
    return Equilibrium(float(numbers[0]), float(numbers[1]), *np.split(numbers[2:], 2))


def _search(n: int, tests: Floats) -> Equilibrium:
    """Play the game for `n` boxes, with tests at these odds."""
    if n > FULL_BOXES:
        start = equilibrium(FULL_BOXES) if tests is ODDS else _search(FULL_BOXES, tests)
        return _play(n, tests, start.safest, np.full(30, 3.0))
    spread = 1 + ODDS
    weights = 0.7 * _normalised(np.diff(ODDS, prepend=0.0) / (spread * spread * spread))
    weights[0] += 0.3
    # Few boxes make the policy jump from round to round, and make rounds cheap.
    rounds = 500 if n <= 200 else 240
    return _play(n, tests, weights, np.minimum(10 - 9.8 * np.arange(rounds) / rounds, 5.0))


def _play(n: int, tests: Floats, weights: Floats, steps: Floats) -> Equilibrium:
    """Multiplicative weights with momentum, for a round per step size."""
    masses = _quantiles(ODDS, n)
    prophets = prophet(n, masses)
    drift = np.zeros(len(ODDS))
    upper = np.float64(np.inf)
    hardest = weights
    surest = 0.0
    safest = weights
    endings = []
    for step in track(steps.tolist(), "Finding the hardest distribution"):
        endings.append(_respond(n, tests, weights).ending)
        ratios = endings[-1].values(masses) / prophets
        ratio = _sum_in_order(weights * ratios)
        if ratio < upper:
            upper = ratio
            hardest = weights
        if ratios.min() > surest:
            surest = ratios.min()
            safest = weights
        drift = np.clip(MOMENTUM * drift + step * (ratio - ratios), -1, 1)
        # The factor stands in for exp(drift). The floor keeps every nugget able to come back.
        weights = _normalised(np.maximum(weights * (2 + drift) / (2 - drift), 1e-14))

    settled = endings[len(endings) // 3 :]
    passed, failed = np.mean([(ending.passed, ending.failed) for ending in settled], axis=0)
    lottery = Ending(n, settled[0].quantiles, passed, failed)
    lower = max(each.guarantee()[0] for each in (lottery, _respond(n, tests, safest).ending))
    return Equilibrium(min(lower, float(upper)), float(upper), hardest, safest)


def _respond(n: int, tests: Floats, weights: Floats) -> Response:
    masses = _quantiles(ODDS, n)
    return respond(n, _quantiles(tests, n), masses, weights / prophet(n, masses))


def _quantiles(odds: Floats, n: int) -> Floats:
    return odds / (n + odds)


def _normalised(weights: Floats) -> Floats:
    return weights / _sum_in_order(weights)


def _sum_in_order(numbers: Floats) -> np.float64:
    """`sum` groups its terms in a way that depends on the machine, and `cumsum` does not."""
    return np.cumsum(numbers)[-1]
