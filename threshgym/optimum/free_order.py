"""Free order: the optimum of a tiny case, a policy with two live boxes, and a proven bound."""

from typing import Any

import numpy as np

from threshgym.distributions import Finite
from threshgym.game.encodings import EVERY_BOX
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.slots import LEDGER, Records
from threshgym.game.state import NEXT, State, Test
from threshgym.optimum import grid_plan, grids, multi_test
from threshgym.optimum.grid_plan import GridPlan, once_each, useful_budget
from threshgym.optimum.plan import Plan
from threshgym.solvers import free_order, two_boxes
from threshgym.solvers.corners import corners_of
from threshgym.solvers.two_box_values import pair_values
from threshgym.support.compiled import Bools, Floats, Ints
from threshgym.support.progress import track

# The rounding bound solves this many rounded laws, each of up to this many values.
SHIFTS = 48
ROUNDED_VALUES = 24


class FreePlan(GridPlan):
    """The best policy of a tiny free-order case."""

    forgets_boxes = False
    reads_ledger = True

    def __init__(self, game: Game, edges: Floats, budget: int) -> None:
        super().__init__(game, edges, budget)
        self._width = grids.boxes_in_play(game.problem)
        self._search = free_order.Search(edges, self._means, self._width, budget)
        self.value = self._search.value

    def has_room_for(self, cells: int) -> bool:
        return free_order.is_tiny(cells, self._width, self.budget, times=4)

    def live_boxes(self, episodes: Episodes) -> Records:
        return episodes.boxes[:, LEDGER : LEDGER + self._width]

    def estimate(self, episodes: Episodes) -> Floats:
        """The value of leaving the boxes as they are, plus what retests add at their corners."""
        tests, boxes = self.left_in(episodes)
        live = self.live_boxes(episodes)
        best = self.game.law.mean_between(live["top"], live["bottom"]).max(axis=1)
        states, tops, bottoms, weights = corners_of(self.edges, live["top"], live["bottom"])
        (gains,) = once_each(self._gains, tests[states], boxes[states], tops, bottoms)
        added = np.bincount(states, weights * gains)
        return self.sequential.leaving(tests, boxes, best) + np.where(tests > 0, added, 0.0)

    def _gains(self, tests: Ints, boxes: Ints, tops: Ints, bottoms: Ints) -> list[Floats]:
        values, _, _ = self._look_up(tests, tops, bottoms)
        best = self._means[tops, bottoms].max(axis=1)
        return [values - self.sequential.leaving(tests, boxes, best)]

    def _test(self, state: State, tests: Ints, boxes: Ints) -> Test:
        spans = self._spans(_first_boxes(state, self._width).every_box)
        _, positions, cuts = once_each(self._look_up, tests, *spans)
        opened = self.game.n - state.boxes_left
        return Test(self.edges[cuts], np.where(positions < opened, positions, NEXT))

    def _look_up(self, tests: Ints, tops: Ints, bottoms: Ints) -> list[Any]:
        """The values of these states, the positions to test, and the edges."""
        whole = (0, len(self.edges) - 1)
        answers = []
        for left, *ends in zip(tests.tolist(), tops.tolist(), bottoms.tolist(), strict=True):
            row = list(zip(*ends, strict=True))
            tested = tuple(sorted(span for span in row if span != whole))
            value, span, cut = self._search.best(tested, left)
            answers.append((value, row.index(span), cut))
        return [np.array(column) for column in zip(*answers, strict=True)]


