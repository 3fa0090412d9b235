"""Scoring a user's own agent on the suite."""

import contextlib
import dataclasses
import inspect
import time
from collections.abc import Callable, Iterable
from typing import Any

from threshgym.suite.jobs import check_seeds, measure
from threshgym.suite.records import ALGO_NAME, Record
from threshgym.suite.results import Results
from threshgym.suite.tasks import SUITE_VERSION, Selection, Task, select
from threshgym.support.errors import InputError, check_count, shorten
from threshgym.support.progress import track
from threshgym.training.recipes import MOST_STEPS


def score(
    make_agent: Callable[..., Any],
    *,
    name: str = "agent",
    tasks: Selection = None,
    seeds: int | Iterable[int] = 1,
    reward: str | None = None,
    suite: int = SUITE_VERSION,
    steps: int | None = None,
) -> Results:
    """Call `make_agent(env)` for each task and seed, and score the policy that it returns.

    The env is new and seeded, and gives the kind of `reward` named. If the function has a
    parameter called `seed`, it is passed the seed as well. A policy is what `evaluate` takes.
    In suite 2 it is passed `steps` in the same way, and both they and the reward are by default
    the task's. In suite 1 the default reward is the dense one.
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
    listed, chosen = select(tasks, suite), check_seeds(seeds)
    if steps is not None:
        steps = check_count("steps", steps, MOST_STEPS)
        if listed[0].steps is None:
            raise InputError("Suite 1 has no budget of steps. Leave steps out, or pass suite=2.")
    runs = track([(task, seed) for task in listed for seed in chosen], "Scoring")
    return Results(tuple(_score_one(make_agent, name, *run, reward, steps) for run in runs))


def _score_one(
    make_agent: Callable[..., Any],
    name: str,
    task: Task,
    seed: int,
    reward: str | None,
    steps: int | None,
) -> Record:
    settings = {"steps": steps or task.steps, "reward": reward or task.reward} if task.steps else {}
    offered = {"seed": seed} | ({"steps": settings["steps"]} if settings else {})
    keywords = {
        key: offered[key] for key in offered.keys() & inspect.signature(make_agent).parameters
    }
    with contextlib.closing(task.make_env(reward=reward)) as env:
        env.reset(seed=seed)
        env.action_space.seed(seed)
        try:
            wall, cpu = time.perf_counter(), time.process_time()
            policy = make_agent(env, **keywords)
            seconds = time.perf_counter() - wall, time.process_time() - cpu
            record = measure(policy, task, name, seed, *seconds)
        except InputError as error:
            raise InputError(f"On {task}: {error}") from error
    return dataclasses.replace(record, settings=settings)
