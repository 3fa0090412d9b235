"""Start-up, in new processes, against importing Gymnasium."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from timing import Row, duration, in_turn, within

IMPORTS = """
import time
start = time.perf_counter()
import gymnasium
middle = time.perf_counter()
import threshgym
print(time.perf_counter() - middle, middle - start)
"""

FIRST_STEP = """
import gymnasium, sys
env = gymnasium.make(sys.argv[1])
env.reset()
env.step(env.action_space.sample())
"""


def run(*arguments: str, **variables: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, text=True, env=os.environ | variables)


def rows() -> Iterator[Row]:
    printed = [run("-c", IMPORTS).split() for _ in range(5)]
    ours, peer = min((float(ours), float(peer)) for ours, peer in printed)
    yield Row("import threshgym", duration(ours), duration(peer), "", "under 50 ms", ours < 0.05)

    works = (lambda: run("-m", "threshgym", "--help"), lambda: run("-c", "import gymnasium"))
    ours, peer = in_turn(*works, rounds=5)
    yield Row("threshgym --help", duration(ours), duration(peer), "", "under 0.5 s", ours < 0.5)

    ids = ("threshgym:threshgym/SingleTest-v0", "CartPole-v1")
    first_steps = [functools.partial(run, "-c", FIRST_STEP, each) for each in ids]
    ours, peer = in_turn(*first_steps, rounds=5)
    yield within("a new process up to its first step", ours, peer, 4)

    for work, arguments in {
        "the same, compiling": ("-c", FIRST_STEP, ids[0]),
        "the first threshgym bench ever": ("-m", "threshgym", "bench"),
    }.items():
        with tempfile.TemporaryDirectory() as cache:
            caches = {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
            (seconds,) = in_turn(functools.partial(run, *arguments, **caches), rounds=1)
        target = "under 9 s" if "bench" in arguments else ""
        ratio = f"{seconds / peer:.0f}x"
        yield Row(work, duration(seconds), duration(peer), ratio, target, seconds < 9)
