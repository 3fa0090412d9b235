"""The best single-test policy on a mixture of nuggets, as a table that runs on any law."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from threshgym.solvers import single
from threshgym.solvers.nuggets import Ending, ramps
from threshgym.support.compiled import Floats, kernel


@dataclass(frozen=True)
class Response:
    """A policy that tests at m rising quantiles, and how it ends.

    `tests[left - 1, j]` is the index of its test when quantile j is the smallest that has passed.
    Column m is for when none has.
    """

    tests: NDArray[np.int16]
    ending: Ending


def respond(n: int, quantiles: Floats, masses: Floats, heights: Floats) -> Response:
    """The optimum with tests at `quantiles`, all below 1, on a sum of nuggets of these heights."""
    count = len(quantiles)
    tails = ramps(masses, heights, np.append(quantiles, 1.0))
    highs, lows = tails[:-1] / quantiles, (tails[-1] - tails[:-1]) / (1 - quantiles)
    worth = np.maximum.accumulate(np.concatenate([[0.0], lows[::-1], highs[::-1]]))
    choices = np.empty((n, len(worth)), np.int32)
    hull, owners = np.empty((2, count)), np.empty(count, np.int32)
    single.run_stages(quantiles, worth, np.empty(0), 0, n, hull, owners, choices)

    tests = np.empty((n, count + 1), np.int16)
    passed, failed = np.zeros((2, count))
    _follow(quantiles, choices, tests, passed, failed)
    return Response(tests, Ending(n, quantiles, passed, failed))


@kernel
def _follow(
    quantiles: Floats,
    choices: single.Choices,
    tests: NDArray[np.int16],
    passed: Floats,
    failed: Floats,
) -> None:
    """Play `choices`, whose states are 0, then lo(q) and then hi(q), each for falling q."""
    count = len(quantiles)
    unlucky, lowest_failed = 1.0, count
    for row in range(len(choices) - 1, -1, -1):
        # Chance only moves to smaller quantiles, so going up moves none of it twice.
        for state in range(count):
            test = tests[row, state] = choices[row, 2 * count - state]
            if test < state:
                moved = passed[state] * quantiles[test]
                passed[state] -= moved
                passed[test] += moved
        test = tests[row, count] = choices[row, count - lowest_failed]
        passed[test] += unlucky * quantiles[test]
        unlucky *= 1 - quantiles[test]
        lowest_failed = min(lowest_failed, test)
    failed[lowest_failed] = unlucky
