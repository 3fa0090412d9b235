"""Searching a law's table. The layout is described in `table.py`."""

import math
from collections.abc import Callable

import numpy as np

from threshgym.support.compiled import Floats, inlined, routine

KNOT, GUIDE, TAIL, ROUNDING, VALUE = range(5)


def _searcher(holds: Callable[[Floats, np.uint64, float], bool]) -> Callable[..., int]:
    """A search for the last of `span` columns from `first` that `holds`, or else for `first`.

    It adds up comparisons, three at a time, since a binary search compiles to branches that no
    processor can predict. Unsigned columns spare the check for negative indices.
    """

    def search(table: Floats, key: float, first: int, span: int) -> int:
        while span > 3:
            quarter, count = span // 4, 0
            for probe in range(1, 4):
                count += holds(table, np.uint64(first + probe * quarter), key)
            first += count * quarter
            span -= 3 * quarter
        second = (span > 1) & holds(table, np.uint64(first + span // 2), key)
        third = (span > 2) & holds(table, np.uint64(first + span - 1), key)
        return first + second + third

    search.__qualname__ += holds.__name__
    return inlined(search)


@inlined
def _starts_before(table: Floats, column: np.uint64, rank: float) -> bool:
    return table[KNOT, column] < rank


@inlined
def _starts_at_or_above(table: Floats, column: np.uint64, value: float) -> bool:
    return table[VALUE, column] >= value


@inlined
def _passing_is_worth_more(table: Floats, column: np.uint64, value: float) -> bool:
    return table[TAIL, column] > value * table[KNOT, column]


_by_rank = _searcher(_starts_before)
_by_value = _searcher(_starts_at_or_above)


@inlined
def bucket_of(table: Floats, rank: float) -> int:
    """The guide's column for a rank. The root gives more buckets to the small ranks tested most."""
    return int(math.sqrt(rank) * (table.shape[1] - 2))


@inlined
def cell_of(table: Floats, rank: float) -> int:
    """The cell with knot < rank <= next knot."""
    bucket = bucket_of(table, rank)
    first, last = int(table[GUIDE, np.uint64(bucket)]), int(table[GUIDE, np.uint64(bucket + 1)])
    return _by_rank(table, rank, first, last - first + 1)


@inlined
def last_column_reaching(table: Floats, value: float) -> int:
    """The last column whose cell starts at or above `value`, or -1."""
    return _by_value(table, value, 0, table.shape[1]) - (table[VALUE, 0] < value)


@routine
def nearest_knot(table: Floats, rank: float) -> float:
    """The cell boundary closest to `rank`."""
    cell = cell_of(table, rank)
    above, below = table[KNOT, cell], table[KNOT, cell + 1]
    return above if rank - above < below - rank else below


@routine
def knot_worth_at_most(table: Floats, value: float, slack: float) -> float:
    """The first knot q with E[X | rank <= q] <= `value`, or infinity if the mean is above it.

    The answer may overshoot by the share `slack`. That spares the last probes, which in a large
    table miss the processor's cache.
    """
    column, least = table.shape[1] - 1, 0
    if _passing_is_worth_more(table, np.uint64(column), value):
        return np.inf
    while column - least > 1 and table[KNOT, column] > (1 + slack) * table[KNOT, least]:
        middle = (least + column) // 2
        if _passing_is_worth_more(table, np.uint64(middle), value):
            least = middle
        else:
            column = middle
    return table[KNOT, column]
