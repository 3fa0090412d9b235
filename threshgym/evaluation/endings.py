"""Following a policy that works in quantiles to its end, with no distribution at all.

A box that passed a test is worth at least the mean, and one that failed at most the mean. So on
every distribution the chosen box is the one that passed the smallest quantile or, if none did, the
one that failed the smallest. The probabilities of these endings are the same on all of them too.
"""

from collections.abc import Callable

import numpy as np

from threshgym.evaluation.axis import Axis
from threshgym.evaluation.methods import TooManyStatesError
from threshgym.evaluation.walk import MOST_SINGLE_STATES
from threshgym.solvers.nuggets import Ending
from threshgym.support.compiled import Floats, Ints
from threshgym.support.progress import track

# From the smallest quantiles passed (1 for none) and the tests left, to the quantiles to test.
Rule = Callable[[Floats, int], Floats]


def follow(rule: Rule, n: int, boxes: int, grid: Floats | None = None) -> Ending:
    """How `rule` ends when it tests `boxes` of the n: exactly, or with its states on `grid`."""
    # The last state is always 1: nothing has passed. There is only one way to stay there.
    states = np.ones(1)
    visits = np.ones(1)
    lowest_failed = 1.0
    # Whether some box is worth the mean: an untested one, or one whose test could not fail.
    holds_mean = boxes < n
    for left in track(range(boxes, 0, -1), "Finding the worst case"):
        tests = rule(states, left)
        lowest_failed = min(lowest_failed, tests[-1])
        holds_mean = holds_mean or tests[-1] == 1

        can_improve = np.flatnonzero((tests < states) & (visits > 0))
        passed = tests[can_improve]
        moved = visits[can_improve] * passed
        visits[can_improve] -= moved
        if grid is not None:
            passed, moved = _onto(grid, passed, moved)
        states, places = np.unique(np.append(states, passed), return_inverse=True)
        visits = _totals(places, np.append(visits, moved), len(states))
        if grid is None and len(states) > MOST_SINGLE_STATES:
            raise TooManyStatesError

    if holds_mean:
        return Ending(n, states, visits, np.zeros(len(states)))
    quantiles = np.union1d(states, lowest_failed)
    passes = _totals(np.searchsorted(quantiles, states[:-1]), visits[:-1], len(quantiles))
    failures = np.where(quantiles == lowest_failed, visits[-1], 0.0)
    return Ending(n, quantiles, passes, failures)


def _onto(grid: Floats, quantiles: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Share each probability between two nodes so as to keep the mean of 1/q.

    A box that passed q is worth x/q on any rarer nugget x, so its worth there is kept exactly.
    """
    shares = Axis(-1 / grid, 1.0).locate(-1 / quantiles).share(probabilities, len(grid))
    reached = np.flatnonzero(shares > 0)
    return grid[reached], shares[reached]


def _totals(places: Ints, probabilities: Floats, size: int) -> Floats:
    return np.bincount(places, probabilities, size).astype(np.float64, copy=False)
