"""The value of any sequential state, on the grid or off it, from `sequential.py`'s tables.

It is the value N of leaving the boxes as they are, at their true expectations, plus what retests
add to that. They add a mixture of what they would at the current box's corners (see `corners.py`).
"""

from typing import NamedTuple

import numpy as np

from threshgym.solvers.corners import edge_at, next_share, reaches_of
from threshgym.solvers.layers import layer_of
from threshgym.solvers.searching import gap_of, interpolated, share_of
from threshgym.solvers.sequential import NONE, EdgeGrid, Induction, Tables, fill_runs
from threshgym.support.compiled import Floats, Ints, flat, inlined, kernel, portable, routine

# Room for what lookups keep. Memory is taken only as it is written.
KEPT_NUMBERS = 2**23


class _Kept(NamedTuple):
    """What lookups have needed so far, in `numbers`. It costs far more to find than to use.

    - The runs R[d](k) of a box below edge i start at `runs[layer, i]`. First comes the count of
      their lengths d. Then, for each d, come the first k with a run and R from that k on.
    - N(mean(k, j)), for each k below j, starts at `failing[layer, j]`.

    A start of 0 means that it is not there. `used[0]` is the last place taken in `numbers`.
    """

    runs: Ints
    failing: Ints
    numbers: Floats
    used: Ints
    scratch: Floats


class _Leader(NamedTuple):
    """Where the best of the boxes left behind lies among the levels, and the cells that beat it."""

    gap: int
    share: float
    better_cells: int


class SequentialValues:
    """Values from one solved grid."""

    def __init__(self, induction: Induction) -> None:
        self._grid = induction.grid
        self._tables = induction.tables
        self._better_cells = induction.cells_above(induction.grid.levels)
        size = len(induction.grid.edges)
        self._kept = _Kept(
            runs=np.zeros((induction.layers.size, size), np.int64),
            failing=np.zeros((induction.layers.size, size), np.int64),
            numbers=np.empty(KEPT_NUMBERS + _most_for_a_lookup(size)),
            used=np.zeros(1, np.int64),
            scratch=np.empty((size + 2, size)),
        )

    def of(
        self, tests: Ints, boxes: Ints, best: Floats, held: Floats, top: Floats, bottom: Floats
    ) -> Floats:
        """The values with the current box in (top, bottom], where a top of 1 stands for none.

        `held` is the best expectation of the boxes left behind, and `best` that of all.
        """
        values = flat(best)
        states = (tests, boxes, flat(held), flat(top), flat(bottom))
        _fill_values(self._grid, self._tables, self._kept, self._better_cells, *states, values)
        return values


@portable
def _most_for_a_lookup(edges: int) -> int:
    """A bound on the numbers that one lookup adds: up to `edges` runs, and as many columns."""
    return 2 * (edges + 1) ** 2


@kernel
def _fill_values(
    grid: EdgeGrid,
    tables: Tables,
    kept: _Kept,
    better_cells: Ints,
    tests: Ints,
    boxes: Ints,
    held: Floats,
    tops: Floats,
    bottoms: Floats,
    values: Floats,
) -> None:
    """Replace each best expectation in `values` by the value of its state."""
    levels = grid.levels
    for i in range(len(values)):
        best = values[i]
        leaving = tables.leaving[layer_of(tables.layers, tests[i], boxes[i])]
        gap = gap_of(levels, best)
        values[i] = max(interpolated(leaving, gap, share_of(levels, gap, best)), best)

        if held[i] < best:
            gap = gap_of(levels, held[i])
        leader = _Leader(gap, share_of(levels, gap, held[i]), better_cells[gap])
        may_lead = tops[i] < grid.edges[leader.better_cells]
        if tests[i] == 0 or not may_lead:
            continue

        reaches = reaches_of(grid.edges, tops[i], bottoms[i])
        gains = 0.0
        weights = 0.0
        done = 0.0
        while done < 1:
            share = next_share(reaches, done)
            top = edge_at(reaches[0], share)
            bottom = edge_at(reaches[1], share)
            if top < bottom:
                gain = _gain(grid, tables, kept, tests[i], boxes[i], leader, top, bottom)
                gains += (share - done) * gain
                weights += (share - done) * (grid.edges[bottom] - grid.edges[top])
            done = share
        values[i] += gains / weights


