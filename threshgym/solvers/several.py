"""The single-test optimum when the k best expectations are taken.

A state is k `levels`, as indices a[0] <= ... <= a[k-1]. A test can only replace a[0]. So with the
rest fixed, and f(x) the value of holding x beside them, a stage is one of `single_test.py`:

    V[r](a) = max over q of q f(max(a[0], hi(q))) + (1 - q) f(max(a[0], lo(q)))

A state's row is the sum over j of binomial(a[j] + j, j + 1), which numbers them without gaps.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from threshgym.solvers.single_test import Choices, run_stages
from threshgym.support.compiled import Floats, Ints, flat, inlined, kernel
from threshgym.support.limits import MAX_SOLVER_BYTES
from threshgym.support.progress import track

Bytes = NDArray[np.uint8]

MOST_TESTS = 255
# In states times picks times boxes. This takes a few seconds.
MOST_WORK = 150_000_000


def most_tests(n: int, picks: int) -> int:
    """The most tests for which `Induction` stays within its time and the memory limit."""
    most_rows = min(MOST_WORK // (n * picks), MAX_SOLVER_BYTES // (n + 8 * math.isqrt(n) + 48))
    sizes = (math.comb(2 * tests + picks, 2 * tests) for tests in range(1, MOST_TESTS + 1))
    return sum(1 for _ in itertools.takewhile(lambda rows: rows <= most_rows, sizes))


class Induction:
    """The optimum over `stages` boxes, given rising `quantiles` and hi and lo at each.

    `choices[r - 1]` has the best test in each state with r boxes left. Values are kept at every
    sqrt(n)-th stage, and rebuilt in between on demand.
    """

    def __init__(
        self, quantiles: Floats, highs: Floats, lows: Floats, stages: int, picks: int
    ) -> None:
        self.quantiles, self._span = flat(quantiles), math.isqrt(stages)
        self.levels = np.maximum.accumulate(np.concatenate([[0.0], lows[::-1], highs[::-1]]))
        # Row j holds binomial(a + j, j + 1), and its last entry counts the states of j + 1 levels.
        self._terms = np.empty((picks, len(self.levels) + 1), np.int64)
        worth, counts = np.zeros(1), np.ones(len(self.levels), np.int64)
        for terms in self._terms:
            terms[:] = np.append(0, np.cumsum(counts))
            sums = [worth[:count] + level for count, level in zip(counts, self.levels, strict=True)]
            worth, counts = np.concatenate(sums), terms[1:]

        self.choices = np.empty((stages, len(worth)), np.uint8)
        self._checkpoints = [worth]
        for done in track(range(stages), "Solving"):
            worth = self._advanced(worth, self.choices[done])
            if (done + 1) % self._span == 0:
                self._checkpoints.append(worth)
        self.value = float(worth[0])

    def rows(self, states: Ints) -> Ints:
        """The row of each state, whose levels run along the last axis."""
        return self._terms[np.arange(len(self._terms)), states].sum(axis=-1)

    def query(self, left: Ints, held: Floats, stride: int = 1) -> Floats:
        """V[left] for sorted expectations, along chords between every `stride`-th level."""
        levels, picks = self.levels[::stride], len(self._terms)
        below = np.clip(np.searchsorted(levels, held, side="right") - 1, 0, len(levels) - 2)
        gaps = np.diff(levels)[below]
        shares = np.clip((held - levels[below]) / np.where(gaps > 0, gaps, np.inf), 0, 1)
        # One uniform number rounds all of a state up or down, which keeps it sorted.
        breaks = np.column_stack([np.zeros(len(held)), np.sort(shares), np.ones(len(held))])
        corners = [
            self.rows(stride * (below + (shares > breaks[:, [cut]]))) for cut in range(picks + 1)
        ]
        rows, weights = np.column_stack(corners), np.diff(breaks)

        values, done = np.maximum(held - levels[-1], 0).sum(axis=1), -1
        for stage in np.unique(left).tolist():
            if done < stage // self._span * self._span:
                done, worth = (
                    stage // self._span * self._span,
                    self._checkpoints[stage // self._span],
                )
            for _ in range(done, stage):
                worth = self._advanced(worth, np.empty(len(worth), np.uint8))
            here, done = left == stage, stage
            values[here] += (worth[rows[here]] * weights[here]).sum(axis=1)
        return values

    def _advanced(self, worth: Floats, choices: Bytes) -> Floats:
        earlier, tests, size = np.empty_like(worth), len(self.quantiles), len(self.levels)
        rest, line = np.zeros(len(self._terms) - 1, np.int64), np.empty(size)
        hull, owners = np.empty((2, tests)), np.empty(tests, np.int32)
        scratch = (rest, line, hull, owners, np.empty((1, size), np.int32))
        _stage(self.quantiles, self._terms, worth, earlier, choices, *scratch)
        return earlier


@kernel
def _stage(
    quantiles: Floats,
    terms: Ints,
    later: Floats,
    worth: Floats,
    choices: Bytes,
    rest: Ints,
    line: Floats,
    hull: Floats,
    owners: Choices,
    chosen: Choices,
) -> None:
    more = True
    while more:
        lowest_row = 0
        for place in range(len(rest)):
            lowest_row += terms[place + 1, rest[place]]
        row, place = lowest_row, 0
        for level in range(len(line)):
            while place < len(rest) and rest[place] < level:
                row += terms[place, rest[place]] - terms[place + 1, rest[place]]
                place += 1
            line[level] = later[row + terms[place, level]]
        run_stages(quantiles, line, line[:0], 0, 1, hull, owners, chosen)
        for level in range(rest[0] + 1):
            worth[lowest_row + level], choices[lowest_row + level] = line[level], chosen[0, level]
        more = _move_on(rest, len(line) - 1)


@inlined
def _move_on(rest: Ints, highest: int) -> bool:
    """Make `rest` the next in the order of rows, if there is one."""
    for place in range(len(rest)):
        if rest[place] < (rest[place + 1] if place + 1 < len(rest) else highest):
            rest[place] += 1
            return True
        rest[place] = 0
    return False
