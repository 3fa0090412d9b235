"""The tables of many laws in one flat array, which compiled code can read.

It has one row, so that kernels take it for a table. It opens with an entry for each box: where its
table starts, the table's shape, and the `HINTS` that observations show of the box. The pooled law's
entry follows, whose hints of zero are shown when no box is left.
"""

from typing import Any

import numpy as np

from threshgym.distributions.search import KNOT, VALUE, cell_of, is_finite, last_column_reaching
from threshgym.distributions.table import mass_from, value_at
from threshgym.support.compiled import Floats, inlined, kernel, matrix_at, routine

START, ROWS, COLUMNS, FIRST_HINT = range(4)
HINTS = 3
ENTRY = FIRST_HINT + HINTS


def build(boxes: Any, hints: Floats) -> Floats:
    """The shelf of some `BoxLaws`."""
    laws = [*boxes, boxes.pooled]
    entries = np.zeros((len(laws), ENTRY))
    starts = {}
    size = entries.size
    for law in dict.fromkeys(laws):
        starts[law] = size
        size += law.table.size
    entries[:, :FIRST_HINT] = [(starts[law], *law.table.shape) for law in laws]
    entries[:-1, FIRST_HINT:] = hints
    tables = [law.table.ravel() for law in starts]
    return np.concatenate([entries.ravel(), *tables]).reshape(1, -1)


@inlined
def table_of(shelf: Floats, box: int) -> Floats:
    """The table of a box's law, or for box n that of the pooled law."""
    entry = shelf[0, box * ENTRY :]
    return matrix_at(shelf, int(entry[START]), int(entry[ROWS]), int(entry[COLUMNS]))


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
        return mass_from(target, column, threshold)
    cell = cell_of(source, quantile)
    share = 1.0
    if _is_atom(source, cell):
        share = (quantile - source[KNOT, cell]) / (source[KNOT, cell + 1] - source[KNOT, cell])
    return (1 - share) * target[KNOT, atom] + share * target[KNOT, atom + 1]


@inlined
def _is_atom(table: Floats, cell: int) -> bool:
    """Whether the value is constant across this cell."""
    return is_finite(table) or (table[VALUE + 1, cell] == 0 and table[VALUE + 2, cell] == 0)


@inlined
def _atom_at(table: Floats, column: int, value: float) -> int:
    """The cell that is an atom of this value, or -1. The next cell may start at the same value."""
    last_cell = table.shape[1] - 2
    for cell in range(min(column, last_cell), max(column - 2, -1), -1):
        if table[VALUE, cell] == value and _is_atom(table, cell):
            return cell
    return -1


@kernel
def convert(shelf: Floats, pooled: Floats, boxes: Floats, quantiles: Floats, to_own: bool) -> None:
    """Turn pooled quantiles into those of each box's own law, or back, in place."""
    for i in range(len(boxes)):
        own = table_of(shelf, int(boxes[i]))
        if to_own:
            quantiles[i] = same_test(pooled, own, quantiles[i])
        else:
            quantiles[i] = same_test(own, pooled, quantiles[i])
