"""Searching a law's table. The layout is described in `table.py`."""

import math
from typing import Any

import numpy as np

from threshgym.support.compiled import Floats, inlined, routine

KNOT, RANK_GUIDE, VALUE_GUIDE, TAIL, ROUNDING, VALUE = range(6)

# A guide tells where a search may start. Ranks and values are each sorted into buckets, and the
# guide holds the first cell that each bucket can lie in.
# The rank buckets of a continuous law cover this many octaves of rank above 0, and below 1.
_TOP_OCTAVES = 44
_BOTTOM_OCTAVES = 20
# One doubling, in the units of `_octaves`.
_OCTAVE = 2**20


@inlined
def _bits(number: float) -> Any:
    """The same 64 bits, read as an integer."""
    return np.float64(number).view(np.int64)


@inlined
def _octaves(high: float, low: float) -> int:
    """About `_OCTAVE` * log2(high / low): the bits of a float hold its exponent, then the rest."""
    return (_bits(high) - _bits(low)) >> 32


@inlined
def is_finite(table: Floats) -> bool:
    """Whether the law has finitely many values, so that each cell is a constant."""
    return table.shape[0] == VALUE + 1


@inlined
def rank_bucket(table: Floats, rank: float) -> int:
    """The guide's column for a rank.

    Buckets are spaced about as cells are, so that each holds few: by the square root of the rank
    for a finite law, and by the logarithm of its odds for a continuous one.
    """
    last = table.shape[1] - 2
    if is_finite(table):
        return int(math.sqrt(rank) * last)
    odds = _octaves(rank, 1 + 2.0**-_BOTTOM_OCTAVES - rank) + _TOP_OCTAVES * _OCTAVE
    return max(odds, 0) * last // ((_TOP_OCTAVES + _BOTTOM_OCTAVES) * _OCTAVE)


@inlined
def value_bucket(table: Floats, value: float) -> int:
    """The guide's column for a value, on a log scale from the highest to well below the mean."""
    highest = table[VALUE, 0]
    lowest = table[TAIL, -1] / 64
    per_octave = (table.shape[1] - 2) / max(_octaves(highest, lowest), 1)
    clipped = min(max(value, lowest), highest)
    return int(_octaves(highest, clipped) * per_octave)


@inlined
def _comes_before(table: Floats, row: int, column: int, key: float) -> bool:
    """Knots rise and values fall. An unsigned column spares the check for a negative index."""
    start = table[row, np.uint64(column)]
    return start < key if row == KNOT else start >= key


@inlined
def _last_before(table: Floats, guide: int, bucket: int, row: int, key: float) -> int:
    """The last of a bucket's columns that comes before `key` in `row`, or else its first.

    It adds up comparisons, three at a time, since a binary search compiles to branches that no
    processor can predict.
    """
    first = _bits(table[guide, np.uint64(bucket)])
    span = _bits(table[guide, np.uint64(bucket + 1)]) - first + 1
    while span > 3:
        quarter = span >> 2
        count = 0
        for probe in range(1, 4):
            count += _comes_before(table, row, first + probe * quarter, key)
        first += count * quarter
        span -= 3 * quarter
    second = (span > 1) & _comes_before(table, row, first + (span >> 1), key)
    third = (span > 2) & _comes_before(table, row, first + span - 1, key)
    return first + second + third


@inlined
def cell_of(table: Floats, rank: float) -> int:
    """The cell with knot < rank <= next knot."""
    if is_finite(table):
        # The values of a data set are often equally likely. Trying the cell that this would
        # give spares two waits for memory.
        cell = min(int(rank * (table.shape[1] - 1)), table.shape[1] - 2)
        if (table[KNOT, np.uint64(cell)] < rank) & (rank <= table[KNOT, np.uint64(cell + 1)]):
            return cell
    return _last_before(table, RANK_GUIDE, rank_bucket(table, rank), KNOT, rank)


@inlined
def cell_at_most(table: Floats, rank: float) -> int:
    """The cell of this rank, or one a little before it."""
    return _bits(table[RANK_GUIDE, np.uint64(rank_bucket(table, rank))])


@inlined
def last_column_reaching(table: Floats, value: float) -> int:
    """The last column whose cell starts at or above `value`, or -1."""
    column = _last_before(table, VALUE_GUIDE, value_bucket(table, value), VALUE, value)
    return column - (table[VALUE, 0] < value)


@inlined
def _passing_is_worth_more(table: Floats, column: np.uint64, value: float) -> bool:
    return table[TAIL, column] > value * table[KNOT, column]


@routine
def nearest_knot(table: Floats, rank: float) -> float:
    """The cell boundary closest to `rank`."""
    cell = cell_of(table, rank)
    above = table[KNOT, cell]
    below = table[KNOT, cell + 1]
    return above if rank - above < below - rank else below


@routine
def knot_worth_at_most(table: Floats, value: float, slack: float) -> float:
    """The first knot q with E[X | rank <= q] <= `value`, or infinity if the mean is above it.

    The answer may overshoot by the share `slack`. That spares the last probes, which in a large
    table miss the processor's cache.
    """
    least = 0
    column = table.shape[1] - 1
    if _passing_is_worth_more(table, np.uint64(column), value):
        return np.inf
    while column - least > 1 and table[KNOT, column] > (1 + slack) * table[KNOT, least]:
        middle = (least + column) // 2
        if _passing_is_worth_more(table, np.uint64(middle), value):
            least = middle
        else:
            column = middle
    return table[KNOT, column]
