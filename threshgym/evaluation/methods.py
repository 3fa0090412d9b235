"""The choice among the three ways to follow a policy: exactly, on a grid, or by simulation."""

from collections.abc import Callable
from typing import TypeVar

from threshgym.evaluation.result import Method

Result = TypeVar("Result")


class TooManyStatesError(Exception):
    """The policy reaches too many states to list."""


class RandomPolicyError(Exception):
    """The policy's action is neither a function of the observation nor open to integration."""


Obstacle = TooManyStatesError | RandomPolicyError


def by_best_method(
    *,
    exact: Callable[[], Result] | None,
    grid: Callable[[], Result] | None,
    simulation: Callable[[Obstacle], Result],
) -> tuple[Result, Method]:
    """The result of the most accurate method that works, and that method's name.

    A method that is None does not apply. `simulation` is told why the others failed, so a caller
    that cannot sample can raise the right refusal there.
    """
    obstacle: Obstacle = TooManyStatesError()
    attempts: dict[Method, Callable[[], Result] | None] = {"exact": exact, "grid": grid}
    for method, attempt in attempts.items():
        if attempt is None:
            continue
        try:
            return attempt(), method
        except TooManyStatesError:
            continue
        except RandomPolicyError:
            # A grid needs to know the policy's actions as much as a listing does.
            obstacle = RandomPolicyError()
            break
    return simulation(obstacle), "simulation"
