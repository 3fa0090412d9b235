"""What the plans with retests share: a grid of tests, and estimates for the states off it."""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.scales import even_quantiles, height_of
from threshgym.game.slots import LEDGER, Records
from threshgym.game.state import NEXT, Interval, State, Test, nearest
from threshgym.optimum import grids
from threshgym.optimum.plan import SAME_STATE, Plan
from threshgym.optimum.regret import regrets
from threshgym.solvers import sequential
from threshgym.support.compiled import Floats, Ints, flat

# The additions that solving one plan may take: a second or two.
WORK = 1_500_000_000

# An end that is within this share of a cell from an edge counts as on it.
NEAR = 1e-4

# No estimate is better than the float32 numbers that it is made from.
LEAST_ERROR = 1e-7

# The first of these that there is room for.
INNER_EDGES = (64, 32, 16, 8, 4)


class GridPlan(Plan):
    """A plan whose tests lie at `edges`, which rise from 0 to 1, and that uses `budget` tests.

    If the game has more, it leaves the last ones unused. A `stand_in` that does better than this
    plan plays in its place and gives it its value, while this plan's tables still price states.
    """

    most_cells = 160
    stand_in: Plan | None = None

    # How many boxes it may test again, the current one first, and whether `worth` adds the others.
    _live, _recalls = 1, False

    def __init__(self, game: Game, edges: Floats, budget: int) -> None:
        super().__init__(game)
        self.edges, self.quantiles, self.budget = edges, edges[1:], budget
        self._means = grids.means_between(game.law, edges)
        # A span with equal ends stands for no box.
        np.fill_diagonal(self._means, 0.0)
        self._sequential = sequential.Induction(edges, self._means, game.n, budget)

    @staticmethod
    def most_layers(cells: Any) -> Any:
        """How many layers of tables with so many cells the solver has time and memory for."""
        return np.minimum(WORK // sequential.layer_work(cells), sequential.layers_in_memory(cells))

    @abc.abstractmethod
    def _test(self, state: State, tests: Ints, boxes: Ints) -> Test:
        """The best test with these tests and boxes left."""

    @abc.abstractmethod
    def _values(self, tests: Ints, boxes: Ints, tops: Ints, bottoms: Ints) -> Floats:
        """The values of states on the grid, with a column of edges for each box of `_boxes`."""

    def _boxes(self, episodes: Episodes) -> Records:
        """The boxes on which the value depends: the current one and the leader."""
        return episodes.boxes[:, :LEDGER]

    @property
    def solves_game(self) -> bool:
        """Whether no policy does better with tests at the game's cuts."""
        whole = self.tries_every_cut and self.budget == useful_budget(self.game, self.edges)
        return whole and not self._forgets

    @property
    def _forgets(self) -> bool:
        """Whether the game allows tests of boxes that this plan has left behind."""
        return self.game.variant.any_order

    @property
    def exact(self) -> bool:
        return super().exact and self.solves_game

    def decide(self, state: State) -> Test:
        if self.stand_in:
            return self.stand_in.decide(state)
        tests = state.tests_left - (self.game.problem.budget - self.budget)
        test = self._test(state, *self._left(np.maximum(tests, 1), state.boxes_left))
        # A test that is not wanted repeats a known result, and leaves the same box current.
        idle = (tests <= 0) | ((test.position == NEXT) & (state.boxes_left == 0))
        if not idle.any():
            return test
        top, bottom = state.on_cuts(state.current)
        repeat = Test(np.where(bottom < 1, bottom, top), state.current_position)
        return Test(*(np.where(idle, *parts) for parts in zip(repeat, test, strict=True)))

    def advise(self, state: State) -> Test:
        return self._test(state, *self._left(np.maximum(state.tests_left, 1), state.boxes_left))

    def worth(self, episodes: Episodes) -> Floats:
        at_start = episodes.slots["tests_left"] == self.game.problem.budget
        return np.where(at_start, self.value, self._fine._estimate(episodes))

    def regret_errors(
        self, episodes: Episodes, positions: Ints, cuts: Floats, losses: Floats
    ) -> Floats | None:
        shown = self._boxes(episodes)
        ends = np.concatenate([shown["top"].ravel(), shown["bottom"].ravel(), cuts])
        closest = self.edges[nearest(self.edges, ends)]
        if self.solves_game and np.allclose(closest, ends, SAME_STATE, 1e-6 / self.game.n):
            return None
        return np.abs(losses - regrets(self._rough, episodes, positions, cuts)) + LEAST_ERROR

    @functools.cached_property
    def _fine(self) -> Self:
        """The plan that prices states. If actions can split a few atoms, it has edges in them."""
        game = self.game
        for points in INNER_EDGES if self.tries_every_cut and game.action == "quantile" else ():
            inner = even_quantiles(points, grids.boxes_in_play(game.problem), 0.0)
            edges = np.union1d(self.edges, inner)
            if self._has_room_for(len(edges) - 1):
                return type(self)(game, edges, self.budget)
        return self

    @functools.cached_property
    def _rough(self) -> Self:
        """A second opinion: from fewer edges, and with the boxes that this plan forgets."""
        step, kept = (2, [1.0]) if self._fine is self else (4, self.edges)
        rough = type(self)(self.game, np.union1d(self._fine.edges[::step], kept), self.budget)
        rough._fine, rough._recalls = rough, self._forgets
        return rough

    def _has_room_for(self, cells: int) -> bool:
        return bool(4 * self._sequential.layers.size <= self.most_layers(cells))

    def _estimate(self, episodes: Episodes) -> Floats:
        """The value of leaving these boxes, plus what retests add to it at the nearest edges."""
        slots, shown = episodes.slots, self._boxes(episodes)
        tests, boxes = self._left(
            slots["tests_left"].astype(np.int64), self.game.n - slots["opened"].astype(np.int64)
        )
        top, bottom = shown["top"], shown["bottom"]
        best = np.where(top < 1, self.game.law.mean_between(top, bottom), 0.0).max(axis=1)

        rows, tops, bottoms, weights = _mixtures(self.edges, top, bottom)
        (gains,) = once_each(self._gains, tests[rows], boxes[rows], tops, bottoms)
        added = (tests > 0) * flat(np.bincount(rows, weights * gains))
        if self._recalls:
            added += (tests > 0) * self._recalled(episodes, tests, boxes, best)
        return self._sequential.leaving(tests, boxes, best) + added

    def _recalled(self, episodes: Episodes, tests: Ints, boxes: Ints, best: Floats) -> Floats:
        """The sum of what a test against the best would gain, over the boxes left behind."""
        # The row counts each tested box, and the live ones are then taken off.
        signs = np.zeros(episodes.boxes.shape)
        signs[:, : self._live] = -1
        signs[:, LEDGER:] = np.arange(self.game.n) < episodes.slots["opened"][:, None]
        law, leaving, bar = self.game.law, self._sequential.leaving, self.game.law.mass_above(best)
        where = np.nonzero(signs * (episodes.boxes["top"] < bar[:, None]))
        rows, top, bottom = where[0], episodes.boxes["top"][where], episodes.boxes["bottom"][where]
        cut, later = np.minimum(bar[rows], bottom), (np.maximum(tests[rows] - 1, 0), boxes[rows])
        passed, failed = leaving(*later, law.mean_between(top, cut)), leaving(*later, best[rows])
        chance = np.divide(cut - top, bottom - top, np.zeros(len(rows)), where=bottom > top)
        gains = failed + chance * (passed - failed) - leaving(tests, boxes, best)[rows]
        return flat(np.bincount(rows, signs[where] * np.maximum(gains, 0), len(best)))

    def _gains(self, tests: Ints, boxes: Ints, tops: Ints, bottoms: Ints) -> list[Floats]:
        leaving = self._sequential.leaving(tests, boxes, self._means[tops, bottoms].max(axis=1))
        return [self._values(tests, boxes, tops, bottoms) - leaving]

    def _left(self, tests: Ints, boxes: Ints) -> tuple[Ints, Ints]:
        return self._sequential.layers.within(tests, boxes)

    def _spans(self, interval: Interval) -> tuple[Ints, Ints]:
        """The nearest edges, at least one cell apart unless there is no box."""
        depths, last = -height_of(self.edges, self.game.n), len(self.edges) - 1
        top, bottom = (nearest(depths, -height_of(end, self.game.n)) for end in interval)
        top = np.where(interval.top < 1, np.minimum(top, last - 1), last)
        return top, np.minimum(np.maximum(bottom, top + 1), last)


def useful_budget(game: Game, edges: Floats) -> int:
    """The game's budget, up to the spare tests with which bisection finds every box's cell."""
    return min(game.problem.budget, game.n * (1 + (len(edges) - 2).bit_length()))


def once_each(answer: Callable[..., Sequence[Any]], *columns: Any) -> list[Any]:
    """`answer(*columns)`, asked once for each distinct row, as found by a 64-bit hash."""
    rows = np.column_stack(columns).astype(np.uint64)
    keys = rows @ (np.random.PCG64(0).random_raw(rows.shape[1]) | np.uint64(1))
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    return [each[places] for each in answer(*(column[firsts] for column in columns))]


def _mixtures(edges: Floats, top: Floats, bottom: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """Each row of boxes as a mixture of rows on the grid: their origins, edges and weights.

    Each part keeps the cells of which the boxes cover at least a certain share.
    """
    last, present = len(edges) - 1, top < 1
    places = np.interp([top, bottom], edges, np.arange(len(edges)))
    upper, lower = np.where(np.abs(places - places.round()) < NEAR, places.round(), places)
    upper = np.minimum(upper, last - NEAR * present)
    lower = np.minimum(np.maximum(lower, upper + NEAR), last)

    whole, covered = np.divmod(np.hstack([-upper, lower]), 1)
    shares = np.sort(np.column_stack([covered, np.ones(len(top))]), axis=1)
    weights = np.diff(shares, axis=1, prepend=0.0)
    rows, parts = np.nonzero(weights)
    ends = np.abs(whole[rows] + (covered[rows] >= shares[rows, parts, None])).astype(np.int64)
    tops, bottoms = np.hsplit(ends, 2)
    widths = np.where(present[rows], np.maximum(edges[bottoms] - edges[tops], 0), 1)
    odds = weights[rows, parts] * widths.prod(axis=1)
    kept = odds > 0
    return rows[kept], tops[kept], bottoms[kept], (odds / np.bincount(rows, odds)[rows])[kept]
