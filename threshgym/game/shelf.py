"""The tables of many laws in one flat array, which compiled code can read.

It opens with an entry for each box: where its table starts, the table's shape, and the `HINTS`
that observations show of the box. An entry of zeros follows, for when no box is left. The shelf
is empty in the variants whose boxes share one law.
"""

from collections.abc import Sequence

import numpy as np

from threshgym.distributions import Distribution
from threshgym.distributions.search import KNOT, VALUE, cell_of, last_column_reaching
from threshgym.distributions.table import is_finite, mass_above, value_at
from threshgym.support.compiled import Floats, inlined, kernel, routine, viewing

START, ROWS, COLUMNS, FIRST_HINT = range(4)
HINTS = 3
ENTRY = FIRST_HINT + HINTS


def build(laws: Sequence[Distribution], hints: Floats) -> Floats:
    entries = np.zeros((len(laws) + 1, ENTRY))
    starts, size = {}, entries.size
    for law in dict.fromkeys(laws):
        starts[law], size = size, size + law.table.size
    entries[:-1] = np.column_stack([[(starts[law], *law.table.shape) for law in laws], hints])
    return np.concatenate([entries.ravel(), *(law.table.ravel() for law in starts)])


@viewing
def table_of(shelf: Floats, box: int) -> Floats:
    entry = box * ENTRY
    start, rows = int(shelf[entry + START]), int(shelf[entry + ROWS])
    columns = int(shelf[entry + COLUMNS])
    return shelf[start : start + rows * columns].reshape(rows, columns)


@routine
def same_test(source: Floats, target: Floats, quantile: float) -> float:
    """The quantile of `target` that has the threshold of a quantile of `source`.

    A test inside an atom passes a share of it. If `target` has that atom, the same share passes.
    """
    if quantile <= 0 or quantile >= 1:
        return min(quantile, 1.0)
    threshold = value_at(source, quantile)
    column = last_column_reaching(target, threshold)
    atom = _atom_at(target, column, threshold)
    if atom < 0:
        if is_finite(target):
            return target[KNOT, min(column + 1, target.shape[1] - 1)]
        return mass_above(target, threshold)
    cell, share = cell_of(source, quantile), 1.0
    if _is_level(source, cell):
        share = (quantile - source[KNOT, cell]) / (source[KNOT, cell + 1] - source[KNOT, cell])
    return (1 - share) * target[KNOT, atom] + share * target[KNOT, atom + 1]


@inlined
def _is_level(table: Floats, cell: int) -> bool:
    return is_finite(table) or (table[VALUE + 1, cell] == 0 and table[VALUE + 2, cell] == 0)


@inlined
def _atom_at(table: Floats, column: int, value: float) -> int:
    """The level cell of this value, or -1. The cell after it may start at the same value."""
    for cell in range(min(column, table.shape[1] - 2), max(column - 2, -1), -1):
        if table[VALUE, cell] == value and _is_level(table, cell):
            return cell
    return -1


@kernel
def convert(shelf: Floats, pooled: Floats, boxes: Floats, quantiles: Floats, to_own: bool) -> None:
    """Turn pooled quantiles into those of each box's own law, or back, in place."""
    for i in range(len(boxes)):
        own = table_of(shelf, int(boxes[i]))
        source, target = (pooled, own) if to_own else (own, pooled)
        quantiles[i] = same_test(source, target, quantiles[i])
