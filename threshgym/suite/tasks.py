"""The tasks of each version of the suite.

Scores are comparable only while a list stands still. Any change to one is a new version.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import gymnasium as gym

from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.variants import VARIANTS
from threshgym.support.errors import InputError, check_choice, check_count

# The version that is meant where none is named.
SUITE_VERSION = 1


@dataclass(frozen=True)
class Task:
    """A problem, with its actions and observations.

    A task of suite 2 also fixes the `reward` and the env `steps` to train with, and the anchors of
    its score: the `constant_ratio` of the best constant action, and the `optimal_ratio`. In either
    suite, a task has an `upper_ratio` if its optimum is bracketed more widely than by 1e-5.
    """

    name: str
    variant: str
    n: int
    distribution: str
    action: str = "quantile"
    observation: str = "value"
    budget: int | None = None
    choose: int | None = None
    reward: str | None = None
    steps: int | None = None
    constant_ratio: float | None = field(default=None, repr=False)
    optimal_ratio: float | None = field(default=None, repr=False)
    upper_ratio: float | None = field(default=None, repr=False)

    @property
    def suite(self) -> int:
        return 1 if self.steps is None else 2

    @property
    def game(self) -> Game:
        problem = Problem(variant=self.variant, **self._keywords)
        return Game(problem, self.action, self.observation, self.reward or Game.reward)

    def make_env(self, *, reward: str | None = None) -> gym.Env[Any, Any]:
        """A new env that poses this task, by default with the task's reward, or the dense one."""
        reward = (self.reward or Game.reward) if reward is None else reward
        kinds: dict[str, Any] = {
            "action": self.action,
            "observation": self.observation,
            "reward": reward,
        }
        return gym.make(VARIANTS[self.variant].env_id, **self._keywords | kinds)

    @property
    def _keywords(self) -> dict[str, Any]:
        law = "distributions" if VARIANTS[self.variant].own_laws else "distribution"
        given = {"n": self.n, law: self.distribution, "budget": self.budget, "choose": self.choose}
        return {key: value for key, value in given.items() if value is not None}

    def __str__(self) -> str:
        return self.name


TASKS = (
    Task("single-exponential-20", "single", 20, "exponential"),
    Task("single-exponential-100", "single", 100, "exponential"),
    Task("single-exponential-1000", "single", 1000, "exponential"),
    Task("single-pareto-100", "single", 100, "pareto(b=2)"),
    Task("single-hardest-100", "single", 100, "hardest"),
    Task("single-four-point-100", "single", 100, "four_point", "discrete"),
    Task("multi-exponential-100", "multi", 100, "exponential", upper_ratio=0.993012),
    Task("multi-four-point-100", "multi", 100, "four_point", "discrete"),
)

# What agents/studies/anchors.py printed: the constant, optimal and upper ratios. A better solver
# does not move them.
_ANCHORS: dict[str, tuple[float, float, float | None]] = {
    "few-samples": (0.84735742, 0.96740858, None),
    "late-reward": (0.84735742, 0.96740858, None),
    "heavy-tail": (0.75278633, 0.93165991, None),
    "long-horizon": (0.89100873, 0.98243455, None),
    "raw-units": (0.86452312, 0.97086622, None),
    "local-optimum": (0.88426451, 0.98039387, None),
    "retests": (0.85603537, 0.99996285, 1.0),
    "any-order": (0.83643771, 0.97986609, 1.0),
    "distinct-boxes": (0.85567839, 0.9594997, None),
    "several-picks": (0.8840941, 0.96666855, 0.966781),
}


def _ability(name: str, **changes: Any) -> Task:
    usual: dict[str, Any] = {"variant": "single", "n": 100, "distribution": "exponential"}
    usual |= {"reward": "smooth", "steps": 2_000_000}
    usual |= zip(("constant_ratio", "optimal_ratio", "upper_ratio"), _ANCHORS[name], strict=True)
    return Task(name, **usual | changes)


ABILITIES = (
    _ability("few-samples", steps=100_000),
    _ability("late-reward", reward="realized"),
    _ability("heavy-tail", reward="realized", distribution="pareto(b=2)"),
    _ability("long-horizon", n=10_000, steps=4_000_000),
    _ability("raw-units", action="threshold", distribution="lognorm(s=0.5, scale=60000)"),
    _ability("local-optimum", action="discrete", distribution="four_point"),
    _ability("retests", variant="multi", n=20, budget=40, steps=4_000_000),
    _ability("any-order", variant="free", n=20, steps=4_000_000),
    _ability("distinct-boxes", variant="distinct", n=20, distribution="rising"),
    _ability("several-picks", variant="several", choose=3),
)

SUITES = {1: TASKS, 2: ABILITIES}
BY_NAME = {task.name: task for tasks in SUITES.values() for task in tasks}

Selection = Task | str | Iterable[Task | str] | None


def list_tasks(suite: int = SUITE_VERSION) -> tuple[Task, ...]:
    """The tasks of one version of the suite."""
    return SUITES[check_count("suite", suite, len(SUITES))]


def many(given: Any) -> list[Any]:
    """A list, from an argument that takes one thing or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def select(tasks: Selection, suite: int = SUITE_VERSION) -> tuple[Task, ...]:
    """The given tasks, once each and in the suite's order. None stands for all of them."""
    listed = list_tasks(suite)
    names = [task.name for task in listed]
    chosen = names if tasks is None else [_name(task, names) for task in many(tasks)]
    if not chosen:
        raise InputError("No task was given. Name at least one, or leave tasks out for them all.")
    return tuple(task for task in listed if task.name in chosen)


def _name(given: Any, names: list[str]) -> str:
    task = next((task for task in BY_NAME.values() if given in (task, task.name)), None)
    if task and task.name not in names:
        raise InputError(
            f"{task} is a task of suite {task.suite}. "
            f"Pass --suite {task.suite}, or suite={task.suite}."
        )
    return task.name if task else check_choice("A task", given, names)


def listing(suite: int = SUITE_VERSION) -> dict[str, Any]:
    """The suite as plain JSON."""
    tasks = list_tasks(suite)
    rows = [{key: it for key, it in asdict(task).items() if it is not None} for task in tasks]
    return {"suite": tasks[0].suite, "tasks": rows}
