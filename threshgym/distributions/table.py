"""A law as one array that compiled code can read.

Ranks from 0 to 1 are cut into cells, and the value `isf(u)` is a polynomial on each: a constant
for a finite law. Column j of the table describes cell j, and a last column closes it:

    table[KNOT, j]         the rank where the cell starts
    table[RANK_GUIDE, j]   the first cell that can hold a rank of bucket j, where a search starts
    table[VALUE_GUIDE, j]  the same for a value. Both guides hold the bits of integers
    table[TAIL, j]         S(knot), the integral of isf from 0
    table[ROUNDING, j]     what floating point lost from that sum
    table[VALUE + k, j]    the coefficient of t**k, with t running from 0 to 1 across the cell
    table[INVERSE + k, j]  for a continuous law, the same for the rank, as the value falls across
                           the cell. A cell that no polynomial inverts has a rank of -1
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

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
INVERSE = VALUE + TERMS

# What each coefficient is multiplied by: for a polynomial itself, and for its mean from 0 to t.
Weights = tuple[float, ...]
_PLAIN = (1.0,) * TERMS
_AVERAGED = tuple(1 / (degree + 1) for degree in range(TERMS))

# Chebyshev points that include both ends, so that neighbouring cells meet, and points between.
NODES = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2
CHECKS = np.array([0.11, 0.5, 0.89])
# The error that an inverse may have at those, as a share of its cell.
INVERSE_TOLERANCE = 5e-10


def build(knots: Floats, coefficients: Floats) -> Floats:
    """Assemble a table from `knots` (cells + 1) and `coefficients` (terms, cells)."""
    terms = len(coefficients)
    is_continuous = terms > 1
    rows = INVERSE + TERMS if is_continuous else VALUE + 1
    table = np.zeros((rows, len(knots)))
    table[KNOT] = knots
    table[VALUE:INVERSE, :-1] = coefficients
    table[VALUE, -1] = max(coefficients[:, -1].sum(), 0.0)
    # Not a matrix product, whose rounding would depend on the layout and on the machine.
    areas = sum(coefficients[degree] / (degree + 1) for degree in range(terms - 1, -1, -1))
    areas *= np.diff(knots)
    # A compensated running sum, so that the difference of two tails does not cancel.
    after = np.cumsum(areas, out=table[TAIL, 1:])
    before = table[TAIL, :-1]
    added = after - before
    lost = (before - (after - added)) + (areas - added)
    np.cumsum(lost, out=table[ROUNDING, 1:])
    guides = table[RANK_GUIDE:TAIL].view(np.int64)
    _write_guides(table, guides)
    np.maximum.accumulate(guides, axis=1, out=guides)
    if is_continuous:
        table[INVERSE:, :-1] = _inverses(table)
    return table


def fit_of(table: Floats) -> tuple[Floats, Floats]:
    """The arguments of `build`."""
    return table[KNOT], table[VALUE:INVERSE, :-1]


@np.errstate(all="ignore")
def _inverses(table: Floats) -> Floats:
    """For each cell, the rank as a polynomial in the share of the cell's drop in value."""
    knots, coefficients = fit_of(table)
    t = np.append(NODES, CHECKS)
    shares = t[:, None] * polyval(t, coefficients[1:]).T / np.diff(table[VALUE])
    # Newton's divided differences of t by the share, at the nodes.
    fit = np.tile(NODES[:, None], len(knots) - 1)
    for order in range(1, TERMS):
        spans = shares[order:TERMS] - shares[: TERMS - order]
        fit[order:] = np.diff(fit[order - 1 :], axis=0) / spans
    # From Newton's form to the coefficients of powers.
    for order in range(TERMS - 2, 0, -1):
        fit[order:-1] -= shares[order] * fit[order + 1 :]
    at_checks = polyval(shares[TERMS:], fit, tensor=False)
    misfit = np.abs(at_checks - CHECKS[:, None]).max(axis=0)
    # From t to the rank.
    fit *= np.diff(knots)
    fit[0] = knots[:-1]
    minus_one = -np.eye(TERMS, 1)
    return np.where(misfit <= INVERSE_TOLERANCE, fit, minus_one)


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
    start = (top - knot) / width
    end = (bottom - knot) / width
    # The mean of t**k is the sum of start**j * end**(k - j) over j, divided by k + 1.
    power = 1.0
    mixed_powers = 1.0
    for degree in range(1, TERMS):
        power *= start
        mixed_powers = mixed_powers * end + power
        mean += table[VALUE + degree, column] * _AVERAGED[degree] * mixed_powers
    return max(mean, 0.0)


