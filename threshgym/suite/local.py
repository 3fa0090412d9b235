"""Runs in processes on this machine.

The standard pools will not do: one waits forever for a killed worker, the other then drops every
run in hand, and the workers of both outlive a killed parent.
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


def available_cores() -> int:
    """How many cores this process may use."""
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
                worker, job = idle.pop(), waiting.popleft()
                worker.give(job)
                busy[worker.pipe] = worker, job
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
    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, theirs), daemon=True)
        with _inherited_state(), theirs:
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
    """Set, for as long as a worker takes to start, what it must have before its first import."""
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
    # The parent's stdout may be one JSON document.
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            pipe.send(work(pipe.recv()))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
