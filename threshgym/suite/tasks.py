"""The tasks of each version of the suite.

Scores are comparable only while a list stands still. Any change to one is a new version.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import gymnasium as gym

from threshgym.game.choices import ActionKind, ObservationKind, RewardKind, VariantName
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.variants import VARIANTS
from threshgym.support.errors import InputError, check_choice, check_count

# The version that is meant where none is named.
SUITE_VERSION = 1

# Release 0.1.0 had no `suite` field, so its calls and pickles leave that out.
_NOT_STATED = 0


@dataclass(frozen=True)
class Task:
    """One env of a benchmark suite, with everything that the suite fixes about it.

    A ratio is an agent's mean return: the value that it chooses, as a share of the best box's.

    Attributes:
        name: The name by which `score`, `sweep` and `--task` select it.
        variant: Which of the envs it is.
        n: The number of boxes.
        distribution: The distribution of the boxes' values, as `gymnasium.make` takes it.
        action: The kind of action.
        observation: The kind of observation.
        budget: The number of tests, or None for `n`.
        choose: The number of boxes that are chosen, or None for one.
        reward: The kind of reward to train with. Suite 1 fixes none.
        steps: The number of env steps to train for. Suite 1 fixes none.
        constant_ratio: In suite 2, the ratio that scores 0, which is that of the best constant
            action. It is right to 1e-8, except on `retests`, where it was simulated and is
            7e-5 too low.
        optimal_ratio: In suite 2, the ratio that scores 1. It is a lower bound on the optimum,
            to eight decimals, and is within 1e-5 of it unless there is an `upper_ratio`.
        upper_ratio: An upper bound on the optimum, where that may be more than 1e-5 above the
            lower bound.
        suite: The version of the suite that it belongs to. If that is left out, it is 2 for a
            task with `steps` and 1 for any other.
    """

    name: str
    variant: VariantName
    n: int
    distribution: str
    action: ActionKind = "quantile"
    observation: ObservationKind = "value"
    budget: int | None = None
    choose: int | None = None
    reward: RewardKind | None = None
    steps: int | None = None
    constant_ratio: float | None = field(default=None, repr=False)
    optimal_ratio: float | None = field(default=None, repr=False)
    upper_ratio: float | None = field(default=None, repr=False)
    suite: int = _NOT_STATED

    def __post_init__(self) -> None:
        if self.suite == _NOT_STATED:
            object.__setattr__(self, "suite", 1 if self.steps is None else 2)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Task.__init__(self, **state)

    @property
    def game(self) -> Game:
        """The task in a form that `solve`, `evaluate` and `train` accept in place of an env."""
        problem = Problem(variant=self.variant, **self._problem_keywords())
        return Game(problem, self.action, self.observation, self.reward or Game.reward)

    def make_env(self, *, reward: RewardKind | None = None) -> gym.Env[Any, Any]:
        """Make a new env that poses this task.

        Args:
            reward: The kind of reward. By default it is the task's, or "dense" in suite 1.

        Returns:
            The env, as `gymnasium.make` returns it.
        """
        return gym.make(
            VARIANTS[self.variant].env_id,
            **self._problem_keywords(),
            action=self.action,
            observation=self.observation,
            reward=self.game.reward if reward is None else reward,
        )

    def _problem_keywords(self) -> dict[str, Any]:
        key = "distributions" if VARIANTS[self.variant].own_laws else "distribution"
        given = {"n": self.n, key: self.distribution, "budget": self.budget, "choose": self.choose}
        return _without_none(given)

    def __str__(self) -> str:
        return self.name


TASKS = (
    Task("single-exponential-20", "single", 20, "exponential", suite=1),
    Task("single-exponential-100", "single", 100, "exponential", suite=1),
    Task("single-exponential-1000", "single", 1000, "exponential", suite=1),
    Task("single-pareto-100", "single", 100, "pareto(b=2)", suite=1),
    Task("single-hardest-100", "single", 100, "hardest", suite=1),
    Task("single-four-point-100", "single", 100, "four_point", "discrete", suite=1),
    Task("multi-exponential-100", "multi", 100, "exponential", upper_ratio=0.993012, suite=1),
    Task("multi-four-point-100", "multi", 100, "four_point", "discrete", suite=1),
)

# The constant, optimal and upper ratios, as agents/studies/anchors.py printed them when suite 2
# was frozen. A better solver does not move them.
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

# The true ratio of the best constant action, where the frozen one was simulated. It is only shown:
# scores count from the frozen one. tests/suite/test_anchors.py derives it.
CORRECTED_CONSTANTS = {"retests": 0.85610319}


def _ability(name: str, **changes: Any) -> Task:
    """A task of suite 2, which differs from the default env in `changes`."""
    constant_ratio, optimal_ratio, upper_ratio = _ANCHORS[name]
    usual = Task(
        name,
        variant="single",
        n=100,
        distribution="exponential",
        reward="smooth",
        steps=2_000_000,
        constant_ratio=constant_ratio,
        optimal_ratio=optimal_ratio,
        upper_ratio=upper_ratio,
        suite=2,
    )
    return replace(usual, **changes)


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

# A `tasks` argument: one task or several, by name or as objects. None stands for all.
Selection = Task | str | Iterable[Task | str] | None


def list_tasks(suite: int = SUITE_VERSION) -> tuple[Task, ...]:
    """List the tasks of one version of the suite.

    Args:
        suite: 1 or 2.

    Returns:
        The tasks, in the order in which results show them.
    """
    return SUITES[check_count("suite", suite, len(SUITES))]


def as_list(given: Any) -> list[Any]:
    """A list, from an argument that takes one thing or several."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]


def select(tasks: Selection, suite: int = SUITE_VERSION) -> tuple[Task, ...]:
    """The given tasks, once each and in the suite's order. None stands for all of them."""
    listed = list_tasks(suite)
    if tasks is None:
        return listed
    names = [task.name for task in listed]
    chosen = [_name_among(given, names) for given in as_list(tasks)]
    if not chosen:
        raise InputError("No task was given. Name at least one, or leave tasks out for them all.")
    return tuple(task for task in listed if task.name in chosen)


def _name_among(given: Any, names: list[str]) -> str:
    """The name of a task or a task's name, which has to be one of `names`."""
    task = next((task for task in BY_NAME.values() if given in (task, task.name)), None)
    if task is None:
        return check_choice("A task", given, names)
    if task.name not in names:
        raise InputError(
            f"{task} is a task of suite {task.suite}. "
            f"Pass --suite {task.suite}, or suite={task.suite}."
        )
    return task.name


def listing(suite: int = SUITE_VERSION) -> dict[str, Any]:
    """The suite as plain JSON. Its version is given once, and not with each task."""
    tasks = list_tasks(suite)
    rows = [_without_none(asdict(task)) for task in tasks]
    for row in rows:
        del row["suite"]
    return {"suite": tasks[0].suite, "tasks": rows}


def _without_none(entries: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}
