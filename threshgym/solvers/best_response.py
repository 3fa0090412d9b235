"""The best single-test policy on a mixture of nuggets, as a table that runs on any law."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from threshgym.solvers import single_test
from threshgym.solvers.nuggets import Ending, ramps
from threshgym.support.compiled import Floats, kernel, portable

TestTable = NDArray[np.int16]


@dataclass(frozen=True)
class Response:
    """A policy that tests at m rising quantiles, and how it ends.

    `tests[left - 1, j]` is the index of its test when quantile j is the smallest that has passed.
    Column m is for when none has.
    """

    tests: TestTable
    ending: Ending


def respond(n: int, quantiles: Floats, masses: Floats, heights: Floats) -> Response:
    """The optimum with tests at `quantiles`, all below 1, on a sum of nuggets of these heights."""
    count = len(quantiles)
    tails = ramps(masses, heights, np.append(quantiles, 1.0))
    highs = tails[:-1] / quantiles
    lows = (tails[-1] - tails[:-1]) / (1 - quantiles)
    worth = single_test.states_of(highs, lows)
    choices = np.empty((n, len(worth)), np.int32)
    hull, owners = single_test.empty_hull(count)
    single_test.run_stages(quantiles, worth, np.empty(0), 0, n, hull, owners, choices)

    tests = np.empty((n, count + 1), np.int16)
    _tabulate(choices, tests)
    return Response(tests, ending_of(n, quantiles, tests))


def ending_of(n: int, quantiles: Floats, tests: TestTable) -> Ending:
    """How a table of tests ends on `n` boxes."""
    passed, failed = np.zeros((2, len(quantiles)))
    _follow(n, quantiles, tests, passed, failed)
    return Ending(n, quantiles, passed, failed)


@portable
def row_for(left: Any, n: int, rows: int) -> Any:
    """The row to use with `left` of n boxes to go. A table of fewer rows is stretched over them."""
    return (left * rows - 1) // n


@kernel
def _tabulate(choices: single_test.Choices, tests: TestTable) -> None:
    """Read `choices`, whose states are 0, then lo(q) and then hi(q), each for falling q."""
    count = tests.shape[1] - 1
    lowest_failed = count
    for row in range(len(choices) - 1, -1, -1):
        for state in range(count):
            tests[row, state] = choices[row, 2 * count - state]
        tests[row, count] = choices[row, count - lowest_failed]
        lowest_failed = min(lowest_failed, tests[row, count])


@kernel
def _follow(n: int, quantiles: Floats, tests: TestTable, passed: Floats, failed: Floats) -> None:
    count = len(quantiles)
    unlucky = 1.0
    lowest_failed = count
    for left in range(n, 0, -1):
        row = tests[row_for(left, n, len(tests))]
        # Probability only moves to smaller quantiles, so going up moves none of it twice.
        for state in range(count):
            if row[state] < state:
                moved = passed[state] * quantiles[row[state]]
                passed[state] -= moved
                passed[row[state]] += moved
        passed[row[count]] += unlucky * quantiles[row[count]]
        unlucky *= 1 - quantiles[row[count]]
        lowest_failed = min(lowest_failed, row[count])
    failed[lowest_failed] = unlucky