class TwoBoxPlan(GridPlan):
    """The best policy that goes back only to the leader. `solvers/two_boxes.py` has its rules."""

    most_cells = 44
    retestable = 2

    def __init__(self, game: Game, edges: Floats, budget: int) -> None:
        super().__init__(game, edges, budget)
        self._pairs = two_boxes.Induction(edges, self._means, game.n, budget)
        self.value = self._pairs.value

    @staticmethod
    def most_layers(cells: Any) -> Any:
        by_time = grid_plan.WORK // two_boxes.layer_work(cells)
        return np.minimum(by_time, two_boxes.layers_in_memory(cells))

    def estimate(self, episodes: Episodes) -> Floats:
        tests, boxes = self.left_in(episodes)
        pair = self.live_boxes(episodes)
        states = (tests, boxes, episodes.best_tested(), pair["top"], pair["bottom"])
        return pair_values(self.sequential, self._pairs, *states)

    def _test(self, state: State, tests: Ints, boxes: Ints) -> Test:
        current = self._pairs.intervals[self._spans(state.current)]
        leader = self._pairs.intervals[self._spans(state.leader)]
        frozen = self._is_frozen(state, current, leader)
        which, cuts = once_each(self._pairs.choices, tests, boxes, current, leader, frozen)
        current_position = state.current_position
        leader_position = np.where(current_position == 0, 1, 0)
        return Test(self.edges[cuts], np.choose(which, [NEXT, current_position, leader_position]))

    def _is_frozen(self, state: State, current: Ints, leader: Ints) -> Bools:
        """The leader is frozen if a third box is beaten by neither live box."""

        def unbeaten(boxes: Ints) -> Bools:
            beats = self._pairs.beats
            return ~beats[current[:, None], boxes] & ~beats[leader[:, None], boxes]

        # The row has the best boxes first, so any such box shows among the first three.
        first_three = self._pairs.intervals[self._spans(_first_boxes(state, 3).every_box)]
        opened = self.game.n - state.boxes_left
        tested = np.arange(first_three.shape[1]) < opened[:, None]
        in_row = (unbeaten(first_three) & tested).sum(axis=1)
        in_pair = unbeaten(np.column_stack([current, leader])).sum(axis=1)
        return in_row > in_pair


def _first_boxes(state: State, count: int) -> State:
    """The state with only the start of its row of boxes, which is far less to read."""
    return State(state.game, state.observations[:, : EVERY_BOX + 2 * count])


def best_plan(game: Game) -> Plan:
    """The optimal policy if the case is tiny, and otherwise the best found."""
    boxes = grids.boxes_in_play(game.problem)
    budget = game.problem.budget
    if game.cuts is not None and free_order.is_tiny(len(game.cuts), boxes, budget):
        edges = np.append(0.0, game.cuts)
        return FreePlan(game, edges, useful_budget(game, edges))
    best = multi_test.best_on_grids(game)
    for edges, usable in multi_test.affordable(game, TwoBoxPlan):
        cells = Finite(game.law.mean_between(edges[:-1], edges[1:]), np.diff(edges))
        # No plan on this grid can beat a prophet who sees only its cells.
        if cells.expected_max(boxes) > best.value:
            rival = TwoBoxPlan(game, edges, usable)
            # A tie goes to the finer grid, which prices states better.
            if rival.value > best.value * (1 + 1e-12):
                best = rival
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
    law = problem.distribution
    boxes = grids.boxes_in_play(problem)
    budget = problem.budget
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
        places = np.interp(law.values, values, np.arange(len(values)))
        ranges = np.union1d([0, 1], places % 1)
        shifts = ranges[:-1] + np.minimum(np.diff(ranges) / 2, 1e-9)
    optima = []
    for shift in track(shifts.tolist(), "Bounding"):
        above = law.mass_above(values[:-1] + shift * np.diff(values))
        rounded = Finite(values, -np.diff(above, prepend=1.0, append=0.0))
        means = grids.means_between(rounded, rounded.knots)
        optima.append(free_order.Search(rounded.knots, means, boxes, budget).value)
    # The rounding is unbiased between the first value and the last, and clips beyond them.
    raised = grids.prophet_holding(law, boxes, values[0])
    excess = grids.prophet_holding(law, boxes, values[-1]) - values[-1]
    clipped = raised - excess
    return float(law.expected_max(boxes) - clipped + np.diff(ranges) @ optima)
