"""Start-up, in new processes, against importing Gymnasium."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from timing import Row, duration, in_turn

IMPORTS = """
import time
start = time.perf_counter()
import gymnasium
middle = time.perf_counter()
import threshgym
print(time.perf_counter() - middle, middle - start)
"""

FIRST_STEP = """
import gymnasium, threshgym
env = gymnasium.make("threshgym/SingleTest-v0")
env.reset()
env.step(env.action_space.sample())
"""


def run(*arguments: str, **variables: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, text=True, env=os.environ | variables)


def rows() -> Iterator[Row]:
    ours, peer = min([float(each) for each in run("-c", IMPORTS).split()] for _ in range(5))
    yield Row("import threshgym", duration(ours), duration(peer), "", "under 50 ms", ours < 0.05)

    works = (lambda: run("-m", "threshgym", "--help"), lambda: run("-c", "import gymnasium"))
    ours, peer = in_turn(*works, rounds=5)
    yield Row("threshgym --help", duration(ours), duration(peer), "", "under 0.5 s", ours < 0.5)

    with tempfile.TemporaryDirectory() as cache:
        for work in ("a first step, compiling", "a first step, from the cache"):
            (seconds,) = in_turn(lambda: run("-c", FIRST_STEP, NUMBA_CACHE_DIR=cache), rounds=1)
            yield Row(work, duration(seconds))
