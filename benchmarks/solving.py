"""`solve` on 1000 equally likely values at n = 1000, against QuantEcon's DiscreteDP."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse
from timing import Row, duration, in_turn, race

import threshgym as tg
from threshgym.optimum.planning import forget_solutions

VALUES = np.arange(1.0, 1001)


def solve_afresh(problem: tg.Problem) -> tg.Solution:
    forget_solutions()
    return tg.solve(problem)


def as_mdp() -> tuple[DiscreteDP, np.ndarray]:
    """A state for each expectation that can arise, and an action for each threshold."""
    highs = (VALUES + VALUES[-1]) / 2
    lows = VALUES / 2
    states = np.unique([0, *highs, *lows])
    state, action = np.divmod(np.arange(len(states) * len(VALUES)), len(VALUES))
    passing = 1 - action / len(VALUES)
    after = [np.maximum(state, np.searchsorted(states, ends)[action]) for ends in (highs, lows)]
    pairs = np.tile(np.arange(len(state)), 2)
    moves = sparse.csr_matrix((np.append(passing, 1 - passing), (pairs, np.concatenate(after))))
    with warnings.catch_warnings(action="ignore"):  # It warns that nothing is discounted.
        return DiscreteDP(np.zeros(len(state)), moves, 1.0, state, action), states


def rows() -> Iterator[Row]:
    mdp, states = as_mdp()
    backward_induction(mdp, 1, states)
    values = []

    def ours() -> None:
        values.append(solve_afresh(tg.Problem(1000, {"samples": VALUES})).value)

    def theirs() -> None:
        values.append(backward_induction(mdp, 1000, states)[0][0, 0])

    ours()
    times = in_turn(ours, theirs, rounds=2)
    if not math.isclose(min(values), max(values), rel_tol=1e-12):
        raise AssertionError(f"The solvers disagree: {values}")
    yield race("single-test", *times, target=200)

    for work, problem in {
        "multi-test, 32 values, n = 100": tg.Problem(100, {"samples": VALUES[:32]}, "multi"),
        "multi-test, four_point, n = 10,000": tg.Problem(10_000, "four_point", "multi"),
    }.items():
        yield Row(work, duration(*in_turn(lambda each=problem: solve_afresh(each), rounds=2)))
