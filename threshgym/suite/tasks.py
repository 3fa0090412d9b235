"""The tasks of the suite.

Scores are comparable only while this list stands still. Any change to it is a new version.
"""

from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass
from typing import Any

import gymnasium as gym

from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.variants import VARIANTS
from threshgym.support.errors import InputError, check_choice

SUITE_VERSION = 1


@dataclass(frozen=True)
class Task:
    """A problem, with its actions and observations. No score depends on the kind of reward."""

    name: str
    variant: str
    n: int
    distribution: str
    action: str = "quantile"
    observation: str = "value"

    @property
    def game(self) -> Game:
        return Game(Problem(self.n, self.distribution, self.variant), self.action, self.observation)

    def make_env(self, *, reward: str = "dense") -> gym.Env[Any, Any]:
        """A new env that poses this task."""
        return gym.make(
            VARIANTS[self.variant].env_id,
            n=self.n,
            distribution=self.distribution,
            action=self.action,
            observation=self.observation,
            reward=reward,
        )

    def __str__(self) -> str:
        return self.name


TASKS = (
    Task("single-exponential-20", "single", 20, "exponential"),
    Task("single-exponential-100", "single", 100, "exponential"),
    Task("single-exponential-1000", "single", 1000, "exponential"),
    Task("single-pareto-100", "single", 100, "pareto(b=2)"),
    Task("single-hardest-100", "single", 100, "hardest"),
    Task("single-four-point-100", "single", 100, "four_point", "discrete"),
    Task("multi-exponential-100", "multi", 100, "exponential"),
    Task("multi-four-point-100", "multi", 100, "four_point", "discrete"),
)

NAMES = tuple(task.name for task in TASKS)

Selection = Task | str | Iterable[Task | str] | None


def _named(name: Any) -> Task:
    return TASKS[NAMES.index(check_choice("A task", name, NAMES))]


def many(given: Any) -> list[Any]:
    """A list, from an argument that takes one thing or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def select(tasks: Selection) -> tuple[Task, ...]:
    """The given tasks, once each and in the suite's order. None stands for all of them."""
    if tasks is None:
        return TASKS
    chosen = {task if task in TASKS else _named(task) for task in many(tasks)}
    if not chosen:
        raise InputError("No task was given. Name at least one, or leave tasks out for them all.")
    return tuple(task for task in TASKS if task in chosen)


def listing() -> dict[str, Any]:
    """The suite as plain JSON."""
    return {"suite": SUITE_VERSION, "tasks": [asdict(task) for task in TASKS]}


def listing_text() -> str:
    """The suite as a table."""
    rows = [("task", "variant", "n", "distribution", "action", "observation"), *map(astuple, TASKS)]
    return "\n".join("{:25}{:8}{:>5}  {:14}{:10}{}".format(*row) for row in rows)
