"""The best policy that a game's actions allow: which solver to use, and on which tests."""

import dataclasses
import functools
import math

import numpy as np

from threshgym.envs.game import Game
from threshgym.envs.scales import even_quantiles
from threshgym.envs.state import nearest
from threshgym.policies.plans import FreePlan, Plan, SequentialPlan, SinglePlan
from threshgym.solvers import free, sequential, single
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_SOLVER_BYTES

SINGLE_GRID_POINTS = 2048

# The sequential solver's time grows with the fifth power of the number of cells.
SEQUENTIAL_GRID_CELLS = 33
FEWEST_SEQUENTIAL_CELLS = 6


class TooLargeError(InputError):
    """A problem that the solver would need too much memory for."""


def optimal(game: Game) -> Plan:
    """The optimal policy, or the best on a grid where the tests are too many to try."""
    return _best_plan(dataclasses.replace(game, reward=Game.reward))


def optimal_ratio(game: Game) -> float | None:
    """The ratio of `optimal`, or None if the game is too large to solve."""
    return _best_ratio(Game(game.problem, game.action))


def forget_solutions() -> None:
    """Empty the caches behind `optimal` and `optimal_ratio`."""
    _best_plan.cache_clear()
    _best_ratio.cache_clear()


@functools.lru_cache(maxsize=16)
def _best_ratio(game: Game) -> float | None:
    try:
        return min(float(_best_plan(game).value / game.problem.expected_max), 1.0)
    except TooLargeError:
        return None


# A plan can hold half a gigabyte, so few are kept.
@functools.lru_cache(maxsize=2)
def _best_plan(game: Game) -> Plan:
    if game.variant == "single":
        return SinglePlan(game, single_tests(game))
    n, budget, cuts = game.n, game.problem.budget, game.cuts
    if game.variant == "free" and cuts is not None and free.is_tiny(len(cuts), n, budget):
        return FreePlan(game, np.append(0.0, cuts))
    plan = SequentialPlan(game, _sequential_edges(game))
    if tries_every_cut(plan):
        return plan
    # With few boxes or very many, a fine grid without retests can beat a coarse one with them.
    return max(plan, SinglePlan(game, single_tests(game)), key=lambda option: option.value)


def optimal_single(game: Game) -> Plan:
    """The best policy that tests no box twice."""
    plan = SinglePlan(game, single_tests(game))
    plan.name = "optimal-single"
    return plan


def tries_every_cut(plan: Plan) -> bool:
    """Whether the plan's solver weighed every test that is worth making in its game."""
    return plan.game.cuts is not None and len(plan.quantiles) == len(plan.game.cuts)


def single_tests(game: Game) -> Floats:
    """The quantiles among which the single-test solver chooses."""
    if game.action == "discrete":
        return np.sort(game.menu)
    if game.cuts is not None and len(game.cuts) <= single.most_tests(game.n):
        return game.cuts
    return _thinned(game, even_quantiles(SINGLE_GRID_POINTS, game.n, game.floor))


def _sequential_edges(game: Game) -> Floats:
    n, budget, cuts = game.n, game.problem.budget, game.cuts
    room = sequential.most_cells(n, budget)
    if cuts is not None and len(cuts) <= room:
        return np.append(0.0, cuts)
    if room < FEWEST_SEQUENTIAL_CELLS:
        fix = "Lower the budget towards n" if budget > n else "Lower the budget"
        raise TooLargeError(
            f"Solving {game.problem} needs over {MAX_SOLVER_BYTES // 2**20} MiB even on the "
            f"coarsest grid. {fix}, or use a law with fewer values."
        )
    # A box worth a second look is rare among those that the budget reaches. With tests to spare
    # for every box, commoner ones are worth it too.
    boxes = min(n, budget)
    most_odds = 12 * max(math.sqrt(budget / n), 1)
    odds = np.geomspace(0.02, most_odds, min(room, SEQUENTIAL_GRID_CELLS) - 1) / boxes
    return np.append(0.0, _thinned(game, np.append(odds / (1 + odds), 1.0)))


def _thinned(game: Game, quantiles: Floats) -> Floats:
    """The tests worth making that lie closest to `quantiles`."""
    if game.cuts is None:
        return quantiles
    return game.cuts[np.unique(nearest(game.cuts, quantiles))]
