"""The best policy that a game's actions allow, by the planner of its variant."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

from threshgym.game.game import Game
from threshgym.game.variants import DISTINCT, FREE, MULTI, SEVERAL, SINGLE
from threshgym.optimum import distinct, free_order, multi_test, several, single_test
from threshgym.optimum.plan import Plan, TooLargeError


class Planner(NamedTuple):
    """How a variant is solved: the best plan, and a bound on every value if that is not exact."""

    plan: Callable[[Game], Plan]
    bound: Callable[[Plan], float]


PLANNERS = {
    SINGLE: Planner(single_test.best_plan, single_test.upper_value),
    MULTI: Planner(multi_test.best_plan, multi_test.upper_value),
    FREE: Planner(free_order.best_plan, free_order.upper_value),
    DISTINCT: Planner(distinct.best_plan, distinct.upper_value),
    SEVERAL: Planner(several.best_plan, several.upper_value),
}


def optimal(game: Game) -> Plan:
    """The optimal policy, or the best on a grid where the tests are too many to try."""
    return _best_plan(dataclasses.replace(game, reward=Game.reward))


def optimal_ratio(game: Game) -> float | None:
    """The ratio of `optimal`, or None if the game is too large to solve."""
    best = _best_ratio(Game(game.problem, game.action))
    return None if best is None else best.ratio


def is_exact(game: Game) -> bool:
    """Whether `optimal_ratio` is the optimum itself, and not a lower bound. This is quick."""
    best = _best_ratio(Game(game.problem, game.action))
    return best is not None and best.exact


def upper_ratio(game: Game) -> float:
    """A bound on the ratio of every policy of the variant. This can take many seconds."""
    return _upper_ratio(Game(game.problem, game.action))


def forget_solutions() -> None:
    """Empty the caches behind the functions above."""
    _upper_ratio.cache_clear()
    _best_plan.cache_clear()
    _best_ratio.cache_clear()


class _Best(NamedTuple):
    ratio: float
    exact: bool


@functools.lru_cache(maxsize=16)
def _best_ratio(game: Game) -> _Best | None:
    try:
        plan = _best_plan(game)
    except TooLargeError:
        return None
    # Rounding can carry a sum of n terms just past a bound that it meets.
    ratio = min(float(plan.value / game.problem.expected_max), 1.0)
    return _Best(ratio, plan.exact or ratio == 1)


@functools.lru_cache(maxsize=16)
def _upper_ratio(game: Game) -> float:
    best = _best_ratio(game)
    if best is None:
        return 1.0
    if best.exact:
        return best.ratio
    bound = PLANNERS[game.variant].bound(_best_plan(game))
    return min(max(float(bound / game.problem.expected_max), best.ratio), 1.0)


# A plan can hold half a gigabyte, so few are kept.
@functools.lru_cache(maxsize=2)
def _best_plan(game: Game) -> Plan:
    return PLANNERS[game.variant].plan(game)
