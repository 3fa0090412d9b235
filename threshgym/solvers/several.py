"""The single-test optimum when the k best expectations are taken.

A state is k `levels`, as indices a[0] <= ... <= a[k-1]. A test can only replace a[0]. So with the
rest fixed, and f(x) the value of holding x beside them, a stage is one of `single_test.py`:

    V[r](a) = max over q of q f(max(a[0], hi(q))) + (1 - q) f(max(a[0], lo(q)))

A state's row is the sum over j of binomial(a[j] + j, j + 1), which numbers them without gaps.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from threshgym.solvers.searching import gap_of, share_of
from threshgym.solvers.single_test import Choices, empty_hull, run_stages, states_of
from threshgym.support.compiled import Floats, Floats32, Ints, flat, inlined, kernel
from threshgym.support.limits import MAX_SOLVER_BYTES
from threshgym.support.progress import track

Bytes = NDArray[np.uint8]

MOST_TESTS = 255
# In states times picks times boxes. This takes a few seconds.
MOST_WORK = 150_000_000

# Up to this many values, in states times boxes, keep what float32 would round off them.
MOST_PRECISE_VALUES = 2**23


def most_tests(n: int, picks: int) -> int:
    """The most tests for which `Induction` stays within its time and the memory limit."""
    most_rows = min(MOST_WORK // (n * picks), MAX_SOLVER_BYTES // (n + 8 * math.isqrt(n) + 48))
    tests = 0
    while tests < MOST_TESTS and math.comb(2 * (tests + 1) + picks, picks) <= most_rows:
        tests += 1
    return tests


class _Gains(NamedTuple):
    """V less the sum held, by boxes left and row, as multiples of `unit`.

    `remainders` has what was lost in rounding, or no rows.
    """

    rounded: Floats32
    remainders: Floats32
    unit: float


class Induction:
    """The optimum over `stages` boxes, given rising `quantiles` and hi and lo at each.

    `choices[r - 1]` has the best test in each state with r boxes left. The values take four times
    that memory, so they are solved for again when they are first needed.
    """

    def __init__(
        self, quantiles: Floats, highs: Floats, lows: Floats, stages: int, picks: int
    ) -> None:
        self.quantiles = flat(quantiles)
        self.levels = states_of(highs, lows)
        # Row j holds binomial(a + j, j + 1), and its last entry counts the states of j + 1 levels.
        self._terms = np.empty((picks, len(self.levels) + 1), np.int64)
        counts = np.ones(len(self.levels), np.int64)
        for terms in self._terms:
            terms[:] = np.append(0, np.cumsum(counts))
            counts = terms[1:]

        self.choices = np.empty((stages, self._terms[-1, -1]), np.uint8)
        for worth in self._solve(self.choices):
            self.value = float(worth[0])

    def rows(self, states: Ints) -> Ints:
        """The row of each state, whose levels run along the last axis."""
        return self._terms[np.arange(len(self._terms)), states].sum(axis=-1)

    def query(self, left: Ints, held: Floats, stride: int = 1) -> Floats:
        """V[left] for sorted expectations, along chords between every `stride`-th level."""
        values = np.empty(len(held))
        picks = len(self._terms)
        grid = (flat(self.levels[::stride]), stride, self._terms)
        states = (left.astype(np.int64), np.ascontiguousarray(held))
        scratch = (np.empty(picks), np.empty(picks, np.int64))
        _fill_values(*grid, self._gains, *states, *scratch, values)
        return values

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_gains"}

    @functools.cached_property
    def _gains(self) -> _Gains:
        stages, rows = self.choices.shape
        rounded = np.zeros((stages + 1, rows), np.float32)
        is_small = rounded.size <= MOST_PRECISE_VALUES
        remainders = np.zeros((stages + 1 if is_small else 0, rows), np.float32)
        sums = self._sums_held()
        for left, worth in enumerate(self._solve(np.empty((1, rows), np.uint8)), 1):
            gains = (worth - sums) / self.value
            rounded[left] = gains
            if is_small:
                remainders[left] = gains - rounded[left]
        return _Gains(rounded, remainders, self.value)

    def _sums_held(self) -> Floats:
        """The sum of the levels of each row, which is V with no box left."""
        sums = np.zeros(1)
        counts = np.ones(len(self.levels), np.int64)
        for terms in self._terms:
            by_highest = zip(counts, self.levels, strict=True)
            sums = np.concatenate([sums[:count] + level for count, level in by_highest])
            counts = terms[1:]
        return sums

    def _solve(self, choices: Bytes) -> Iterator[Floats]:
        """Yield V for 1, 2, ... boxes left. The rows of `choices` are written in turn."""
        line = np.empty(len(self.levels))
        hull, owners = empty_hull(len(self.quantiles))
        chosen = np.empty((1, len(line)), np.int32)
        later = self._sums_held()
        for done in track(range(len(self.choices)), "Solving"):
            worth = np.empty_like(later)
            rest = np.zeros(len(self._terms) - 1, np.int64)
            scratch = (rest, line, hull, owners, chosen)
            _stage(
                self.quantiles, self._terms, later, worth, choices[done % len(choices)], *scratch
            )
            yield worth
            later = worth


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
    """Fill `worth` and `choices` from the `later` stage. `rest` runs through every a[1:]."""
    more = True
    while more:
        lowest_row = 0
        for place in range(len(rest)):
            lowest_row += terms[place + 1, rest[place]]
        # Gather f: as the level rises past one of the rest, that one moves down a place.
        row = lowest_row
        place = 0
        for level in range(len(line)):
            while place < len(rest) and rest[place] < level:
                row += terms[place, rest[place]] - terms[place + 1, rest[place]]
                place += 1
            line[level] = later[row + terms[place, level]]
        run_stages(quantiles, line, line[:0], 0, 1, hull, owners, chosen)
        for level in range(rest[0] + 1):
            worth[lowest_row + level] = line[level]
            choices[lowest_row + level] = chosen[0, level]
        more = _move_on(rest, len(line) - 1)


@inlined
def _move_on(rest: Ints, highest: int) -> bool:
    """Make `rest` the next in the order of rows, if there is one."""
    for place in range(len(rest)):
        ceiling = rest[place + 1] if place + 1 < len(rest) else highest
        if rest[place] < ceiling:
            rest[place] += 1
            return True
        rest[place] = 0
    return False


@kernel
def _fill_values(
    levels: Floats,
    stride: int,
    terms: Ints,
    gains: _Gains,
    left: Ints,
    held: Floats,
    shares: Floats,
    gaps: Ints,
    values: Floats,
) -> None:
    """Interpolate between the rows around each state.

    One uniform number rounds all of a state's expectations up or down, which keeps them sorted.
    """
    picks = len(shares)
    for i in range(len(values)):
        total = 0.0
        for pick in range(picks):
            total += held[i, pick]
            gaps[pick] = gap_of(levels, held[i, pick])
            shares[pick] = share_of(levels, gaps[pick], held[i, pick])
        gain = 0.0
        done = 0.0
        while done < 1:
            row = 0
            until = 1.0
            for pick in range(picks):
                rounds_up = shares[pick] > done
                row += terms[pick, stride * (gaps[pick] + rounds_up)]
                until = min(until, shares[pick] if rounds_up else 1.0)
            gain += (until - done) * gains.rounded[left[i], row]
            if len(gains.remainders):
                gain += (until - done) * gains.remainders[left[i], row]
            done = until
        values[i] = total + gains.unit * gain
