"""A law as one array that compiled code can read.

Ranks from 0 to 1 are cut into cells, and the value `isf(u)` is a polynomial on each: a constant
for a finite law. Column j of the table describes cell j, and a last column closes it:

    table[KNOT, j]       the rank where the cell starts
    table[GUIDE, j]      the first cell that can hold a rank of bucket j, where a search starts
    table[TAIL, j]       S(knot), the integral of isf from 0
    table[ROUNDING, j]   what floating point lost from that sum
    table[VALUE + k, j]  the coefficient of t**k, with t running from 0 to 1 across the cell
"""

import numpy as np

from threshgym.distributions.search import (
    GUIDE,
    KNOT,
    ROUNDING,
    TAIL,
    VALUE,
    bucket_of,
    cell_of,
    knot_worth_at_most,
    last_column_reaching,
)
from threshgym.support.compiled import Floats, inlined, kernel, routine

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
    _accumulate(areas, table)
    _write_guide(table)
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


@kernel
def _write_guide(table: Floats) -> None:
    for cell in range(1, table.shape[1] - 1):
        table[GUIDE, bucket_of(table, table[KNOT, cell]) + 1] = cell
    for bucket in range(1, table.shape[1]):
        table[GUIDE, bucket] = max(table[GUIDE, bucket], table[GUIDE, bucket - 1])


@inlined
def is_finite(table: Floats) -> bool:
    return table.shape[0] == VALUE + 1


@inlined
def _mean_in_cell(table: Floats, cell: int, top: float, bottom: float) -> float:
    """The mean of one cell's polynomial from `top` to `bottom`, with no subtraction of areas."""
    mean = table[VALUE, cell]
    if is_finite(table):
        return mean
    knot = table[KNOT, cell]
    width = table[KNOT, cell + 1] - knot
    start, end = (top - knot) / width, (bottom - knot) / width
    power, mixed_powers = 1.0, 1.0
    for degree in range(1, TERMS):
        power *= start
        mixed_powers = mixed_powers * end + power
        mean += table[VALUE + degree, cell] * (1 / (degree + 1)) * mixed_powers
    return max(mean, 0.0)


@routine
def value_at(table: Floats, rank: float) -> float:
    """The value of a box of this rank."""
    return _mean_in_cell(table, cell_of(table, rank), rank, rank)


@routine
def mean_between(table: Floats, top: float, bottom: float) -> float:
    """The expectation of a box whose rank is known to lie in (top, bottom]."""
    # After one test an interval has an end at 0 or 1, which needs no search.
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
        area += (bottom - table[KNOT, end]) * _mean_in_cell(table, last, table[KNOT, end], bottom)
    return area / (bottom - top)


@routine
def mass_above(table: Floats, threshold: float) -> float:
    """P[X >= threshold]."""
    cell, cells = last_column_reaching(table, threshold), table.shape[1] - 1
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
    """Where a cell's polynomial falls to `value`: Newton's method, held within a bracket."""
    excess, drop = table[VALUE, cell] - value, table[VALUE, cell] - table[VALUE, cell + 1]
    low, high, t = 0.0, 1.0, excess / drop if 0 <= excess < drop else 0.5
    for _ in range(60):
        chord, slope = 0.0, 0.0
        for degree in range(TERMS - 1, 0, -1):
            chord = chord * t + table[VALUE + degree, cell]
            slope = slope * t + degree * table[VALUE + degree, cell]
        above = excess + chord * t
        low, high = (t, high) if above >= 0 else (low, t)
        step = above / slope
        t = t - step if low <= t - step <= high else (low + high) / 2
        if abs(step) < 1e-8:
            break
    return table[KNOT, cell] + t * (table[KNOT, cell + 1] - table[KNOT, cell])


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
        knot = low = table[KNOT, cell]
        for _ in range(52):
            rank = (low + high) / 2
            tail = table[TAIL, cell] + (rank - knot) * _mean_in_cell(table, cell, knot, rank)
            if tail > values[i] * rank:
                low = rank
            else:
                high = rank
        out[i] = high if cell else table[KNOT, 1]
