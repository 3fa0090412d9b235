"""What the plans with retests share: playing on a grid of tests."""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.scales import height_of
from threshgym.game.slots import LEDGER, Records
from threshgym.game.state import NEXT, Interval, State, Test, nearest
from threshgym.optimum import grids
from threshgym.optimum.estimates import Estimate
from threshgym.optimum.plan import Plan
from threshgym.optimum.regret import Valuation
from threshgym.solvers import sequential
from threshgym.support.compiled import Floats, Ints
from threshgym.support.hashing import hash_rows

# The additions that solving one plan may take: a second or two.
WORK = 1_500_000_000


class _Estimated(Plan):
    """A plan whose states are priced by an `Estimate`."""

    @property
    @abc.abstractmethod
    def _values(self) -> Estimate: ...

    def worth(self, episodes: Episodes) -> Floats:
        return self._values.worth(episodes)

    def lookup(self) -> Valuation:
        return self._values

    def regret_errors(
        self, episodes: Episodes, positions: Ints, cuts: Floats, losses: Floats
    ) -> Floats | None:
        return self._values.errors(episodes, positions, cuts, losses)


class GridPlan(_Estimated):
    """A plan whose tests lie at `edges`, which rise from 0 to 1, and that uses `budget` tests.

    If the game has more, it leaves the last ones unused.
    """

    most_cells = 160

    # How many boxes it may test again: the current one, and then the leader.
    retestable = 1

    def __init__(self, game: Game, edges: Floats, budget: int) -> None:
        super().__init__(game)
        self.edges = edges
        self.quantiles = edges[1:]
        self.budget = budget
        self._means = grids.means_between(game.law, edges)
        # A span with equal ends stands for no box.
        np.fill_diagonal(self._means, 0.0)
        self.sequential = sequential.Induction(edges, self._means, game.n, budget)

    @abc.abstractmethod
    def _test(self, state: State, tests: Ints, boxes: Ints) -> Test:
        """The best test with these tests and boxes left."""

    @abc.abstractmethod
    def estimate(self, episodes: Episodes) -> Floats:
        """The value of each state by this plan's own tables. It is exact on the grid."""

    @staticmethod
    def most_layers(cells: Any) -> Any:
        """How many layers of tables with so many cells the solver has time and memory for."""
        return np.minimum(WORK // sequential.layer_work(cells), sequential.layers_in_memory(cells))

    def has_room_for(self, cells: int) -> bool:
        """Whether a plan like this one, with so many cells, takes a quarter of that at most."""
        return bool(4 * self.sequential.layers.size <= self.most_layers(cells))

    def on_grid(self, edges: Floats) -> Self:
        """A plan like this one, with other edges."""
        return type(self)(self.game, edges, self.budget)

    @property
    def forgets_boxes(self) -> bool:
        """Whether the game allows tests of boxes that this plan has left behind."""
        return self.game.variant.any_order

    @property
    def solves_game(self) -> bool:
        """Whether no policy does better with tests at the game's cuts."""
        uses_budget = self.budget == useful_budget(self.game, self.edges)
        return self.tries_every_cut and uses_budget and not self.forgets_boxes

    @property
    def exact(self) -> bool:
        return super().exact and self.solves_game

    def decide(self, state: State) -> Test:
        unused = self.game.problem.budget - self.budget
        tests = state.tests_left - unused
        test = self._test_with(state, tests)
        no_box_to_open = (test.position == NEXT) & (state.boxes_left == 0)
        idle = (tests <= 0) | no_box_to_open
        if not idle.any():
            return test
        # A test that is not wanted repeats a known result, and leaves the same box current.
        top, bottom = state.on_cuts(state.current)
        known_cut = np.where(bottom < 1, bottom, top)
        return Test(
            np.where(idle, known_cut, test.quantile),
            np.where(idle, state.current_position, test.position),
        )

    def advise(self, state: State) -> Test:
        return self._test_with(state, state.tests_left)

    def live_boxes(self, episodes: Episodes) -> Records:
        """The boxes on which `estimate` depends: the current one and the leader."""
        return episodes.boxes[:, :LEDGER]

    def left_in(self, episodes: Episodes) -> tuple[Ints, Ints]:
        """The tests and the untested boxes left, less the tests for which there is no table."""
        tests = episodes.slots["tests_left"].astype(np.int64)
        boxes = self.game.n - episodes.slots["opened"].astype(np.int64)
        return self.sequential.layers.within(tests, boxes)

    def __getstate__(self) -> dict[str, Any]:
        """Tables are large and their layout may change, so a pickle is solved again."""
        kept = {name: getattr(self, name) for name in ("game", "edges", "budget", "name")}
        return kept | {"version": 1}

    def __setstate__(self, state: dict[str, Any]) -> None:
        grid = (state["game"], state["edges"].copy(), state["budget"])
        if state.get("stand_in"):
            # Release 0.1.0 kept a stand-in as an attribute of the plan that it replaced.
            vars(self).update(vars(StandIn(state["stand_in"], type(self)(*grid))))
            self.__class__ = StandIn  # type: ignore[assignment]
        else:
            type(self).__init__(self, *grid)
        self.name = state.get("name", self.name)

    @functools.cached_property
    def _values(self) -> Estimate:
        return Estimate(self, self.value)

    def _test_with(self, state: State, tests: Ints) -> Test:
        tests, boxes = self.sequential.layers.within(np.maximum(tests, 1), state.boxes_left)
        return self._test(state, tests, boxes)

    def _spans(self, interval: Interval) -> tuple[Ints, Ints]:
        """The nearest edges, at least one cell apart unless there is no box."""
        n = self.game.n
        last = len(self.edges) - 1
        # Heights fall as quantiles rise, and `nearest` needs rising points.
        depths = -height_of(self.edges, n)
        top = nearest(depths, -height_of(interval.top, n))
        bottom = nearest(depths, -height_of(interval.bottom, n))
        top = np.where(interval.top < 1, np.minimum(top, last - 1), last)
        return top, np.minimum(np.maximum(bottom, top + 1), last)


class StandIn(_Estimated):
    """A simpler `player` that does better than the plan on a `grid`, whose tables price states."""

    def __init__(self, player: Plan, grid: GridPlan) -> None:
        super().__init__(grid.game)
        self.reads_ledger = grid.reads_ledger
        self.player = player
        self.grid = grid
        self.value = player.value
        self.quantiles = player.quantiles

    @property
    def exact(self) -> bool:
        return False

    def decide(self, state: State) -> Test:
        return self.player.decide(state)

    def advise(self, state: State) -> Test:
        return self.grid.advise(state)

    @functools.cached_property
    def _values(self) -> Estimate:
        return Estimate(self.grid, self.value)


def useful_budget(game: Game, edges: Floats) -> int:
    """The game's budget, up to the spare tests with which bisection finds every box's cell."""
    cells = len(edges) - 1
    halvings = (cells - 1).bit_length()
    return min(game.problem.budget, game.n * (1 + halvings))


def once_each(answer: Callable[..., Sequence[Any]], *columns: Any) -> list[Any]:
    """`answer(*columns)`, asked once for each distinct row."""
    keys = hash_rows(np.column_stack(columns))
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    answers = answer(*(column[firsts] for column in columns))
    return [each[places] for each in answers]
