"""Growth: a larger case against a smaller one, and the peak memory of each large solve."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from stepping import SINGLE_STEPS, stepper
from timing import Row, in_turn, within

import threshgym as tg
from threshgym.optimum.planning import forget_solutions


def solve_and_play(n: int, atoms: int | None) -> tuple[float, float]:
    """The seconds that `solve` takes, and the peak gigabytes after its policy plays an episode."""
    law = {"samples": np.random.default_rng(0).lognormal(size=atoms)} if atoms else "exponential"
    problem = tg.Problem(n, law)
    (seconds,) = in_turn(lambda: (forget_solutions(), tg.solve(problem)), rounds=3)
    tg.evaluate(tg.solve(problem).policy, problem, episodes=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e6)


def build_and_solve(laws: int) -> tuple[float, float]:
    """The seconds to build and solve this many distinct laws, and the gigabytes of their tables."""
    tg.solve(tg.Problem(2, variant="distinct"))
    start = time.perf_counter()
    game = tg.solve(tg.Problem(laws, variant="distinct")).policy.game
    return time.perf_counter() - start, game.tables.nbytes / 1e9


def rows() -> Iterator[Row]:
    plays = [stepper("threshgym/SingleTest-v0", n=n) for n in (1_000_000, 100)]
    times = [seconds / SINGLE_STEPS for seconds in in_turn(*plays, rounds=15)]
    yield within("step, n = 1,000,000 against 100", *times, most=1.1)

    # A forked server starts small, where a child of this process would inherit its peak.
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for work, cases in {
            "solve, n = 100,000 against 10,000": [(100_000, None), (10_000, None)],
            "solve, 100,000 atoms against 10,000": [(1000, 100_000), (1000, 10_000)],
        }.items():
            (large, peak), (small, _) = (
                pool.submit(solve_and_play, *case).result() for case in cases
            )
            yield within(work, large, small, most=13)
            yield Row(
                "    its memory, policy played", f"{peak:.2f} GB", target="under 1 GB", met=peak < 1
            )
        (large, tables), (small, fewer) = (
            pool.submit(build_and_solve, n).result() for n in (1000, 100)
        )
        yield within("build and solve, 1,000 laws against 100", large, small, most=13)
        sizes = f"{tables:.3f} GB", f"{fewer:.3f} GB", f"{tables / fewer:.2f}x"
        yield Row("    their tables", *sizes, "under 13x", tables < 13 * fewer)
