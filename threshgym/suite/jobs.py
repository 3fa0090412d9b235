"""The runs that a sweep is to make, and the making of one."""

import dataclasses
import itertools
import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, cast

from threshgym import training
from threshgym.adapters.actor import Actor
from threshgym.evaluation import measuring
from threshgym.game.policy import PolicyLike
from threshgym.optimum.planning import optimal_ratio
from threshgym.suite.records import Record, library_versions, run_name
from threshgym.suite.tasks import Task
from threshgym.support.errors import InputError, check_count
from threshgym.training.recipes import AlgoName
from threshgym.training.run import LARGEST_SEED

MAX_SEEDS = 1000

# Sums come out the same on every machine only if they are not split among threads.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Job:
    """A run still to be made. `steps` is the user's argument, and `settings` the whole recipe."""

    task: Task
    algo: AlgoName
    seed: int
    steps: int | None
    settings: dict[str, Any]

    @property
    def name(self) -> str:
        return run_name(self.task.name, self.algo, self.seed)


@dataclass(frozen=True)
class Finished:
    """All that a run leaves. Workers send it back, and write nothing themselves."""

    record: Record
    agent: bytes


@dataclass(frozen=True)
class Failed:
    """Why a run could not be made."""

    reason: str


Outcome = Finished | Failed
Work = Callable[[Job], Outcome]
Running = AbstractContextManager[Iterator[tuple[Job, Outcome]]]


def check_seeds(seeds: int | Iterable[int]) -> list[int]:
    """Seeds from a count, which stands for 0, 1 and so on, or from a collection of them."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        return list(range(check_count("seeds", seeds, MAX_SEEDS)))
    # The collection may be endless, so read only enough to know that it is too long.
    given = list(itertools.islice(seeds, MAX_SEEDS + 1))
    if not 1 <= len(given) <= MAX_SEEDS:
        raise InputError(f"The number of seeds must be from 1 to {MAX_SEEDS:,}.")
    return sorted({check_count("A seed", seed, LARGEST_SEED, least=0) for seed in given})


def plan(
    tasks: Sequence[Task], algos: Sequence[AlgoName | None], seeds: Sequence[int], steps: int | None
) -> list[Job]:
    """A job for each seed, and each task and algorithm that fit. An algo of None fits best.

    Seeds vary slowest, so that a sweep that is cut short has touched every task.
    """
    pairs: dict[tuple[Task, AlgoName], dict[str, Any]] = {}
    for algo in algos:
        refusals = []
        for task in tasks:
            try:
                settings = settings_of(task, algo, steps)
                pairs[task, settings["algo"]] = settings
            except InputError as refusal:
                refusals.append(refusal)
        if len(refusals) == len(tasks):
            raise refusals[0]
    return [
        Job(task, algo, seed, steps, settings)
        for seed in seeds
        for (task, algo), settings in pairs.items()
    ]


def settings_of(task: Task, algo: AlgoName | None, steps: int | None) -> dict[str, Any]:
    """A run's settings, just as they will read back from its file."""
    steps = task.steps if steps is None else steps
    settings = training.settings_for(task.game, algo=algo, steps=steps)
    return json.loads(json.dumps(settings))


def attempt(job: Job) -> Outcome:
    """Train and score. A failure is returned, since it is no reason to stop the other runs."""
    try:
        return _run(job)
    except InputError as error:
        return Failed(str(error))
    except Exception as error:
        return Failed(f"{type(error).__name__}: {error}")


def _run(job: Job) -> Outcome:
    if settings_of(job.task, job.algo, job.steps) != job.settings:
        return Failed("The worker has other recipes. Install the same threshgym everywhere.")
    started = time.process_time()
    run = training.train(job.task.game, algo=job.algo, steps=job.settings["steps"], seed=job.seed)
    cpu_seconds = time.process_time() - started
    if run.interrupted:
        return Failed("Training was interrupted.")
    record = measure(run.agent, job.task, job.algo, job.seed, run.seconds, cpu_seconds)
    curve = tuple((int(steps), float(ratio)) for steps, ratio in run.curve)
    record = dataclasses.replace(record, settings=job.settings, curve=curve)
    return Finished(record, run.agent.to_bytes())


def measure(
    policy: PolicyLike, task: Task, algo: str, seed: int, seconds: float, cpu_seconds: float
) -> Record:
    """Score a policy. Where that takes simulation, every policy meets the same boxes."""
    game = task.game
    ratio, error, method = measuring.measure(Actor(policy, game))
    return Record(
        task=task.name,
        algo=algo,
        seed=seed,
        ratio=ratio,
        error=error,
        method=method,
        optimal_ratio=task.optimal_ratio or cast(float, optimal_ratio(game)),
        seconds=round(seconds, 3),
        cpu_seconds=round(cpu_seconds, 3),
        settings={},
        versions=library_versions(),
        curve=(),
    )