@inlined
def _gain(
    grid: EdgeGrid,
    tables: Tables,
    kept: _Kept,
    tests: int,
    boxes: int,
    leader: _Leader,
    top: int,
    bottom: int,
) -> float:
    """What retests of a box between two edges add to leaving it, times the edges' distance."""
    last = min(leader.better_cells, bottom - 1)
    if last <= top:
        return 0.0
    edges = grid.edges
    layer = layer_of(tables.layers, tests, boxes)
    with_leader = interpolated(tables.leaving[layer], leader.gap, leader.share)
    with_box = tables.leaving[layer, grid.level_of[top, bottom]]
    leaving = (edges[bottom] - edges[top]) * max(with_leader, with_box)
    if bottom <= leader.better_cells:
        return tables.ahead[layer, grid.starts[top] + bottom - top - 1] - leaving

    if kept.used[0] + _most_for_a_lookup(len(edges)) >= len(kept.numbers):
        _forget(kept)
    if not kept.runs[layer, top]:
        _keep_runs(grid, tables, kept, tests, boxes, top)
    place = kept.runs[layer, top]
    depths = int(kept.numbers[place])
    place += 1
    best = leaving
    for depth in range(1, depths + 1):
        first = int(kept.numbers[place])
        runs = kept.numbers[place + 1 : place + 2 + last - first]
        place += len(edges) - first
        if first > last:
            continue
        later = layer_of(tables.layers, tests - depth, boxes)
        if not kept.failing[later, bottom]:
            _keep_failing(grid, tables, kept, later, bottom)
        failing = kept.numbers[kept.failing[later, bottom] + first :]
        with_leader = interpolated(tables.leaving[later], leader.gap, leader.share)
        best = max(best, _best_run(runs, failing, with_leader, edges[first:], edges[bottom]))
    return best - leaving


@inlined
def _best_run(runs: Floats, failing: Floats, with_leader: float, cuts: Floats, end: float) -> float:
    best = NONE
    for k in range(len(runs)):
        value = runs[k] + (end - cuts[k]) * max(failing[k], with_leader)
        if value > best:
            best = value
    return best


@routine
def _keep_runs(
    grid: EdgeGrid, tables: Tables, kept: _Kept, tests: int, boxes: int, top: int
) -> None:
    cells = len(grid.edges) - 1
    depths = fill_runs(grid, tables, tests, boxes, top, cells - 1, kept.scratch)
    kept.runs[layer_of(tables.layers, tests, boxes), top] = kept.used[0] + 1
    _append(kept, float(depths))
    for depth in range(1, depths + 1):
        runs = kept.scratch[depth]
        first = top + 1
        while runs[first] <= NONE:
            first += 1
        _append(kept, float(first))
        for cut in range(first, cells):
            _append(kept, runs[cut] if runs[cut] > NONE else -np.inf)


@inlined
def _keep_failing(grid: EdgeGrid, tables: Tables, kept: _Kept, layer: int, bottom: int) -> None:
    kept.failing[layer, bottom] = kept.used[0] + 1
    for cut in range(bottom):
        _append(kept, tables.leaving[layer, grid.level_of[cut, bottom]])


@inlined
def _append(kept: _Kept, number: float) -> None:
    kept.used[0] += 1
    kept.numbers[kept.used[0]] = number


@inlined
def _forget(kept: _Kept) -> None:
    kept.used[0] = 0
    for layer in range(len(kept.runs)):
        for edge in range(kept.runs.shape[1]):
            kept.runs[layer, edge] = 0
            kept.failing[layer, edge] = 0
