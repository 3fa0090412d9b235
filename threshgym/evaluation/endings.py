"""Following a policy that works in quantiles to its end, with no law at all.

A box that passed a test is worth at least the mean, and one that failed at most the mean. So on
every law the chosen box is the one that passed the smallest quantile or, if none did, the one that
failed the smallest. The chances of these endings do not depend on the law either.
"""

from collections.abc import Callable

import numpy as np

from threshgym.evaluation.walk import MOST_SINGLE_STATES, TooManyStatesError
from threshgym.solvers.nuggets import Ending
from threshgym.support.compiled import Floats, Ints
from threshgym.support.progress import track

# From the smallest quantiles passed (1 for none) and the tests left, to the quantiles to test.
Rule = Callable[[Floats, int], Floats]


def follow(rule: Rule, n: int, boxes: int, grid: Floats | None = None) -> Ending:
    """How `rule` ends when it tests `boxes` of the n: exactly, or with its states on `grid`."""
    # The last state is always 1: nothing has passed. There is only one way to stay there.
    states, chances = np.ones(1), np.ones(1)
    lowest_failed, holds_mean = 1.0, boxes < n
    for left in track(range(boxes, 0, -1), "Finding the worst case"):
        tests = rule(states, left)
        lowest_failed, holds_mean = min(lowest_failed, tests[-1]), holds_mean or tests[-1] == 1
        gains = np.flatnonzero((tests < states) & (chances > 0))
        passed, moved = tests[gains], chances[gains] * tests[gains]
        chances[gains] -= moved
        if grid is not None:
            passed, moved = _onto(grid, passed, moved)
        states, places = np.unique(np.append(states, passed), return_inverse=True)
        chances = _totals(places, np.append(chances, moved), len(states))
        if grid is None and len(states) > MOST_SINGLE_STATES:
            raise TooManyStatesError

    if holds_mean:
        return Ending(n, states, chances, np.zeros(len(states)))
    quantiles = np.union1d(states, lowest_failed)
    passes = _totals(np.searchsorted(quantiles, states[:-1]), chances[:-1], len(quantiles))
    return Ending(n, quantiles, passes, chances[-1] * (quantiles == lowest_failed))


def _onto(grid: Floats, quantiles: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Share each chance between two nodes so as to keep the mean of 1/q.

    A box that passed q is worth x/q on any rarer nugget x, so its worth there is kept exactly.
    """
    place = np.interp(-1 / quantiles, -1 / grid, np.arange(len(grid)))
    below = place.astype(np.int64)
    moved_up = chances * (place - below)
    shares = _totals(below, chances - moved_up, len(grid) + 1)
    shares += _totals(below + 1, moved_up, len(grid) + 1)
    reached = np.flatnonzero(shares > 0)
    return grid[reached], shares[reached]


def _totals(places: Ints, chances: Floats, size: int) -> Floats:
    return np.bincount(places, chances, size).astype(np.float64, copy=False)
