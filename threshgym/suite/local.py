"""Runs in processes on this machine.

The standard pools will not do. When a worker is killed, `multiprocessing.Pool` waits forever and
`ProcessPoolExecutor` drops every run in hand. The workers of both outlive a killed parent.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any

from threshgym.suite.jobs import ONE_THREAD, Failed, Job, Outcome, Running, Work
from threshgym.support.errors import check_count, warn

MAX_WORKERS = 1024
# Windows waits on at most 64 handles at once, and Python needs some of those for itself.
# `ProcessPoolExecutor` has the same limit.
MAX_WINDOWS_WORKERS = 61


def count_workers(asked: int | None) -> int:
    """How many workers to use: those asked for or one for each core, if the system allows it."""
    workers = _available_cores() if asked is None else check_count("workers", asked, MAX_WORKERS)
    if sys.platform == "win32" and workers > MAX_WINDOWS_WORKERS:
        if asked is not None:
            warn(
                f"Windows can wait on only {MAX_WINDOWS_WORKERS} workers at once, "
                f"so this sweep uses that many and not {workers}."
            )
        return MAX_WINDOWS_WORKERS
    return workers


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(work: Work, jobs: Sequence[Job], workers: int) -> Running:
    """A context that gives each job's outcome as it arrives. Leaving it ends the workers."""
    return contextlib.closing(_outcomes(work, jobs, workers))


def _outcomes(work: Work, jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, Outcome]]:
    waiting = deque(jobs)
    started: list[_Worker] = []
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Job]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                if not idle:
                    started.append(_Worker(work))
                    idle.append(started[-1])
                worker = idle.pop()
                job = waiting.popleft()
                worker.give(job)
                busy[worker.pipe] = worker, job
            # No job is left for these, and each holds its own copy of torch in memory.
            while idle:
                idle.pop().end()
            for pipe in wait(list(busy)):
                worker, job = busy.pop(pipe)
                outcome = worker.take()
                if worker.process.is_alive():
                    idle.append(worker)
                yield job, outcome
    finally:
        for worker in started:
            worker.end()


class _Worker:
    """A process that does one job at a time, as they come down its pipe."""

    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, workers_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, workers_end), daemon=True)
        with _inherited_state(), workers_end:
            self.process.start()

    def give(self, job: Job) -> None:
        with contextlib.suppress(OSError):  # It has died, and `take` will say so.
            self.pipe.send(job)

    def take(self) -> Outcome:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
        code = self.process.exitcode or 0
        if code < 0:
            return Failed(f"Its worker was killed by signal {-code}, perhaps for lack of memory.")
        return Failed(f"Its worker exited with code {code}.")

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


@contextlib.contextmanager
def _inherited_state() -> Iterator[None]:
    """Change this process while a worker starts, so that the worker inherits the changes."""
    with contextlib.ExitStack() as restore:
        # Otherwise each worker would run the caller's script again, though it needs none of it.
        restore.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
        sys.modules["__main__"] = types.ModuleType("__main__")
        for name, value in ONE_THREAD.items():
            if name in os.environ:
                restore.callback(os.environ.__setitem__, name, os.environ[name])
            else:
                restore.callback(os.environ.pop, name)
            os.environ[name] = value
        if sys.platform != "win32":
            # A terminal sends Ctrl-C to the workers too, but ending them is the parent's job.
            # Starting the tracker unblocks the signal, so that must come first.
            resource_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _serve(work: Work, pipe: Connection) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    # Send stdout to stderr, since the parent's stdout may have to be one JSON document.
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            pipe.send(work(pipe.recv()))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
