"""Theorem 4: with n tests to spend freely, the ratio tends to 1."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc

from threshgym.adapters.actor import Actor
from threshgym.evaluation import evaluate, solve
from threshgym.evaluation.simulation import simulate
from threshgym.game.problem import Problem
from threshgym.paper.claims import Claim, above, below, judge, tends_to
from threshgym.policies import make_policy
from threshgym.support.compiled import Floats

SIZES = (10, 100, 1000)
LAWS = ("exponential", "pareto(b=2)")
EPISODES = 2000


def claims() -> Iterator[Claim]:
    note = (
        "The paper's loss, 1 - ratio, tends to 0. This is the largest share of it that is left "
        "when n goes from 10 to 100, or from 100 to 1,000. "
        "A simulated ratio counts at the worse end of its 95% interval."
    )
    for law in LAWS:
        ratios, errors = searched(law)
        most_lost = 1 - ratios + errors
        least_lost = 1 - ratios - errors
        kept = most_lost[1:] / least_lost[:-1]
        yield judge(f"binary-search on {law}: share of loss kept", below("1"), kept.max(), note)
    losses = 1 - optimum()
    kept = losses[1:] / losses[:-1]
    yield judge("The optimum on four_point: share of loss kept", below("1"), kept.max(), note)
    yield judge("The optimum on four_point at n = 1,000", tends_to(1), optimum()[-1])

    problem = Problem(100, "four_point", "multi")
    single_tests = solve(Problem(100, "four_point")).ratio
    yield judge(
        "binary-search on four_point, n = 100: past single tests",
        above(f"{single_tests:.6f}")._replace(text="> single"),
        evaluate(make_policy("binary-search", problem), problem).ratio,
    )
    at_100 = chance_to_run_out(100)
    at_1000 = chance_to_run_out(1000)
    yield judge(
        "Its probability of running out of tests, n = 1,000,000",
        tends_to(0),
        chance_to_run_out(1_000_000),
        f"The theorem is asymptotic. That probability is {at_100:.0%} at n = 100 and "
        f"{at_1000:.0%} at n = 1,000, so binary-search keeps its best box then.",
    )


@functools.cache
def searched(law: str) -> Floats:
    """The ratios of `binary-search` at `SIZES`, and their errors."""
    problems = [Problem(n, law, "multi") for n in SIZES]
    actors = [Actor(make_policy("binary-search", problem), problem) for problem in problems]
    return np.transpose([simulate(actor, EPISODES, seed=0) for actor in actors])


@functools.cache
def optimum() -> Floats:
    """The exact sequential optimum on `four_point` at `SIZES`."""
    return np.array([solve(Problem(n, "four_point", "multi")).ratio for n in SIZES])


def chance_to_run_out(n: int) -> float:
    """The probability that more boxes pass the paper's first test than it can then search."""
    # Rounding first keeps a whole power, such as that of 1,000, from being raised by one.
    spare = math.ceil(round(n ** (2 / 3), 6))
    tests_per_search = math.ceil(math.log2(n ** (4 / 3) + 1))
    searches = spare // tests_per_search
    # `bdtrc(k, m, p)` is the probability of more than k successes in m trials.
    return float(bdtrc(searches, n - spare, n ** (-2 / 3)))
