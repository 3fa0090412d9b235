"""Scoring a user's own agent on the suite."""

import contextlib
import dataclasses
import inspect
import time
from collections.abc import Callable, Iterable
from typing import Any

from threshgym.game.choices import RewardKind
from threshgym.game.policy import PolicyLike
from threshgym.suite.jobs import check_seeds, measure
from threshgym.suite.records import ALGO_NAME, Record
from threshgym.suite.results import Results
from threshgym.suite.tasks import SUITE_VERSION, Selection, Task, select
from threshgym.support.errors import InputError, check_count, shorten
from threshgym.support.progress import track
from threshgym.training.recipes import MOST_STEPS


def score(
    make_agent: Callable[..., PolicyLike],
    *,
    name: str = "agent",
    tasks: Selection = None,
    seeds: int | Iterable[int] = 1,
    reward: RewardKind | None = None,
    suite: int = SUITE_VERSION,
    steps: int | None = None,
) -> Results:
    """Train and score your own agent on each task and seed, in this process.

    Args:
        make_agent: Called as `make_agent(env)` with a new, seeded env. It returns a policy, which
            is anything that `evaluate` takes. If it has a parameter called `seed`, it is passed
            the seed. In suite 2, a parameter called `steps` is passed the env steps that it may
            train for. They are not counted, so keeping to them is up to the function.
        name: The agent's name in tables and file names: up to 60 lower-case letters, digits,
            "-" and "_".
        tasks: One task or several, by name or from `list_tasks`. By default, all of the suite.
        seeds: A count, which stands for the seeds from 0 up, or the seeds themselves.
        reward: The kind of reward that the env gives. By default it is the task's in suite 2,
            and "dense" in suite 1.
        suite: The version of the suite, 1 or 2.
        steps: In suite 2, the env steps to offer in place of the task's. Runs with other steps
            or another reward than the task's are marked, and are not pooled with the rest.

    Returns:
        A run for each task and seed. Nothing is written until you call its `save`.
    """
    if not callable(make_agent) or hasattr(make_agent, "predict"):
        raise InputError(
            f"score takes a function from an env to a policy, not {shorten(make_agent)}. "
            "For a policy that is already made, pass `lambda env: policy`."
        )
    if not isinstance(name, str) or not ALGO_NAME.fullmatch(name):
        raise InputError(
            "name goes into file names, so it is up to 60 lower-case letters, digits, '-' and "
            f"'_', such as 'my-agent', not {shorten(name)}."
        )
    chosen_tasks = select(tasks, suite)
    chosen_seeds = check_seeds(seeds)
    if steps is not None:
        steps = check_count("steps", steps, MOST_STEPS)
        if chosen_tasks[0].suite == 1:
            raise InputError("Suite 1 has no budget of steps. Leave steps out, or pass suite=2.")
    pairs = [(task, seed) for task in chosen_tasks for seed in chosen_seeds]
    runs = [
        _score_one(make_agent, name, task, seed, reward, steps)
        for task, seed in track(pairs, "Scoring")
    ]
    return Results(tuple(runs))


def _score_one(
    make_agent: Callable[..., PolicyLike],
    name: str,
    task: Task,
    seed: int,
    reward: RewardKind | None,
    steps: int | None,
) -> Record:
    settings: dict[str, Any] = {}
    offered = {"seed": seed}
    if task.steps is not None:
        settings = {"steps": steps or task.steps, "reward": reward or task.reward}
        offered["steps"] = settings["steps"]
    parameters = inspect.signature(make_agent).parameters
    keywords = {key: value for key, value in offered.items() if key in parameters}

    with contextlib.closing(task.make_env(reward=reward)) as env:
        env.reset(seed=seed)
        env.action_space.seed(seed)
        try:
            started = time.perf_counter()
            cpu_started = time.process_time()
            policy = make_agent(env, **keywords)
            seconds = time.perf_counter() - started
            cpu_seconds = time.process_time() - cpu_started
            record = measure(policy, task, name, seed, seconds, cpu_seconds)
        except InputError as error:
            raise InputError(f"On {task}: {error}") from error
    return dataclasses.replace(record, settings=settings)
