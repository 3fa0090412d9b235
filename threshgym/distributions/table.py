"""A law as one array that compiled code can read.

Ranks from 0 to 1 are cut into cells, and the value `isf(u)` is a polynomial on each: a constant
for a finite law. Column j of the table describes cell j, and a last column closes it:

    table[KNOT, j]         the rank where the cell starts
    table[RANK_GUIDE, j]   the first cell that can hold a rank of bucket j, where a search starts
    table[VALUE_GUIDE, j]  the same for a value. Both guides hold the bits of integers
    table[TAIL, j]         S(knot), the integral of isf from 0
    table[ROUNDING, j]     what floating point lost from that sum
    table[VALUE + k, j]    the coefficient of t**k, with t running from 0 to 1 across the cell
"""

import numpy as np

from threshgym.distributions.search import (
    KNOT,
    RANK_GUIDE,
    ROUNDING,
    TAIL,
    VALUE,
    cell_of,
    is_finite,
    knot_worth_at_most,
    last_column_reaching,
    rank_bucket,
    value_bucket,
)
from threshgym.support.compiled import Floats, Ints, inlined, kernel, routine

# The length of a continuous law's polynomials.
TERMS = 8


def build(knots: Floats, coefficients: Floats) -> Floats:
    """Assemble a table from `knots` (cells + 1) and `coefficients` (terms, cells)."""
    terms = len(coefficients)
    table = np.zeros((VALUE + terms, len(knots)))
    table[KNOT] = knots
    table[VALUE:, :-1] = coefficients
    table[VALUE, -1] = max(coefficients[:, -1].sum(), 0.0)
    # Not a matrix product, whose rounding would depend on the layout and on the machine.
    areas = sum(coefficients[degree] / (degree + 1) for degree in range(terms - 1, -1, -1))
    areas *= np.diff(knots)
    # A compensated running sum, so that the difference of two tails does not cancel.
    before, after = table[TAIL, :-1], np.cumsum(areas, out=table[TAIL, 1:])
    added = after - before
    np.cumsum((before - (after - added)) + (areas - added), out=table[ROUNDING, 1:])
    guides = table[RANK_GUIDE:TAIL].view(np.int64)
    _write_guides(table, guides)
    np.maximum.accumulate(guides, axis=1, out=guides)
    return table


@kernel
def _write_guides(table: Floats, guides: Ints) -> None:
    for cell in range(table.shape[1] - 1):
        guides[0, rank_bucket(table, table[KNOT, cell]) + 1] = cell
        guides[1, value_bucket(table, table[VALUE, cell + 1]) + 1] = cell + 1


@inlined
def _mean_in_cell(table: Floats, cell: int, top: float, bottom: float) -> float:
    """The mean of one cell's polynomial from `top` to `bottom`, with no subtraction of areas."""
    column = np.uint64(cell)
    mean = table[VALUE, column]
    if is_finite(table):
        return mean
    knot = table[KNOT, column]
    width = table[KNOT, np.uint64(cell + 1)] - knot
    start, end = (top - knot) / width, (bottom - knot) / width
    power, mixed_powers = 1.0, 1.0
    for degree in range(1, TERMS):
        power *= start
        mixed_powers = mixed_powers * end + power
        mean += table[VALUE + degree, column] * (1 / (degree + 1)) * mixed_powers
    return max(mean, 0.0)


@inlined
def _area_up_to(table: Floats, cell: int, rank: float) -> float:
    """The integral of isf from a cell's knot to `rank`. Pairs of terms are summed side by side."""
    column = np.uint64(cell)
    knot = table[KNOT, column]
    if is_finite(table):
        return (rank - knot) * table[VALUE, column]
    t = (rank - knot) / (table[KNOT, np.uint64(cell + 1)] - knot)
    area, power = 0.0, rank - knot
    for degree in range(0, TERMS, 2):
        even = table[VALUE + degree, column] * (1 / (degree + 1))
        area += (even + table[VALUE + degree + 1, column] * (1 / (degree + 2)) * t) * power
        power *= t * t
    return max(area, 0.0)


