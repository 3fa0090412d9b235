"""A law as one array that compiled code can read.

Ranks from 0 to 1 are cut into cells, and the value `isf(u)` is a polynomial on each: a constant
for a finite law. Column j of the table describes cell j, and a last column closes it:

    table[KNOT, j]       the rank where the cell starts
    table[TAIL, j]       S(knot), the integral of isf from 0
    table[ROUNDING, j]   what floating point lost from that sum
    table[VALUE + k, j]  the coefficient of t**k, with t running from 0 to 1 across the cell
"""

import numpy as np

from threshgym.support.compiled import Floats, kernel, routine

KNOT, TAIL, ROUNDING, VALUE = range(4)


def build(knots: Floats, coefficients: Floats) -> Floats:
    """Assemble a table from `knots` (cells + 1) and `coefficients` (terms, cells)."""
    terms = len(coefficients)
    table = np.zeros((VALUE + terms, len(knots)))
    table[KNOT] = knots
    table[VALUE:, :-1] = coefficients
    table[VALUE, -1] = max(coefficients[:, -1].sum(), 0.0)
    areas = (1 / np.arange(1, terms + 1)) @ coefficients
    areas *= np.diff(knots)
    _accumulate(areas, table)
    return table


@kernel
def _accumulate(areas: Floats, table: Floats) -> None:
    """A compensated running sum, so that the difference of two tails does not cancel."""
    for cell in range(len(areas)):
        before = table[TAIL, cell]
        after = before + areas[cell]
        added = after - before
        lost = (before - (after - added)) + (areas[cell] - added)
        table[TAIL, cell + 1] = after
        table[ROUNDING, cell + 1] = table[ROUNDING, cell] + lost


@routine
def cell_of(table: Floats, rank: float) -> int:
    """The cell with knot < rank <= next knot."""
    cell, span = 0, table.shape[1] - 1
    while span > 1:
        half = span // 2
        cell += half * (table[KNOT, cell + half] < rank)
        span -= half
    return cell


@routine
def _mean_in_cell(table: Floats, cell: int, top: float, bottom: float) -> float:
    """The mean of one cell's polynomial from `top` to `bottom`, with no subtraction of areas."""
    knot = table[KNOT, cell]
    width = table[KNOT, cell + 1] - knot
    start, end = (top - knot) / width, (bottom - knot) / width
    mean, power, mixed_powers = table[VALUE, cell], 1.0, 1.0
    for degree in range(1, table.shape[0] - VALUE):
        power *= start
        mixed_powers = mixed_powers * end + power
        mean += table[VALUE + degree, cell] * mixed_powers / (degree + 1)
    return max(mean, 0.0)


@routine
def value_at(table: Floats, rank: float) -> float:
    """The value of a box of this rank."""
    return _mean_in_cell(table, cell_of(table, rank), rank, rank)


@routine
def mean_between(table: Floats, top: float, bottom: float) -> float:
    """The expectation of a box whose rank is known to lie in (top, bottom]."""
    first, last = cell_of(table, top), cell_of(table, bottom)
    if first < last and table[KNOT, first + 1] == top:
        first += 1
    if first == last:
        return _mean_in_cell(table, last, top, bottom)
    start, end = table[KNOT, first + 1], table[KNOT, last]
    area = table[TAIL, last] - table[TAIL, first + 1]
    area += table[ROUNDING, last] - table[ROUNDING, first + 1]
    area += (start - top) * _mean_in_cell(table, first, top, start)
    area += (bottom - end) * _mean_in_cell(table, last, end, bottom)
    return area / (bottom - top)


@routine
def mass_above(table: Floats, threshold: float) -> float:
    """P[X >= threshold]."""
    cells = table.shape[1] - 1
    passing, failing = 0, cells + 1
    while passing < failing:
        middle = (passing + failing) // 2
        if table[VALUE, middle] >= threshold:
            passing = middle + 1
        else:
            failing = middle
    if passing > cells:
        return 1.0

    if table.shape[0] == VALUE + 1:
        # A threshold that is no atom may be an atom rounded to float32, which has to pass.
        if passing == 0 or table[VALUE, passing - 1] != threshold:
            while passing < cells and np.float32(table[VALUE, passing]) == threshold:
                passing += 1
        return table[KNOT, passing]

    if passing == 0:
        return 0.0
    cell = passing - 1
    low, high = table[KNOT, cell], table[KNOT, cell + 1]
    for _ in range(52):
        rank = (low + high) / 2
        if _mean_in_cell(table, cell, rank, rank) >= threshold:
            low = rank
        else:
            high = rank
    return low


@routine
def nearest_knot(table: Floats, rank: float) -> float:
    """The cell boundary closest to `rank`."""
    cell = cell_of(table, rank)
    above, below = table[KNOT, cell], table[KNOT, cell + 1]
    return above if rank - above < below - rank else below


@routine
def knot_worth_at_most(table: Floats, value: float) -> float:
    """The first knot q with E[X | rank <= q] <= `value`, or infinity if the mean is above it."""
    low, high = 1, table.shape[1]
    while low < high:
        middle = (low + high) // 2
        if table[TAIL, middle] <= value * table[KNOT, middle]:
            high = middle
        else:
            low = middle + 1
    return table[KNOT, low] if low < table.shape[1] else np.inf


@kernel
def fill_means(table: Floats, tops: Floats, bottoms: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = mean_between(table, tops[i], bottoms[i])


@kernel
def fill_masses(table: Floats, thresholds: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = mass_above(table, thresholds[i])


@kernel
def fill_pass_quantiles(table: Floats, values: Floats, out: Floats) -> None:
    """Invert q -> E[X | rank <= q], by bisection inside the cell that holds the answer."""
    for i in range(len(out)):
        high = min(knot_worth_at_most(table, values[i]), 1.0)
        cell = cell_of(table, high)
        knot = low = table[KNOT, cell]
        for _ in range(52):
            rank = (low + high) / 2
            tail = table[TAIL, cell] + (rank - knot) * _mean_in_cell(table, cell, knot, rank)
            if tail > values[i] * rank:
                low = rank
            else:
                high = rank
        out[i] = high if cell else table[KNOT, 1]
