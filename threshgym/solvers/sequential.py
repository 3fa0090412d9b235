"""The optimum among sequential multi-test policies whose tests lie on a grid.

Rising `edges` from 0 to 1 cut the ranks into m cells, and a box is known to lie between two
edges. A state is that interval (i, j), the best expectation c among the boxes left behind, the
tests left t, and the slack d = boxes left - tests left. A retest raises the slack by one. All
slacks above 0 are alike, since an untested box will remain, so d stops at 1.

U is the value of a state times the width of its interval, which makes a test a plain sum:

    retest at k:  U[t-1, d+1](i, k, c) + U[t-1, d+1](k, j, c)
    next box:     width(i, j) * N(max(c, mean(i, j)))
                  where N(c) = max over k of U[t-1, d](0, k, c) + U[t-1, d](k, m, c)
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from threshgym.support.compiled import Floats, Ints, flat, kernel
from threshgym.support.limits import MAX_SOLVER_BYTES
from threshgym.support.progress import track

Cuts = NDArray[np.uint8]

# In place of an edge to retest at: go to the next box.
MOVE_ON = 0


def most_cells(n: int, budget: int) -> int:
    """The largest m for which `Induction` stays within the memory limit."""
    lowest, highest = _slacks(n, budget, np.arange(budget + 1))
    layers = highest - lowest + 1
    cells = np.arange(1, 256)
    intervals = cells * (cells + 1.0) / 2
    size = (layers.sum() + 16 * layers.max()) * intervals * (intervals + 1)
    return int((size <= MAX_SOLVER_BYTES).sum())


def _slacks(n: int, budget: int, tests_left: Ints) -> tuple[Ints, Ints]:
    """The lowest and highest slack that can arise with this many tests left."""
    start = min(n - budget, 1)
    return np.maximum(start, -tests_left), np.minimum(start + budget - tests_left, 1)


class Induction:
    """The optimum for `n` boxes and `budget` tests. `means[i, j]` is the mean of interval (i, j).

    Methods take arrays of states. A `leader` is an index into `levels`, the sorted means, and an
    `interval` is an entry of `intervals[i, j]`, or -1 before any box has been tested.
    """

    def __init__(self, edges: Floats, means: Floats, n: int, budget: int) -> None:
        self.edges, self.budget = flat(edges), budget
        tops, bottoms = np.triu_indices(len(edges), 1)
        self.intervals = np.full(means.shape, -1)
        self.intervals[tops, bottoms] = np.arange(len(tops))
        self.levels, self.level_of = np.unique(means[tops, bottoms], return_inverse=True)
        self._widths, self._mean = edges[bottoms] - edges[tops], means[0, -1]
        self._lowest, self._highest = _slacks(n, budget, np.arange(budget + 1))
        counts = self._highest - self._lowest + 1
        self._first_layer = np.cumsum(counts) - counts

        self._retests = np.empty((counts.sum(), len(tops), len(self.levels)), np.uint8)
        self._openings = np.empty((counts.sum(), len(self.levels)), np.uint8)
        for _, worth in self._stages():
            self.value = float(worth[0, -1, 0])

    def choices(
        self, tests_left: Ints, boxes_left: Ints, leader: Ints, interval: Ints
    ) -> tuple[Cuts, Cuts]:
        """The edge to retest at or `MOVE_ON`, and the edge at which to test the next box."""
        layer = self._first_layer[tests_left] + self._layer_within(tests_left, boxes_left)
        started = interval >= 0
        retest = np.where(started, self._retests[layer, interval, leader], MOVE_ON)
        closed = np.where(started, np.maximum(leader, self.level_of[interval]), leader)
        return retest, self._openings[layer, closed]

    def query(self, tests_left: Ints, boxes_left: Ints, leader: Ints, interval: Ints) -> Floats:
        """The optimal value of these states, by solving again."""
        values, layer = np.empty(len(leader)), self._layer_within(tests_left, boxes_left)
        order = np.argsort(tests_left, kind="stable")
        starts = np.searchsorted(tests_left[order], np.arange(self.budget + 2))
        for stage, worth in self._stages():
            here = order[starts[stage] : starts[stage + 1]]
            values[here] = worth[layer[here], interval[here], leader[here]]
        return values / np.append(self._widths, 1.0)[interval]

    def _layer_within(self, tests_left: Ints, boxes_left: Ints) -> Ints:
        lowest, highest = self._lowest[tests_left], self._highest[tests_left]
        return np.clip(boxes_left - tests_left, lowest, highest) - lowest

    def _stages(self) -> Iterator[tuple[int, Floats]]:
        """Yield U[t] by (slack, interval, leader). A last interval holds N."""
        own = np.append(self.levels[self.level_of], 0.0)
        final = np.maximum(own[:, None], self.levels)
        worth = np.stack([final, np.maximum(final, self._mean)])
        worth = worth[self._lowest[0] : self._highest[0] + 1] * np.append(self._widths, 1)[:, None]
        yield 0, worth
        grid = (self.edges, self.intervals, self.level_of)
        for tests_left in track(range(1, self.budget + 1), "Solving"):
            later, later_lowest = worth, self._lowest[tests_left - 1]
            slacks = range(self._lowest[tests_left], self._highest[tests_left] + 1)
            worth = np.empty((len(slacks), *later.shape[1:]))
            for place, slack in enumerate(slacks):
                layer, has_next = self._first_layer[tests_left] + place, slack + tests_left > 0
                after_retest = later[min(slack + 1, 1) - later_lowest]
                after_next = later[slack - later_lowest] if has_next else after_retest
                outputs = (worth[place], self._retests[layer], self._openings[layer])
                _solve_layer(*grid, after_retest, after_next, has_next, *outputs)
            yield tests_left, worth


@kernel
def _solve_layer(
    edges: Floats,
    intervals: Ints,
    level_of: Ints,
    after_retest: Floats,
    after_next: Floats,
    has_next: bool,
    worth: Floats,
    retests: Cuts,
    openings: Cuts,
) -> None:
    cells, leaders = len(edges) - 1, worth.shape[1]
    opened = worth[-1]
    for leader in range(leaders):
        opened[leader], openings[leader] = after_next[intervals[0, cells], leader], cells
    for cut in range(cells - 1, 0, -1):
        above, below = after_next[intervals[0, cut]], after_next[intervals[cut, cells]]
        for leader in range(leaders):
            value = above[leader] + below[leader]
            if value >= opened[leader] or cut == cells - 1:
                opened[leader], openings[leader] = value, cut

    for top in range(cells):
        for bottom in range(top + 1, cells + 1):
            interval = intervals[top, bottom]
            best, choice, own = worth[interval], retests[interval], level_of[interval]
            width, idle = edges[bottom] - edges[top], after_retest[interval]
            for leader in range(leaders):
                best[leader] = width * opened[max(leader, own)] if has_next else idle[leader]
                choice[leader] = MOVE_ON if has_next else top + 1
            # No retest helps against a leader as good as the interval's best cell.
            beatable = level_of[intervals[top, top + 1]]
            for cut in range(top + 1, bottom):
                above, below = (
                    after_retest[intervals[top, cut]],
                    after_retest[intervals[cut, bottom]],
                )
                for leader in range(beatable):
                    value = above[leader] + below[leader]
                    better = value > best[leader]
                    best[leader] = value if better else best[leader]
                    choice[leader] = cut if better else choice[leader]
