"""The sequential multi-test optimum, on a grid of quantiles."""

import math

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.scales import height_of
from threshgym.game.slots import CURRENT, LEADER
from threshgym.game.state import NEXT, Interval, State, Test, nearest
from threshgym.optimum import single_test
from threshgym.optimum.plan import SAME_STATE, Plan, TooLargeError, off_grid, thinned
from threshgym.solvers import sequential
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_SOLVER_BYTES

# The solver's time grows with the fifth power of the number of cells.
GRID_CELLS = 33
FEWEST_CELLS = 6


class GridPlan(Plan):
    """A multi-test plan whose tests lie at `edges`, which rise from 0 to 1."""

    def __init__(self, game: Game, edges: Floats) -> None:
        super().__init__(game)
        self.edges, self.quantiles = edges, edges[1:]
        tops, bottoms = np.minimum.outer(edges, edges), np.maximum.outer(edges, edges)
        self._means = game.law.mean_between(tops, bottoms)

    def _spans(self, interval: Interval) -> tuple[Ints, Ints]:
        """The nearest edges, at least one cell apart unless there is no box."""
        depths, last = -height_of(self.edges, self.game.n), len(self.edges) - 1
        top, bottom = (nearest(depths, -height_of(end, self.game.n)) for end in interval)
        top = np.where(interval.top < 1, np.minimum(top, last - 1), last)
        return top, np.minimum(np.maximum(bottom, top + 1), last)

    def _spans_on_grid(self, boxes: np.ndarray) -> tuple[Ints, Ints]:
        interval = Interval(boxes["top"], boxes["bottom"])
        spans = self._spans(interval)
        if not np.allclose(self.edges[np.array(spans)], interval, SAME_STATE, 1e-6 / self.game.n):
            raise off_grid()
        return spans


class SequentialPlan(GridPlan):
    """The best sequential policy, in a sequential or a free-order env."""

    def __init__(self, game: Game, edges: Floats) -> None:
        super().__init__(game, edges)
        self._induction = sequential.Induction(edges, self._means, game.n, game.problem.budget)
        self.value = self._induction.value

    def decide(self, state: State) -> Test:
        boxes = self._indices(self._spans(state.leader), self._spans(state.current))
        tests_left = np.maximum(state.tests_left, 1)
        retest, opening = self._induction.choices(tests_left, state.boxes_left, *boxes)
        moves_on = retest == sequential.MOVE_ON
        return Test(
            self.edges[np.where(moves_on, opening, retest)],
            np.where(moves_on, NEXT, state.current_position),
        )

    def worth(self, episodes: Episodes) -> Floats:
        if self.game.variant.any_order:
            raise InputError(
                "This free-order case is too large to solve, so its actions have no exact regret. "
                "Use fewer boxes, tests or values, or the sequential variant."
            )
        spans = (self._spans_on_grid(episodes.boxes[:, box]) for box in (LEADER, CURRENT))
        tests_left, boxes_left = (
            episodes.slots["tests_left"],
            self.game.n - episodes.slots["opened"],
        )
        return self._induction.query(tests_left, boxes_left, *self._indices(*spans))

    @property
    def exact(self) -> bool:
        return super().exact and not self.game.variant.any_order

    def _indices(self, leader: tuple[Ints, Ints], current: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
        induction = self._induction
        leading = induction.intervals[leader]
        return np.where(leading < 0, 0, induction.level_of[leading]), induction.intervals[current]


def best_plan(game: Game) -> Plan:
    """The optimal policy, or the best on a grid where the tests are too many to try."""
    plan = SequentialPlan(game, _sequential_edges(game))
    if plan.tries_every_cut:
        return plan
    # With few boxes or very many, a fine grid without retests can beat a coarse one with them.
    return max(plan, single_test.best_plan(game), key=lambda option: option.value)


def upper_value(plan: Plan) -> float:
    """A bound on every policy of the plan's kind."""
    if plan.tries_every_atom and isinstance(plan, GridPlan):
        return float(plan.value + plan.hidden_by_floor)
    return plan.game.problem.expected_max


def _sequential_edges(game: Game) -> Floats:
    n, budget, cuts = game.n, game.problem.budget, game.cuts
    room = sequential.most_cells(n, budget)
    if cuts is not None and len(cuts) <= room:
        return np.append(0.0, cuts)
    if room < FEWEST_CELLS:
        fix = "Lower the budget towards n" if budget > n else "Lower the budget"
        raise TooLargeError(
            f"Solving {game.problem} needs over {MAX_SOLVER_BYTES // 2**20} MiB even on the "
            f"coarsest grid. {fix}, or use a law with fewer values."
        )
    # A box worth a second look is rare among those that the budget reaches. With tests to spare
    # for every box, commoner ones are worth it too.
    boxes = min(n, budget)
    most_odds = 12 * max(math.sqrt(budget / n), 1)
    odds = np.geomspace(0.02, most_odds, min(room, GRID_CELLS) - 1) / boxes
    return np.append(0.0, thinned(game, np.append(odds / (1 + odds), 1.0)))
