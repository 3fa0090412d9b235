"""The optimum among sequential multi-test policies whose tests lie on a grid.

Rising `edges` from 0 to 1 cut the ranks into m cells, and a box is known to lie between two
edges. No test below the best expectation c of the boxes left behind is worth making. So once a
box has passed a test, c is of no account. With t tests and r untested boxes left, let

    N[t, r](c)     be the value of leaving the current box, with c in hand,
    W[t, r](i, j)  that of a box that is ahead, between edges i and j, times their distance.

    W[t, r](i, j) = max((e[j] - e[i]) N[t, r](mean(i, j)), W[t-1, r](i, k) + W[t-1, r](k, j))

A new box fails a *run* of d tests at falling thresholds, down to edge k, unless it passes one.
What the passing cases are worth, R[d](k), does not depend on c:

    R[d](k)    = max over i of R[d-1](i) + W[t-d, r-1](i, k)
    N[t, r](c) = max over d, k of R[d](k) + (1 - e[k]) N[t-d, r-1](max(c, mean(k, m)))

For each d that is an upper envelope of lines, as in the single-test solver. A layer costs m^3 / 6.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from threshgym.solvers.layers import Layers, layer_of, left_at
from threshgym.support.compiled import Floats, Ints, flat, inlined, kernel, routine
from threshgym.support.limits import MAX_SOLVER_BYTES
from threshgym.support.progress import track

# Python sees Ctrl-C only between kernel calls.
WORK_PER_CALL = 100_000_000

# The value of a choice that does not exist, or that another beats.
NONE = -1.0

# A test has to gain more than rounding can.
MARGIN = 1 + 1e-14


def layer_work(cells: Any) -> Any:
    """About how many additions a layer takes."""
    return cells**2 * (cells // 6 + 16) + 300


def layers_in_memory(cells: Any) -> Any:
    """How many layers fit within the memory limit."""
    return MAX_SOLVER_BYTES // (8 * (cells * (cells + 1) + 1))


class EdgeGrid(NamedTuple):
    """`level_of[i, j]` finds mean(i, j) in the sorted `levels`. W(i, i + 1) is at `starts[i]`."""

    edges: Floats
    levels: Floats
    level_of: Ints
    starts: Ints


class Tables(NamedTuple):
    """N and W, with a row for each layer."""

    layers: Layers
    leaving: Floats
    ahead: Floats


# Pickles of release 0.1.0 ask for these names.
_Grid = EdgeGrid
_Tables = Tables


class Induction:
    """The optimum for `n` boxes and `budget` tests. `means[i, j]` is the mean of interval (i, j).

    Methods take arrays of states, whose tests and boxes left are within `layers`. `held` is the
    best expectation among the boxes left behind, or 0.
    """

    def __init__(self, edges: Floats, means: Floats, n: int, budget: int) -> None:
        self.layers = Layers.of(n, budget)
        self._n = n
        self._budget = budget
        levels, level_of = np.unique(np.triu(means, 1).ravel(), return_inverse=True)
        starts = np.append(0, np.cumsum(np.arange(len(edges))[::-1]))
        self.grid = EdgeGrid(flat(edges), levels, level_of.reshape(means.shape), starts)
        self._cell_means = np.sort(np.diagonal(means, 1))

    @functools.cached_property
    def value(self) -> float:
        """The optimum at the start. Finding it needs only two rows of layers at a time."""
        tables = self._solve(self.layers._replace(rows=2))
        return float(tables.leaving[layer_of(tables.layers, self._budget, self._n), 0])

    @functools.cached_property
    def tables(self) -> Tables:
        return self._solve(self.layers)

    def cells_above(self, held: Floats) -> Ints:
        """How many cells have a mean above each expectation."""
        return len(self._cell_means) - np.searchsorted(self._cell_means, held, "right")

    def leaving(self, tests: Ints, boxes: Ints, held: Floats) -> Floats:
        """N, for any expectations: between two levels it is interpolated."""
        levels = self.grid.levels
        above = np.clip(np.searchsorted(levels, held), 1, len(levels) - 1)
        below = above - 1
        share = np.minimum((held - levels[below]) / (levels[above] - levels[below]), 1)
        layer = layer_of(self.layers, tests, boxes)
        table = self.tables.leaving
        return np.maximum(table[layer, below] * (1 - share) + table[layer, above] * share, held)

    def testing(
        self, tests: Ints, boxes: Ints, held: Floats, top: Ints, bottom: Ints
    ) -> tuple[Floats, Ints]:
        """The value of the best test of the current box, and its edge. `NONE` if none can help."""
        size = len(self.grid.edges)
        last = np.minimum(self.cells_above(held), bottom - 1)
        leader = np.searchsorted(self.grid.levels, held)
        states = np.column_stack([tests, boxes, top, last, bottom, leader]).astype(np.int64)

        # States that share their runs come together, with the longest runs first.
        layer_keys = tests * (self._n + 2) + boxes
        keys = (layer_keys * size + top) * size - last
        useful = np.flatnonzero(top < last)
        order = useful[np.argsort(keys[useful])]

        values = np.full(len(top), NONE)
        cuts = np.minimum(top + 1, size - 1).astype(np.int64)
        runs = np.empty((size + 2, size))
        _query(self.grid, self.tables, states, order, runs, values, cuts)
        return values, cuts

    def _solve(self, kept: Layers) -> Tables:
        grid = self.grid
        size = len(grid.edges)
        leaving = np.empty((kept.size, len(grid.levels)))
        ahead = np.empty((kept.size, grid.starts[-1]))
        tables = Tables(kept, leaving, ahead)
        runs = np.empty((size + 2, size))
        hull = np.empty((2, size))
        steps = self.layers.size
        at_once = max(WORK_PER_CALL // layer_work(size), 1)
        for first in track(range(0, steps, at_once), "Solving"):
            _solve_layers(grid, tables, first, min(first + at_once, steps), runs, hull)
        return tables


@kernel
def _solve_layers(
    grid: EdgeGrid, tables: Tables, first: int, last: int, runs: Floats, hull: Floats
) -> None:
    layers = tables.layers
    edges = grid.edges
    starts = grid.starts
    cells = len(edges) - 1
    for step in range(first, last):
        tests, boxes = left_at(layers, step)
        layer = layer_of(layers, tests, boxes)

        # N: take a new box untested, or else give it a run of tests.
        leaving = tables.leaving[layer]
        opens = tests > 0 and boxes > 0
        untested = grid.level_of[0, cells] if boxes else 0
        later = tables.leaving[layer_of(layers, tests - 1, boxes - 1)] if opens else grid.levels
        for level in range(len(leaving)):
            leaving[level] = later[max(level, untested)]
        depths = fill_runs(grid, tables, tests, boxes - 1, 0, cells - 1, runs) if opens else 0
        for depth in range(1, depths + 1):
            later = tables.leaving[layer_of(layers, tests - depth, boxes - 1)]
            _raise_to_envelope(grid, runs[depth], later, hull, leaving)

        # W: leave the box, or else cut its interval in two.
        later = tables.ahead[layer_of(layers, max(tests - 1, 0), boxes)]
        for top in range(cells):
            row = tables.ahead[layer, starts[top] : starts[top + 1]]
            for bottom in range(top + 1, cells + 1):
                width = edges[bottom] - edges[top]
                row[bottom - top - 1] = width * leaving[grid.level_of[top, bottom]]
            for cut in range(top + 1, cells if tests else 0):
                passing = later[starts[top] + cut - top - 1]
                _raise_to(row[cut - top :], passing, later[starts[cut] :])


@inlined
def _raise_to(best: Floats, base: float, others: Floats) -> None:
    for i in range(len(best)):
        best[i] = max(best[i], base + others[i])


@routine
def fill_runs(
    grid: EdgeGrid, tables: Tables, tests: int, boxes: int, top: int, last: int, runs: Floats
) -> int:
    """Put R[d](k) in `runs`, for a box below edge `top` and k up to `last`. Return the last d.

    A run is dropped if a shorter one to the same edge is worth as much.
    """
    best_so_far = runs[-1]
    for cut in range(top, last + 1):
        runs[0, cut] = 0.0 if cut == top else NONE
        best_so_far[cut] = NONE
    for depth in range(1, tests + 1):
        later = tables.ahead[layer_of(tables.layers, tests - depth, boxes)]
        run = runs[depth]
        for cut in range(top, last + 1):
            run[cut] = NONE
        for upper in range(top, last):
            if runs[depth - 1, upper] > NONE:
                passing = later[grid.starts[upper] :]
                _raise_to(run[upper + 1 : last + 1], runs[depth - 1, upper], passing)
        any_kept = False
        for cut in range(top, last + 1):
            if run[cut] > max(best_so_far[cut] * MARGIN, NONE):
                best_so_far[cut] = run[cut]
                any_kept = True
            else:
                run[cut] = NONE
        if not any_kept:
            return depth - 1
    return tests


@routine
def _raise_to_envelope(
    grid: EdgeGrid, run: Floats, later: Floats, hull: Floats, best: Floats
) -> None:
    """Raise N by the runs of one length. Each gives the line R - e w + w, in w = `later`."""
    cells = len(grid.edges) - 1
    size = 0
    outright = NONE
    for cut in range(1, cells):
        edge = grid.edges[cut]
        passing = run[cut]
        if passing > NONE:
            outright = max(outright, passing + (1 - edge) * later[grid.level_of[cut, cells]])
            while size > 1 and _is_covered(hull, size - 1, edge, passing):
                size -= 1
            hull[0, size] = edge
            hull[1, size] = passing
            size += 1
    level = 0
    for line in range(size - 1, -1, -1):
        edge = hull[0, line]
        passing = hull[1, line]
        until = _slope(hull, line) if line else np.inf
        while level < len(best) and later[level] < until:
            best[level] = max(best[level], outright, passing + (1 - edge) * later[level])
            level += 1


@inlined
def _is_covered(hull: Floats, point: int, edge: float, passing: float) -> bool:
    """Whether a new point takes the hull's last one off it."""
    return _slope(hull, point) * (edge - hull[0, point]) <= passing - hull[1, point]


