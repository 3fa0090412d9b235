"""Free order: the optimum of a tiny case, a policy with two live boxes, and a proven bound."""

from typing import Any

import numpy as np

from threshgym.distributions import Finite
from threshgym.game.encodings import EVERY_BOX
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.slots import CURRENT, LEADER, LEDGER, Records
from threshgym.game.state import NEXT, State, Test
from threshgym.optimum import grid_plan, grids, multi_test
from threshgym.optimum.grid_plan import GridPlan, once_each, useful_budget
from threshgym.optimum.plan import Plan
from threshgym.solvers import free_order, two_boxes
from threshgym.support.compiled import Floats, Ints
from threshgym.support.progress import track

# The rounding bound solves this many rounded laws, each of up to this many values.
SHIFTS = 48
ROUNDED_VALUES = 24


class FreePlan(GridPlan):
    """The best policy of a tiny free-order case."""

    _forgets = False

    def __init__(self, game: Game, edges: Floats, budget: int) -> None:
        super().__init__(game, edges, budget)
        self._width = grids.boxes_in_play(game.problem)
        self._search = free_order.Search(edges, self._means, self._width, budget)
        self.value = self._search.value

    def _has_room_for(self, cells: int) -> bool:
        return free_order.is_tiny(cells, self._width, self.budget, times=4)

    def _boxes(self, episodes: Episodes) -> Records:
        return episodes.boxes[:, LEDGER : LEDGER + self._width]

    def _test(self, state: State, tests: Ints, boxes: Ints) -> Test:
        spans = self._spans(_first_boxes(state, self._width).every_box)
        _, positions, cuts = once_each(self._look_up, tests, *spans)
        opened = self.game.n - state.boxes_left
        return Test(self.edges[cuts], np.where(positions < opened, positions, NEXT))

    def _values(self, tests: Ints, boxes: Ints, tops: Ints, bottoms: Ints) -> Floats:
        return self._look_up(tests, tops, bottoms)[0]

    def _look_up(self, tests: Ints, tops: Ints, bottoms: Ints) -> list[Any]:
        """The values of these states, the positions to test, and the edges."""
        whole, answers = (0, len(self.edges) - 1), []
        for left, *ends in zip(tests.tolist(), tops.tolist(), bottoms.tolist(), strict=True):
            row = list(zip(*ends, strict=True))
            tested = tuple(sorted(span for span in row if span != whole))
            value, span, cut = self._search.best(tested, left)
            answers.append((value, row.index(span), cut))
        return [np.array(column) for column in zip(*answers, strict=True)]


class TwoBoxPlan(GridPlan):
    """The best policy that goes back only to the leader. `solvers/two_boxes.py` has its rules."""

    most_cells, _live = 44, 2

    def __init__(self, game: Game, edges: Floats, budget: int) -> None:
        super().__init__(game, edges, budget)
        self._pairs = two_boxes.Induction(edges, self._means, game.n, budget)
        self.value = self._pairs.value

    @staticmethod
    def most_layers(cells: Any) -> Any:
        by_time = grid_plan.WORK // two_boxes.layer_work(cells)
        return np.minimum(by_time, two_boxes.layers_in_memory(cells))

    def _test(self, state: State, tests: Ints, boxes: Ints) -> Test:
        intervals, beats = self._pairs.intervals, self._pairs.beats
        pair = np.column_stack(
            [intervals[self._spans(box)] for box in (state.current, state.leader)]
        )
        # The leader is frozen if a third box is beaten by neither. The row has the best first.
        row = intervals[self._spans(_first_boxes(state, 3).every_box)]
        tested = np.arange(row.shape[1]) < (self.game.n - state.boxes_left)[:, None]
        in_row, in_pair = (
            ~beats[pair[:, :1], box] & ~beats[pair[:, 1:], box] for box in (row, pair)
        )
        frozen = (in_row & tested).sum(axis=1) > in_pair.sum(axis=1)

        which, cuts = once_each(self._pairs.choices, tests, boxes, *pair.T, frozen)
        current = state.current_position
        return Test(self.edges[cuts], np.choose(which, [NEXT, current, current == 0]))

    def _values(self, tests: Ints, boxes: Ints, tops: Ints, bottoms: Ints) -> Floats:
        pair = self._pairs.intervals[tops, bottoms]
        return self._pairs.worth(tests, boxes, pair[:, CURRENT], pair[:, LEADER])


def _first_boxes(state: State, count: int) -> State:
    """The state with only the start of its row of boxes, which is far less to read."""
    return State(state.game, state.observations[:, : EVERY_BOX + 2 * count])


def best_plan(game: Game) -> Plan:
    """The optimal policy if the case is tiny, and otherwise the best found."""
    boxes, budget = grids.boxes_in_play(game.problem), game.problem.budget
    if game.cuts is not None and free_order.is_tiny(len(game.cuts), boxes, budget):
        edges = np.append(0.0, game.cuts)
        return FreePlan(game, edges, useful_budget(game, edges))
    best = multi_test.best_on_grids(game)
    for edges, usable in multi_test.affordable(game, TwoBoxPlan):
        cells = Finite(game.law.mean_between(edges[:-1], edges[1:]), np.diff(edges))
        if cells.expected_max(boxes) > best.value:
            rival = TwoBoxPlan(game, edges, usable)
            # A tie goes to the finer grid, which prices states better.
            best = rival if rival.value > best.value * (1 + 1e-12) else best
    return multi_test.with_stand_in(best)


def upper_value(plan: Plan) -> float:
    """A bound on every free-order policy."""
    problem = plan.game.problem
    if isinstance(plan, FreePlan) and plan.tries_every_atom:
        return float(plan.value + plan.hidden_by_floor)
    return min(grids.prophet_within_budget(problem), _rounding_bound(problem))


def _rounding_bound(problem: Problem) -> float:
    """The prophet's value, less the mean of the least loss on laws rounded with a random shift.

    A value is rounded up to the next of a few `values` if it is more than the shift of the way
    there. A larger shift lowers the optimum, so each range of shifts is bounded by its first.
    """
    law, boxes, budget = problem.distribution, grids.boxes_in_play(problem), problem.budget
    sizes = range(2, ROUNDED_VALUES + 1)
    cells = 1 + sum(free_order.is_tiny(size, boxes, budget, times=SHIFTS // 2) for size in sizes)
    edges = grids.best_edges(Game(problem), cells)
    values = np.unique(law.mean_between(edges[:-1], edges[1:]))
    if len(values) < 3:
        return problem.expected_max

    ranges = np.linspace(0, 1, SHIFTS + 1)
    shifts = ranges[:-1]
    if isinstance(law, Finite) and len(law.values) < SHIFTS:
        # The rounded law changes only where the shift passes a value.
        ranges = np.union1d([0, 1], np.interp(law.values, values, np.arange(len(values))) % 1)
        shifts = ranges[:-1] + np.minimum(np.diff(ranges) / 2, 1e-9)
    optima = []
    for shift in track(shifts.tolist(), "Bounding"):
        above = law.mass_above(values[:-1] + shift * np.diff(values))
        rounded = Finite(values, -np.diff(above, prepend=1.0, append=0.0))
        means = grids.means_between(rounded, rounded.knots)
        optima.append(free_order.Search(rounded.knots, means, boxes, budget).value)
    # The rounding is unbiased between the first value and the last, and clips beyond them.
    lowest, highest = (grids.prophet_holding(law, boxes, held) for held in values[[0, -1]])
    clipped = lowest - highest + values[-1]
    return float(law.expected_max(boxes) - clipped + np.diff(ranges) @ optima)
