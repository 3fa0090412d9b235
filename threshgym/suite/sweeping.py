"""Training over tasks, algorithms and seeds, into a folder that a later sweep can resume."""

from collections.abc import Iterable

from threshgym import training
from threshgym.suite.cluster import check_address, run_on_ray
from threshgym.suite.folder import check_settings, claim, read_runs, write_run
from threshgym.suite.jobs import Failed, Job, Running, attempt, check_seeds, plan
from threshgym.suite.local import available_cores, run_locally
from threshgym.suite.results import Results
from threshgym.suite.run_log import reporting
from threshgym.suite.tasks import SUITE_VERSION, Selection, Task, many, select
from threshgym.support.errors import InputError, check_count
from threshgym.support.files import PathLike

MAX_WORKERS = 1024
FAILURES_LISTED = 5


class SweepError(RuntimeError):
    """Some runs failed. The others are stored, and the same sweep will try the rest again."""


def sweep(
    folder: PathLike,
    *,
    tasks: Selection = None,
    algos: str | Iterable[str] | None = None,
    seeds: int | Iterable[int] = 5,
    steps: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: bool = False,
    suite: int = SUITE_VERSION,
) -> Results:
    """Make each run that `folder` lacks, and return the results of all those asked for.

    Each algorithm runs on the tasks that it fits; by default each task gets the one that fits it
    best. Runs are made in `workers` new processes, or on the Ray cluster at the address `ray`.
    `steps` replaces those of the recipe, or in suite 2 those of the task.
    """
    if ray is not None:
        check_address(ray)
        if workers is not None:
            raise InputError("A cluster decides how many runs it makes at once. Leave workers out.")
    workers = available_cores() if workers is None else check_count("workers", workers, MAX_WORKERS)
    chosen = select(tasks, suite)
    jobs = plan(chosen, many(algos) or [None], check_seeds(seeds), steps)
    left_out = [task for task in chosen if all(job.task != task for job in jobs)]

    with claim(folder):
        runs = {run.name: run for run in read_runs(folder)}
        for job in {(job.task, job.algo): job for job in jobs}.values():
            check_settings(folder, runs.values(), job.task.name, job.algo, job.settings)
        missing = [job for job in jobs if job.name not in runs]
        done, failures = len(jobs) - len(missing), []
        opening = _opening(folder, done, jobs, left_out)
        with (
            _start(missing, workers, ray) as outcomes,
            reporting(done, len(jobs), opening, shown=progress) as say,
        ):
            for job, outcome in outcomes:
                if isinstance(outcome, Failed):
                    failures.append(f"{job.name} failed. {outcome.reason}")
                    say(failures[-1])
                else:
                    write_run(folder, outcome.record, outcome.agent)
                    runs[job.name] = outcome.record
                    say(f"{outcome.record}, {outcome.record.seconds:.0f} s")
    if failures:
        raise SweepError(
            f"{len(failures)} of {len(jobs)} runs failed. The rest are in {str(folder)!r}, and "
            "the same sweep will try these again.\n" + "\n".join(failures[:FAILURES_LISTED])
        )
    return Results(tuple(runs[job.name] for job in jobs))


def _start(jobs: list[Job], workers: int, ray: str | None) -> Running:
    if ray is not None and jobs:
        return run_on_ray(attempt, jobs, ray)
    for task, algo in dict.fromkeys((job.task, job.algo) for job in jobs):
        training.check_ready(task.game, algo)
    return run_locally(attempt, jobs, workers)


def _opening(folder: PathLike, done: int, jobs: list[Job], left_out: list[Task]) -> str:
    counts = f"Runs in {folder}: {done} finished, {len(jobs) - done} to make."
    if not left_out:
        return counts
    return f"{counts}\nLeft out, as no algorithm given fits: {', '.join(map(str, left_out))}."
