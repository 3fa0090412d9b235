"""The best free-order policy on a grid that keeps two boxes live: the current one and the leader.

Either may be tested again, and a new box replaces the worse. The env remembers the boxes that
were dropped, so two rules keep them from ever mattering, which makes the value exact. Say that a
box *beats* another if its lowest cell is above the other's mean.

- A leader that the current box beats is not tested again.
- A box that is kept without beating the one dropped is *frozen*. It is not tested again, and each
  new box is tested once, high enough to beat it by passing.

A layer is a table of values by the intervals of the current box and the leader. The interval
after the last stands for no box, and one more row holds the values of frozen leaders.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from threshgym.solvers.layers import Layers, layer_of, left_at
from threshgym.support.compiled import Bools, Floats, Floats32, Ints, flat, kernel
from threshgym.support.limits import MAX_SOLVER_BYTES
from threshgym.support.progress import track

OPEN, RETEST_CURRENT, RETEST_LEADER = range(3)

# The value of a test that is not allowed, and the mean of no box.
NONE = -1.0


def layer_work(cells: Any) -> Any:
    """About how many additions a layer takes."""
    return (cells * (cells + 1) // 2) ** 2 * (cells // 3 + 16) + 400_000


def layers_in_memory(cells: Any) -> Any:
    """How many layers fit within the memory limit, beside those being worked on."""
    return MAX_SOLVER_BYTES // (6 * (cells * (cells + 1) // 2 + 2) ** 2)


class Induction:
    """The optimum for `n` boxes and `budget` tests. `means[i, j]` is the mean of interval (i, j).

    Methods take arrays of states, whose tests and boxes left are within `layers`. A box is an
    entry of `intervals[i, j]`.
    """

    def __init__(self, edges: Floats, means: Floats, n: int, budget: int) -> None:
        self.layers = Layers.of(n, budget)
        self._edges = flat(edges)
        self._start = layer_of(self.layers, budget, n)

        tops, bottoms = np.triu_indices(len(edges), 1)
        self._none = len(tops)
        self._frozen = len(tops) + 1
        self.intervals = np.full(means.shape, self._none)
        self.intervals[tops, bottoms] = np.arange(len(tops))

        cells = len(edges) - 1
        self._tops = np.append(tops, cells)
        self._bottoms = np.append(bottoms, cells)
        self._means = np.append(means[tops, bottoms], NONE)
        self._untested_mean = means[0, -1]
        lowest_cells = np.append(means[bottoms - 1, bottoms], NONE)
        self.beats = lowest_cells[:, None] > self._means * (1 + 1e-12)

    @functools.cached_property
    def value(self) -> float:
        """The optimum at the start."""
        wanted = (table for layer, table in self._solve() if layer == self._start)
        return float(next(wanted)[self._none, self._none])

    @functools.cached_property
    def tables(self) -> Floats32:
        """Every layer, as multiples of `value`."""
        tables = np.empty((self.layers.size, self._frozen + 1, self._frozen), np.float32)
        for layer, table in self._solve():
            np.divide(table, self.value, out=tables[layer], casting="same_kind")
        return tables

    def choices(
        self, tests: Ints, boxes: Ints, current: Ints, leader: Ints, frozen: Bools
    ) -> tuple[Ints, Ints]:
        """Which box to test, such as `OPEN` for a new one, and at which edge."""
        tables = self.tables
        kept, dropped = self._ranked(current, leader)
        freezes = frozen | (~self.beats[kept, dropped] & (kept != self._none))
        tests_after = np.maximum(tests - 1, 0)
        after_retest = layer_of(self.layers, tests_after, boxes)
        after_opening = layer_of(self.layers, tests_after, np.maximum(boxes - 1, 0))
        options = np.stack(
            [
                self._openings(tables, after_opening, kept, freezes),
                self._tests(tables, after_retest, current, leader),
                self._tests(tables, after_retest, leader, current),
            ]
        )
        values = options.max(axis=2)
        row = np.where(freezes, self._frozen, self._none)
        values[OPEN] = tables[layer_of(self.layers, tests, boxes), row, kept]
        values[RETEST_CURRENT, frozen] = NONE
        values[RETEST_LEADER, frozen | self.beats[current, leader]] = NONE
        which = values.argmax(axis=0)
        return which, 1 + options[which, np.arange(len(which))].argmax(axis=1)

    def _ranked(self, one: Ints, other: Ints) -> tuple[Ints, Ints]:
        """The better of each pair of boxes, and the worse."""
        first = self._means[one] > self._means[other]
        return np.where(first, one, other), np.where(first, other, one)

    def _tests(self, tables: Any, layer: Ints, box: Ints, other: Ints) -> Floats:
        """The value of testing `box` at each edge but the first, or `NONE` outside its interval."""
        edges = self._edges
        top = self._tops[box, None]
        bottom = self._bottoms[box, None]
        cuts = np.arange(1, len(edges))
        passed = tables[layer[:, None], self.intervals[top, cuts], other[:, None]]
        failed = tables[layer[:, None], self.intervals[cuts, bottom], other[:, None]]
        inside = (top < cuts) & (cuts < bottom)
        passing = (edges[cuts] - edges[top]) / np.where(inside, edges[bottom] - edges[top], 1)
        return np.where(inside, failed + passing * (passed - failed), NONE)

    def _openings(self, tables: Any, layer: Ints, leader: Ints, frozen: Bools) -> Floats:
        """Likewise for a new box."""
        values = np.empty((len(leader), len(self._edges) - 1))
        live = ~frozen
        whole = np.full(live.sum(), self.intervals[0, -1])
        values[live] = self._tests(tables, layer[live], whole, leader[live])

        layer = layer[frozen, None]
        leader = leader[frozen, None]
        above = self.intervals[0, 1:]
        below = self.intervals[1:, -1]
        still_leading, _ = self._ranked(below, leader)
        passed = tables[layer, above, self._none]
        failed = tables[layer, self._frozen, still_leading]
        mixed = failed + self._edges[1:] * (passed - failed)
        values[frozen] = np.where(self.beats[above, leader], mixed, NONE)
        return values

    def _solve(self) -> Iterator[tuple[int, Floats]]:
        """Yield the layers in order of tests left, so that only two such stages are held."""
        order = sorted(range(self.layers.size), key=lambda layer: left_at(self.layers, layer))
        stage = 0
        solved: dict[int, Floats] = {}
        one_test_fewer: dict[int, Floats] = {}
        for layer in track(order, "Solving"):
            tests, boxes = left_at(self.layers, layer)
            if tests > stage:
                stage = tests
                one_test_fewer = solved
                solved = {}
            table = np.empty((self._frozen + 1, self._frozen))
            table[-2:] = np.maximum(self._means, self._untested_mean if boxes else 0)
            later = table[:0]
            if tests:
                later = one_test_fewer[layer_of(self.layers, tests - 1, boxes)]
            if tests and boxes:
                self._open(one_test_fewer[layer_of(self.layers, tests - 1, boxes - 1)], table[-2:])
            _fill_pairs(self._edges, self.intervals, self._means, self.beats, later, table)
            solved[layer] = table
            yield layer, table

    def _open(self, later: Floats, rows: Floats) -> None:
        """Raise the rows for a live and for a frozen leader to the value of the best opening."""
        frozen, leaders = np.divmod(np.arange(rows.size), rows.shape[1])
        values = self._openings(later[None], np.zeros_like(leaders), leaders, frozen > 0)
        np.maximum(rows, values.max(axis=1).reshape(rows.shape), out=rows)


@kernel
def _fill_pairs(
    edges: Floats, intervals: Ints, means: Floats, beats: Bools, later: Floats, table: Floats
) -> None:
    """Fill a layer from its last two rows, and from the `later` one, which is empty at the end."""
    cells = len(edges) - 1
    none = len(means) - 1
    for top in range(cells):
        for bottom in range(top + 1, cells + 1):
            best = table[intervals[top, bottom]]
            for leader in range(len(best)):
                best[leader] = 0.0
            for cut in range(top + 1, bottom if len(later) else 0):
                passed = later[intervals[top, cut]]
                failed = later[intervals[cut, bottom]]
                passing = (edges[cut] - edges[top]) / (edges[bottom] - edges[top])
                for leader in range(len(best)):
                    value = passing * passed[leader] + (1 - passing) * failed[leader]
                    best[leader] = max(best[leader], value)

    # So far only the current box was tested. A test of the leader is that of the swapped pair.
    live = table[none]
    frozen = table[none + 1]
    for one in range(none):
        table[one, none] = max(table[one, none], live[one])
        for other in range(one + 1):
            kept, dropped = (one, other) if means[one] > means[other] else (other, one)
            moving_on = live[kept] if beats[kept, dropped] else frozen[kept]
            own = max(table[kept, dropped], moving_on)
            either = max(own, table[dropped, kept])
            table[dropped, kept] = either
            table[kept, dropped] = own if beats[kept, dropped] else either
