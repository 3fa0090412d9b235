"""Training over tasks, algorithms and seeds, into a folder that a later sweep can resume."""

from collections.abc import Iterable

from threshgym import training
from threshgym.suite.cluster import check_address, run_on_ray
from threshgym.suite.folder import check_settings, claim, read_runs, write_run
from threshgym.suite.jobs import Failed, Job, Running, attempt, check_seeds, plan
from threshgym.suite.local import count_workers, run_locally
from threshgym.suite.results import Results
from threshgym.suite.tasks import SUITE_VERSION, Selection, Task, as_list, select
from threshgym.support.errors import InputError
from threshgym.support.files import PathLike
from threshgym.support.progress import progress_bar
from threshgym.training.recipes import AlgoName

FAILURES_LISTED = 5


class SweepError(RuntimeError):
    """Some runs failed. The others are stored, and the same sweep will try the rest again."""


def sweep(
    folder: PathLike,
    *,
    tasks: Selection = None,
    algos: AlgoName | Iterable[AlgoName] | None = None,
    seeds: int | Iterable[int] = 5,
    steps: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: bool = False,
    suite: int = SUITE_VERSION,
) -> Results:
    """Train and score an agent for each task, algorithm and seed. Call it again to resume.

    Args:
        folder: Where the runs are kept. A run that is there already is not made again.
        tasks: One task or several, by name or from `list_tasks`. By default, all of the suite.
        algos: One or several of "ppo", "sac", "dqn" and "maskable-ppo". Each runs on the tasks
            that it fits. By default, each task gets the algorithm that fits it best.
        seeds: A count, which stands for the seeds from 0 up, or the seeds themselves.
        steps: The env steps in each run. By default they are the task's in suite 2, and those
            of `train` in suite 1.
        workers: How many runs to make at once, each in a process of its own. The default is one
            for each core. Windows allows at most 61.
        ray: The address of a Ray cluster to make the runs on: "HOST:PORT", "ray://HOST:PORT" or
            "auto". It cannot be combined with `workers`.
        progress: Whether to print a line on stderr for each run that ends.
        suite: The version of the suite, 1 or 2.

    Returns:
        All the runs that were asked for, whether they were made now or earlier.

    Raises:
        SweepError: If some runs failed. The others are stored first.
    """
    if ray is not None:
        check_address(ray)
        if workers is not None:
            raise InputError("A cluster decides how many runs it makes at once. Leave workers out.")
    workers = count_workers(workers)
    chosen = select(tasks, suite)
    jobs = plan(chosen, as_list(algos) or [None], check_seeds(seeds), steps)
    left_out = [task for task in chosen if all(job.task != task for job in jobs)]

    failures = []
    with claim(folder):
        runs = {run.name: run for run in read_runs(folder)}
        for job in _one_seed_of_each(jobs):
            check_settings(folder, runs.values(), job.task.name, job.algo, job.settings)
        missing = [job for job in jobs if job.name not in runs]
        done = len(jobs) - len(missing)
        with (
            _start(missing, workers, ray) as outcomes,
            progress_bar("Runs", len(jobs), shown=progress) as bar,
        ):
            bar.say(_opening(folder, done, len(missing), left_out))
            bar.update(done, _tally(done, len(jobs)))
            for job, outcome in outcomes:
                if isinstance(outcome, Failed):
                    line = f"{job.name} failed. {outcome.reason}"
                    failures.append(line)
                else:
                    write_run(folder, outcome.record, outcome.agent)
                    runs[job.name] = outcome.record
                    line = f"{outcome.record}, {outcome.record.seconds:.0f} s"
                done += 1
                tally = _tally(done, len(jobs))
                bar.update(done, tally)
                bar.say(f"[{tally}] {line}")
    if failures:
        raise SweepError(
            f"{len(failures)} of {len(jobs)} runs failed. The rest are in {str(folder)!r}, and "
            "the same sweep will try these again.\n" + "\n".join(failures[:FAILURES_LISTED])
        )
    return Results(tuple(runs[job.name] for job in jobs))


def _one_seed_of_each(jobs: list[Job]) -> list[Job]:
    """One job for each task and algorithm. Its other seeds have the same settings."""
    by_pair = {(job.task, job.algo): job for job in jobs}
    return list(by_pair.values())


def _start(jobs: list[Job], workers: int, ray: str | None) -> Running:
    if ray is not None and jobs:
        return run_on_ray(attempt, jobs, ray)
    for job in _one_seed_of_each(jobs):
        training.check_ready(job.task.game, job.algo)
    return run_locally(attempt, jobs, workers)


def _opening(folder: PathLike, done: int, missing: int, left_out: list[Task]) -> str:
    counts = f"Runs in {folder}: {done} finished, {missing} to make."
    if not left_out:
        return counts
    names = ", ".join(task.name for task in left_out)
    return f"{counts}\nLeft out, as no algorithm given fits: {names}."


def _tally(done: int, total: int) -> str:
    """Such as " 7/40", padded so that the lines which start with it line up."""
    width = len(str(total))
    return f"{done:{width}}/{total}"