@routine
def value_at(table: Floats, rank: float) -> float:
    """The value of a box of this rank."""
    return _mean_in_cell(table, cell_of(table, rank), rank, rank)


@inlined
def mean_between(table: Floats, top: float, bottom: float) -> float:
    """The expectation of a box whose rank is known to lie in (top, bottom]."""
    # A box that has only ever passed is most of what is asked, and takes a shorter way.
    if top == 0 and table[KNOT, 1] < bottom < 1:
        cell = cell_of(table, bottom)
        area = table[TAIL, np.uint64(cell)] + table[ROUNDING, np.uint64(cell)]
        return (area + _area_up_to(table, cell, bottom)) / bottom
    return _mean_of_any(table, top, bottom)


@routine
def _mean_of_any(table: Floats, top: float, bottom: float) -> float:
    first = cell_of(table, top) if top > 0 else 0
    last = cell_of(table, bottom) if bottom < 1 else table.shape[1] - 2
    if first < last and table[KNOT, first + 1] == top:
        first += 1
    if first == last:
        return _mean_in_cell(table, last, top, bottom)
    start, end = first + (top > 0), last + (bottom == 1)
    area = table[TAIL, end] - table[TAIL, start]
    area += table[ROUNDING, end] - table[ROUNDING, start]
    if top > 0:
        area += (table[KNOT, start] - top) * _mean_in_cell(table, first, top, table[KNOT, start])
    if bottom < 1:
        area += _area_up_to(table, last, bottom)
    return area / (bottom - top)


@routine
def mass_above(table: Floats, threshold: float) -> float:
    """P[X >= threshold]."""
    return mass_from(table, last_column_reaching(table, threshold), threshold)


@inlined
def mass_from(table: Floats, cell: int, threshold: float) -> float:
    """`mass_above`, given the last column that reaches the threshold."""
    cells = table.shape[1] - 1
    if cell == cells:
        return 1.0
    if not is_finite(table):
        return _rank_in_cell(table, cell, threshold) if cell >= 0 else 0.0
    # A threshold that is no atom may be an atom rounded to float32, which has to pass.
    if cell < 0 or table[VALUE, cell] != threshold:
        while cell + 1 < cells and np.float32(table[VALUE, cell + 1]) == threshold:
            cell += 1
    return table[KNOT, cell + 1]


@inlined
def _rank_in_cell(table: Floats, cell: int, value: float) -> float:
    """Where a cell's polynomial falls to `value`: Halley's method, held within a bracket."""
    column, following = np.uint64(cell), np.uint64(cell + 1)
    excess = table[VALUE, column] - value
    per_drop = 1 / (table[VALUE, column] - table[VALUE, following])
    # The chord's answer, less most of its error, leaves one step to take.
    t, bend = excess * per_drop, table[VALUE + 2, column] + 1.5 * table[VALUE + 3, column]
    t -= bend * per_drop * t * (1 - t)
    low, high, t = 0.0, 1.0, t if 0 <= t < 1 else 0.5
    for _ in range(60):
        above, slope, bend = table[VALUE + TERMS - 1, column], 0.0, 0.0
        for degree in range(TERMS - 2, -1, -1):
            term = table[VALUE + degree, column] if degree else excess
            above, slope, bend = above * t + term, slope * t + above, bend * t + slope
        low, high = (t, high) if above >= 0 else (low, t)
        step = above / (slope - bend * (above / slope))
        if not low <= t - step <= high:
            t = (low + high) / 2
            continue
        t -= step
        if abs(step) < 1e-3 and abs(bend) * step * step <= 1e-8 * abs(slope):
            break
    return table[KNOT, column] + t * (table[KNOT, following] - table[KNOT, column])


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
        high = min(knot_worth_at_most(table, values[i], 0.0), 1.0)
        cell = cell_of(table, high)
        low = table[KNOT, cell]
        for _ in range(52):
            rank = (low + high) / 2
            tail = table[TAIL, cell] + _area_up_to(table, cell, rank)
            if tail > values[i] * rank:
                low = rank
            else:
                high = rank
        out[i] = high if cell else table[KNOT, 1]
