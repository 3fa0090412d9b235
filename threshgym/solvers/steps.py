"""Step policies as n grows: how they end, and the best alphas.

Positive results then arrive as a Poisson process whose rate is the alpha being tested, so the
number of steps passed is a Markov chain over one unit of time.
"""

import math

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

from threshgym.solvers.nuggets import Ending
from threshgym.support.compiled import Floats

# So many boxes that float64 cannot tell them from the limit.
ENDLESS = 2**60

# The best guarantee is found to within this.
TOLERANCE = 1e-13


def step_chances(alphas: Floats) -> Floats:
    """The probability of passing exactly 1, 2, ..., k of the falling `alphas`."""
    # A rare step's probability is later divided by its alpha, so small factors stay out of expm.
    small = np.minimum(alphas, 1.0)
    generator = np.diag(-np.append(alphas, 0.0)) + np.diag(alphas / small, 1)
    # SciPy's own squaring loses digits where two rates are close. This one never subtracts.
    halvings = math.ceil(math.log2(alphas[0] + 1)) + 2
    moves = expm(generator / 2**halvings)
    for remaining in reversed(range(halvings)):
        moves = moves @ moves
        np.fill_diagonal(moves, np.exp(np.diag(generator) / 2**remaining))
    return moves[0, 1:] * np.cumprod(small)


def limit_ending(alphas: Floats) -> Ending:
    """How the policy ends. A box that failed counts for nothing on any fixed nugget."""
    passed = step_chances(alphas)[::-1]
    return Ending(ENDLESS, alphas[::-1] / ENDLESS, passed, failed=np.zeros(len(alphas)))


def best_alphas(k: int) -> Floats:
    """The k alphas with the best guarantee, by bisection on that guarantee."""
    low = 0.5
    high = 1.0
    best = np.ones(1)
    while high - low > TOLERANCE:
        middle = (low + high) / 2
        alphas = _keeping(middle, k)
        if alphas is None:
            high = middle
        else:
            low = middle
            best = alphas
    # Each alpha is about the square of the last, and soon gains less than the tolerance.
    return np.append(best, best[-1] * 0.1 ** np.arange(1, k - len(best) + 1))


def _keeping(ratio: float, k: int) -> Floats | None:
    """At most k alphas that guarantee `ratio`, each as small as the commoner nuggets allow."""
    alphas = np.array([-math.log1p(-ratio)])
    while step_chances(alphas) @ (1 / alphas) < ratio:
        if len(alphas) == k:
            return None
        lowest = 2 * math.log(TOLERANCE)
        highest = math.log(alphas[-1]) - 1e-6
        if not _slack(lowest, alphas, ratio) < 0 < _slack(highest, alphas, ratio):
            return None
        alphas = np.append(alphas, math.exp(brentq(_slack, lowest, highest, (alphas, ratio))))
    return alphas


def _slack(log_next: float, alphas: Floats, ratio: float) -> float:
    """The least of value - ratio * prophet, over nuggets from the next alpha up to the last.

    Later steps do not matter there, since any box that passes one holds the nugget.
    """
    following = math.exp(log_next)
    chances = step_chances(np.append(alphas, following))
    slope = chances[:-1] @ (1 / alphas)
    alpha = min(max(math.log(ratio / slope), following), alphas[-1])
    return float(chances[-1] + slope * alpha + ratio * math.expm1(-alpha))