@inlined
def _area_up_to(table: Floats, cell: int, rank: float) -> float:
    """The integral of isf from a cell's knot to `rank`."""
    column = np.uint64(cell)
    knot = table[KNOT, column]
    if is_finite(table):
        return (rank - knot) * table[VALUE, column]
    t = (rank - knot) / (table[KNOT, np.uint64(cell + 1)] - knot)
    area = (rank - knot) * _polynomial(table, VALUE, column, t, _AVERAGED)
    return max(area, 0.0)


@inlined
def _polynomial(table: Floats, row: int, column: np.uint64, t: float, by: Weights) -> float:
    """The polynomial whose coefficients start at this row, each times its weight in `by`.

    The terms are summed in pairs (Estrin's scheme), which the processor works on side by side.
    """
    first = table[row, column] * by[0] + table[row + 1, column] * by[1] * t
    second = table[row + 2, column] * by[2] + table[row + 3, column] * by[3] * t
    third = table[row + 4, column] * by[4] + table[row + 5, column] * by[5] * t
    fourth = table[row + 6, column] * by[6] + table[row + 7, column] * by[7] * t
    square = t * t
    return (first + second * square) + (third + fourth * square) * (square * square)


@inlined
def value_at(table: Floats, rank: float) -> float:
    """The value of a box of this rank."""
    cell = cell_of(table, rank)
    column = np.uint64(cell)
    if is_finite(table):
        return table[VALUE, column]
    t = (rank - table[KNOT, column]) / (table[KNOT, np.uint64(cell + 1)] - table[KNOT, column])
    return max(_polynomial(table, VALUE, column, t, _PLAIN), 0.0)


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
    # The whole cells from `start` up to `end`, and then the part of a cell at either side.
    start = first + (top > 0)
    end = last + (bottom == 1)
    area = table[TAIL, end] - table[TAIL, start]
    area += table[ROUNDING, end] - table[ROUNDING, start]
    if top > 0:
        area += (table[KNOT, start] - top) * _mean_in_cell(table, first, top, table[KNOT, start])
    if bottom < 1:
        area += _area_up_to(table, last, bottom)
    return area / (bottom - top)


@inlined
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
    """Where a cell's polynomial falls to `value`."""
    column = np.uint64(cell)
    following = np.uint64(cell + 1)
    excess = table[VALUE, column] - value
    share = excess / (table[VALUE, column] - table[VALUE, following])
    if table[INVERSE, column] < 0:
        return _solved_in_cell(table, cell, excess, share)
    return min(_polynomial(table, INVERSE, column, share, _PLAIN), table[KNOT, following])


@routine
def _solved_in_cell(table: Floats, cell: int, excess: float, t: float) -> float:
    """Newton's method from `t`, held within a bracket."""
    low = 0.0
    high = 1.0
    for _ in range(60):
        chord = 0.0
        slope = 0.0
        for degree in range(TERMS - 1, 0, -1):
            chord = chord * t + table[VALUE + degree, cell]
            slope = slope * t + degree * table[VALUE + degree, cell]
        above = excess + chord * t
        if above >= 0:
            low = t
        else:
            high = t
        step = above / slope
        t = t - step if low <= t - step <= high else (low + high) / 2
        if abs(step) < 1e-8:
            break
    return table[KNOT, cell] + t * (table[KNOT, cell + 1] - table[KNOT, cell])


@kernel
def fill_means(table: Floats, tops: Floats, bottoms: Floats) -> bool:
    """Put each interval's mean in place of its top. Return whether all were intervals."""
    for i in range(len(tops)):
        if not 0 <= tops[i] <= bottoms[i] <= 1:
            return False
        tops[i] = mean_between(table, tops[i], bottoms[i])
    return True


@kernel
def fill_masses(table: Floats, thresholds: Floats, out: Floats) -> None:
    """Write P[X >= threshold] for each threshold."""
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
