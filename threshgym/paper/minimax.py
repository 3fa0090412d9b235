"""Past the paper: the best guarantee, which it leaves between 0.869 and 0.9799."""

import functools
from collections.abc import Iterator

from threshgym.evaluation.worst_case import WorstCase, worst_case
from threshgym.game.problem import Problem
from threshgym.optimum.solution import solve
from threshgym.paper.claims import Claim, above, below, judge
from threshgym.policies import make_policy
from threshgym.policies.registry import PolicyName

SIZES = (100, 1000)


def claims() -> Iterator[Claim]:
    note = "Not in the paper. The best guarantee lies between the two figures for each n."
    for n in SIZES:
        lower = guarantee("minimax", n).ratio
        upper = solve(Problem(n, "hardest")).upper_ratio
        yield judge(f"The guarantee of minimax, n = {n:,}", above("0.869"), lower, note)
        yield judge(f"The optimum on hardest, n = {n:,}", below("0.9799"), upper, note)


@functools.cache
def guarantee(name: PolicyName, n: int) -> WorstCase:
    """The worst case of the named policy."""
    problem = Problem(n)
    return worst_case(make_policy(name, problem), problem)