@inlined
def _slope(hull: Floats, point: int) -> float:
    return (hull[1, point] - hull[1, point - 1]) / (hull[0, point] - hull[0, point - 1])


@kernel
def _query(
    grid: EdgeGrid,
    tables: Tables,
    states: Ints,
    order: Ints,
    runs: Floats,
    values: Floats,
    cuts: Ints,
) -> None:
    edges = grid.edges
    filled_for = (-1, -1, -1)
    depths = 0
    for state in order:
        tests, boxes, top, last, bottom, leader = states[state]
        if (tests, boxes, top) != filled_for:
            filled_for = (tests, boxes, top)
            depths = fill_runs(grid, tables, tests, boxes, top, last, runs)
        best = NONE
        best_depth = 0
        end = cuts[state]
        for depth in range(1, depths + 1):
            later = tables.leaving[layer_of(tables.layers, tests - depth, boxes)]
            for cut in range(top + 1, last + 1):
                failing = later[max(leader, grid.level_of[cut, bottom])]
                value = runs[depth, cut] + (edges[bottom] - edges[cut]) * failing
                if runs[depth, cut] > NONE and value > best * MARGIN:
                    best = value
                    best_depth = depth
                    end = cut
        # Follow the best run back to its first test.
        for depth in range(best_depth, 1, -1):
            later = tables.ahead[layer_of(tables.layers, tests - depth, boxes)]
            most = NONE
            cut = end
            for upper in range(top + 1, cut):
                value = runs[depth - 1, upper] + later[grid.starts[upper] + cut - upper - 1]
                if runs[depth - 1, upper] > NONE and value > most:
                    most = value
                    end = upper
        if best_depth:
            values[state] = best / (edges[bottom] - edges[top])
            cuts[state] = end
