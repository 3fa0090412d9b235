"""The sequential multi-test optimum on a grid of quantiles, and a proven bound on it."""

import functools
from collections.abc import Iterator

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.slots import CURRENT, LEADER
from threshgym.game.state import NEXT, State, Test
from threshgym.optimum import grids, single_test
from threshgym.optimum.bisection import bisections
from threshgym.optimum.grid_plan import GridPlan, StandIn, once_each, useful_budget
from threshgym.optimum.plan import Plan, TooLargeError
from threshgym.solvers import sequential
from threshgym.solvers.layers import Layers
from threshgym.solvers.sequential_values import SequentialValues
from threshgym.support.compiled import Bools, Floats, Ints
from threshgym.support.limits import MAX_SOLVER_BYTES

# A grid is chosen for each of these numbers of spare tests, whatever the budget. So a larger
# budget has all the plans of a smaller one to choose from, and the ratio cannot fall.
SPARE_TESTS = (0, 10, 40)
FEWEST_CELLS = 4

# The cells, and the additions, that a bound may take.
BOUND_CELLS = 320
BOUND_WORK = 7_000_000_000

# A plan that is within this share of the prophet needs no other bound.
CLOSE_ENOUGH = 5e-5


class SequentialPlan(GridPlan):
    """The best sequential policy, in a sequential or a free-order env."""

    def __init__(self, game: Game, edges: Floats, budget: int) -> None:
        super().__init__(game, edges, budget)
        self.value = self.sequential.value

    def estimate(self, episodes: Episodes) -> Floats:
        tests, boxes = self.left_in(episodes)
        current = episodes.boxes[:, CURRENT]
        held = np.maximum(episodes.boxes["expectation"][:, LEADER], 0.0)
        best = np.maximum(current["expectation"], held)
        return self._off_grid.of(tests, boxes, best, held, current["top"], current["bottom"])

    @functools.cached_property
    def _off_grid(self) -> SequentialValues:
        return SequentialValues(self.sequential)

    def _test(self, state: State, tests: Ints, boxes: Ints) -> Test:
        spans = (*self._spans(state.current), *self._spans(state.leader))
        retests, cuts = once_each(self._choices, tests, boxes, *spans)
        return Test(self.edges[cuts], np.where(retests, state.current_position, NEXT))

    def _choices(self, tests: Ints, boxes: Ints, *spans: Ints) -> tuple[Bools, Ints]:
        """Whether to retest, and at which edge to test."""
        top, bottom, leader_top, leader_bottom = spans
        solved = self.sequential
        held = self._means[leader_top, leader_bottom]
        best = np.maximum(held, self._means[top, bottom])
        retesting, retest = solved.testing(tests, boxes, held, top, bottom)
        retests = retesting > solved.leaving(tests, boxes, best) * sequential.MARGIN

        first_edge = np.zeros_like(tests)
        last_edge = np.full_like(tests, len(self.edges) - 1)
        _, opening = solved.testing(tests, np.maximum(boxes - 1, 0), best, first_edge, last_edge)
        return retests, np.where(retests, retest, opening)


def best_plan(game: Game) -> Plan:
    """The optimal policy, or the best found where the tests are too many to try."""
    return with_stand_in(best_on_grids(game))


def best_on_grids(game: Game) -> GridPlan:
    """The best sequential plan on any of the grids that the solver can afford."""
    plans = [SequentialPlan(game, *grid) for grid in affordable(game, SequentialPlan)]
    if not plans:
        raise TooLargeError(
            f"Solving {game.problem} needs over {MAX_SOLVER_BYTES // 2**20} MiB even on the "
            "coarsest grid. Lower the budget or n, or use a distribution with fewer values."
        )
    return max(plans, key=lambda plan: plan.value)


def affordable(game: Game, kind: type[GridPlan]) -> Iterator[tuple[Floats, int]]:
    """Ever coarser edges, each with as much of the budget as this kind of plan can take."""
    # Entry m - 1 has the most spare tests that a grid of m cells allows.
    layers = kind.most_layers(np.arange(1, kind.most_cells + 1))
    most_spare = layers // (min(game.n, game.problem.budget) + 1) - 2
    enough = FEWEST_CELLS if game.cuts is None else min(FEWEST_CELLS, len(game.cuts))
    covered = -1
    for spare in SPARE_TESTS:
        cells = int((most_spare >= spare).sum())
        if spare > covered and cells >= enough:
            edges = grids.best_edges(game, cells)
            covered = int(most_spare[len(edges) - 2])
            budget = useful_budget(game, edges)
            yield edges, min(budget, game.n + covered)
            if budget <= game.n + covered:
                return


def with_stand_in(plan: GridPlan) -> Plan:
    """`plan`, or a simpler policy on a finer grid if one does better.

    Without retests that happens with few boxes or very many, and by bisection with tests to spare.
    """
    if plan.solves_game:
        return plan
    simpler = [single_test.best_plan(plan.game), *bisections(plan.game)]
    best = max(simpler, key=lambda other: other.value)
    return StandIn(best, plan) if best.value > plan.value * sequential.MARGIN else plan


def upper_value(plan: Plan) -> float:
    """A bound on every sequential policy: the optimum of a more favourable finite law."""
    problem = plan.game.problem
    prophet = grids.prophet_within_budget(problem)
    cells = _cells_for_bound(problem)
    if plan.value > (1 - CLOSE_ENOUGH) * prophet or cells < FEWEST_CELLS:
        return prophet
    # A few edges go to making the top cell so rare that two boxes hardly ever fall in it.
    rarer = min(cells // 4, 6)
    grid = grids.best_edges(Game(problem), cells - rarer - 1)[1:]
    grid = np.append(grid[0] * 4.0 ** np.arange(-rarer, 0), grid)
    return min(spread_bound(problem, grid), prophet)


def _cells_for_bound(problem: Problem) -> int:
    layers = Layers.of(grids.boxes_in_play(problem), problem.budget)
    cells = np.arange(1, BOUND_CELLS + 1)
    # It gets a quarter of the memory, since the plan's tables may be there too.
    fits = sequential.layers_in_memory(cells) >= 4 * layers._replace(rows=2).size
    is_quick = sequential.layer_work(cells) <= BOUND_WORK // layers.size
    return int((fits & is_quick).sum())


def spread_bound(problem: Problem, grid: Floats) -> float:
    """The bound that `grid`, which rises to 1, gives. docs/theory.md has the argument."""
    law = problem.distribution
    boxes = grids.boxes_in_play(problem)
    top_mean = law.mean_between(0.0, grid[0])
    finite = single_test.spread(law, grid, top_mean)
    means = grids.means_between(finite, finite.knots)
    optimum = sequential.Induction(finite.knots, means, boxes, problem.budget).value
    two_in_top = boxes * (boxes - 1) * grid[0] ** 2 * max(top_mean - law.isf(grid[0]), 0)
    return float(optimum + two_in_top)
