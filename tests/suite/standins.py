"""Synthetic runs, for tests of all that happens around training."""

import os
import signal
import sys
import time

from threshgym.suite import Record
from threshgym.suite.jobs import Finished


def record(task="single-exponential-20", algo="ppo", seed=0, share=0.9, **changes):
    fields = {"ratio": share * 0.75, "error": 0.0, "method": "exact", "optimal_ratio": 0.75}
    fields |= {"seconds": 1.0, "cpu_seconds": 1.0, "settings": {}, "versions": {}, "curve": ()}
    return Record(task, algo, seed, **fields | changes)


def finish(job):
    run = record(job.task.name, job.algo, job.seed, 0.9 + job.seed / 100, settings=job.settings)
    return Finished(run, job.name.encode())


def finish_two_then_hang(job):
    if job.seed == 2:
        print("Hanging", flush=True)
        time.sleep(3600)
    return finish(job)


def obey(order):
    """Work for a real worker process."""
    if order == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if order == "hang":
        time.sleep(3600)
    print("Chatter")
    return os.getpid(), os.environ["OPENBLAS_NUM_THREADS"], "torch" in sys.modules
