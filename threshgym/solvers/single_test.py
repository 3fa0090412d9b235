"""The single-test optimum, in time O(n m) for n boxes and m tests.

With r boxes left and best expectation v, put w = V[r-1](v). A test at quantile q leaves the box
worth hi(q) or lo(q); put H = V[r-1](hi(q)) and L = V[r-1](lo(q)). V rises with v, so

    V[r](v) = max over q of max(w, w + q (H - w), q H + (1 - q) L),    V[0](v) = v.

The last term does not depend on v. The middle one is a line in w, and both its slopes and the
states are sorted, so one pass along the lines' upper envelope does a whole stage.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from threshgym.support.compiled import Floats, Ints, flat, inlined, kernel
from threshgym.support.limits import MAX_SOLVER_BYTES
from threshgym.support.progress import track

Choices = NDArray[np.int32]

# Python sees Ctrl-C only between kernel calls, so each does about this many states and stages.
WORK_PER_CALL = 20_000_000

CACHED_BYTES = MAX_SOLVER_BYTES // 4

# Up to this many queries follow the stages' envelopes, if those fit. More share a new solve.
FEW_QUERIES = 64

# Of a line: the least w at which it is the best, q, q H, and its test.
_FROM, _QUANTILE, _PASSING, _TEST = range(4)

_NO_STATES = np.empty(0)


def most_tests(stages: int) -> int:
    """The largest m for which `Induction` stays within the memory limit."""
    return MAX_SOLVER_BYTES // 2 // (24 * math.isqrt(stages) + 150)


def states_of(highs: Floats, lows: Floats) -> Floats:
    """Every expectation that m tests can leave, rising from 0.

    State m - j is lo of test j, and state 2 m - j is its hi.
    """
    return np.maximum.accumulate(np.concatenate([[0.0], lows[::-1], highs[::-1]]))


class Induction:
    """The optimum over `stages` boxes, given rising `quantiles` and hi and lo at each.

    `states` lists every expectation that can arise, rising from 0. The whole policy would take
    O(n m) memory, so values are kept at every sqrt(n)-th stage and choices rebuilt on demand.
    """

    def __init__(self, quantiles: Floats, highs: Floats, lows: Floats, stages: int) -> None:
        self.quantiles = flat(quantiles)
        self.stages = stages
        self.states = states_of(highs, lows)
        self._span = math.isqrt(stages)
        self._checkpoints: list[Floats] = []
        self._blocks: dict[int, Choices] = {}
        worth = self.states.copy()
        for done in track(range(0, stages, self._span), "Solving"):
            self._checkpoints.append(worth.copy())
            self._advance(worth, _NO_STATES, min(self._span, stages - done))
        self.value = float(worth[0])

    def choices(self, left: Ints, states: Ints) -> Choices:
        """The best test's index, with `left` boxes left (1 or more) in each of these states."""
        blocks, rows = np.divmod(left - 1, self._span)
        chosen = np.empty(len(left), np.int32)
        for block in np.unique(blocks).tolist():
            here = blocks == block
            chosen[here] = self._block(block)[rows[here], states[here]]
        return chosen

    def query(self, left: Ints, best: Floats) -> tuple[Floats, Choices]:
        """V[left](best) and the best test's index, for any expectations."""
        values = flat(best)
        chosen = np.zeros(len(best), np.int32)
        if len(best) <= FEW_QUERIES and self.envelopes:
            _follow(*self.envelopes, left.astype(np.int64), values, chosen)
            return values, chosen

        # Solve again, with these expectations as extra states.
        worth = self.states.copy()
        extra, places = np.unique(best, return_inverse=True)
        order = np.argsort(left, kind="stable")
        stages, starts = np.unique(left[order], return_index=True)
        done = 0
        for stage, rows in zip(stages.tolist(), np.split(order, starts[1:]), strict=True):
            if stage:
                extra_choices = self._advance(worth, extra, stage - done)[0, len(worth) :]
                values[rows] = extra[places[rows]]
                chosen[rows] = extra_choices[places[rows]]
                done = stage
        return values, chosen

    def values_at(self, stages: Ints, best: Floats) -> Floats:
        """V, with a row for each of the rising `stages` and a column for each rising `best`."""
        values = np.empty((len(stages), len(best)))
        worth = self.states.copy()
        extra = flat(best)
        steps = np.diff(stages, prepend=0).tolist()
        for row in track(range(len(stages)), "Solving"):
            self._advance(worth, extra, steps[row])
            values[row] = extra
        return values

    @functools.cached_property
    def envelopes(self) -> tuple[Floats, Ints] | None:
        """The lines of all stages and where each stage's start, or None if they take much room.

        A stage opens with the line of its best test that is won either way, where q counts as 1.
        Its envelope follows by rising w, less the lines that only a w below V(0) would take.
        """
        worth = self.states.copy()
        hull, owners = empty_hull(len(self.quantiles))
        choices = np.empty((1, len(worth)), np.int32)
        stages: list[Floats] = []
        room = CACHED_BYTES // 2
        for _ in range(self.stages):
            least = worth[0]
            size, outright, outright_test = run_stages(
                self.quantiles, worth, _NO_STATES, 0, 1, hull, owners, choices
            )
            q, passing = hull[:, :size]
            with np.errstate(all="ignore"):
                starts = np.append(np.diff(passing) / np.diff(q), -np.inf)
            kept = slice(np.count_nonzero(starts > least), None, -1)
            lines = np.column_stack([starts[kept], q[kept], passing[kept], owners[:size][kept]])
            stages.append(np.vstack([(0.0, 1.0, outright, outright_test), lines]))
            room -= lines.nbytes
            if room < 0:
                return None
        return np.concatenate(stages), np.cumsum([0, *map(len, stages)])

    def unlucky_path(self) -> Ints:
        """By boxes left, the state of the policy if it has failed every test that it could."""
        tests = len(self.quantiles)
        path = np.zeros(self.stages + 1, np.int64)
        for left in range(self.stages, 0, -1):
            block, row = divmod(left - 1, self._span)
            test = self._block(block)[row, path[left]]
            after = tests - test if self.quantiles[test] < 1 else 2 * tests - test
            path[left - 1] = max(path[left], after)
        return path

    def _block(self, block: int) -> Choices:
        """The choices from one checkpoint to the next. The blocks used last are kept."""
        choices = self._blocks.pop(block, None)
        if choices is None:
            worth = self._checkpoints[block].copy()
            choices = self._advance(worth, _NO_STATES, self._span, rows=self._span)
        while self._blocks and (len(self._blocks) + 1) * choices.nbytes > CACHED_BYTES:
            del self._blocks[next(iter(self._blocks))]
        self._blocks[block] = choices
        return choices

    def _advance(self, worth: Floats, extra: Floats, stages: int, rows: int = 1) -> Choices:
        """Move `worth` and `extra` on in place. Return the choices of the last `rows` stages."""
        choices = np.empty((rows, len(worth) + len(extra)), np.int32)
        hull, owners = empty_hull(len(self.quantiles))
        at_once = max(WORK_PER_CALL // choices.shape[1], 1)
        for first in range(0, stages, at_once):
            last = min(first + at_once, stages)
            run_stages(self.quantiles, worth, extra, first, last, hull, owners, choices)
        return choices


def empty_hull(tests: int) -> tuple[Floats, Choices]:
    """Room for the points (q, q H) of an envelope, and for the test of each."""
    return np.empty((2, tests)), np.empty(tests, np.int32)


def one_stage(quantiles: Floats, passed: Floats, failed: Floats, worth: Floats) -> Choices:
    """Move the rising `worth` on by one box, given V at its hi and lo. Return the best tests."""
    own = np.concatenate([[0.0], failed[::-1], passed[::-1]])
    choices = np.empty((1, len(own) + len(worth)), np.int32)
    hull, owners = empty_hull(len(quantiles))
    run_stages(flat(quantiles), own, worth, 0, 1, hull, owners, choices)
    return choices[0, len(own) :]


@kernel
def run_stages(
    quantiles: Floats,
    worth: Floats,
    extra: Floats,
    first: int,
    last: int,
    hull: Floats,
    owners: Choices,
    choices: Choices,
) -> tuple[int, float, int]:
    """Move `worth` and `extra` on from stage `first` to `last`.

    Return the size of the last stage's hull, and its best outright value and test. The order of
    this arithmetic defines the instance `hardest`, so it must not change.
    """
    tests = len(quantiles)
    size = 0
    outright = -1.0
    outright_test = 0
    for stage in range(first, last):
        size = 0
        outright = -1.0
        outright_test = 0
        for test in range(tests):
            q = quantiles[test]
            passing = q * worth[2 * tests - test]
            either_way = passing + (1 - q) * worth[tests - test]
            if either_way > outright:
                outright = either_way
                outright_test = test
            while size > 1 and _is_under_chord(hull, size - 1, q, passing):
                size -= 1
            hull[0, size] = q
            hull[1, size] = passing
            owners[size] = test
            size += 1
        row = choices[stage % len(choices)]
        _sweep(hull, owners, size, outright, outright_test, worth, row)
        _sweep(hull, owners, size, outright, outright_test, extra, row[len(worth) :])
    return size, outright, outright_test


@kernel
def _follow(lines: Floats, starts: Ints, left: Ints, worth: Floats, choices: Choices) -> None:
    """Move each of `worth` on by its stages `left`. From one to the next, its line moves little."""
    for i in range(len(worth)):
        w = worth[i]
        from_end = 0
        for stage in range(left[i]):
            outright = starts[stage]
            end = starts[stage + 1]
            # Look near the last stage's line first, and otherwise among them all.
            low = max(end - from_end - 4, outright + 1)
            high = min(end - from_end + 4, end)
            if low >= high or lines[low, _FROM] > w or (high < end and lines[high, _FROM] <= w):
                low = outright + 1
                high = end
            while high - low > 1:
                middle = (low + high) // 2
                if lines[middle, _FROM] <= w:
                    low = middle
                else:
                    high = middle
            by_line = w + max(lines[low, _PASSING] - lines[low, _QUANTILE] * w, 0.0)
            w = max(by_line, lines[outright, _PASSING])
            from_end = end - low
            choices[i] = lines[low if by_line >= w else outright, _TEST]
        worth[i] = w


@inlined
def _is_under_chord(hull: Floats, point: int, q: float, passing: float) -> bool:
    run = hull[0, point] - hull[0, point - 1]
    rise = hull[1, point] - hull[1, point - 1]
    return rise * (q - hull[0, point - 1]) <= run * (passing - hull[1, point - 1])


@inlined
def _sweep(
    hull: Floats,
    owners: Choices,
    size: int,
    outright: float,
    outright_test: int,
    worth: Floats,
    choices: Choices,
) -> None:
    """As w rises, the best line moves along the hull towards smaller quantiles."""
    line = size - 1
    for state in range(len(worth)):
        w = worth[state]
        while line and hull[1, line] - hull[1, line - 1] <= (hull[0, line] - hull[0, line - 1]) * w:
            line -= 1
        by_line = w + max(hull[1, line] - hull[0, line] * w, 0.0)
        worth[state] = max(by_line, outright)
        choices[state] = owners[line] if by_line >= outright else outright_test
