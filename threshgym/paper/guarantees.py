"""Guarantees that need no env: of step policies as n grows, and the best of any policy."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from threshgym.evaluation.worst_case import CURVE_POINTS, SMALLEST_PLOTTED_ALPHA, WorstCase
from threshgym.policies.baselines.quantile_rules import check_alphas
from threshgym.solvers import minimax, steps
from threshgym.support.errors import InputError, check_count, shorten

MOST_STEPS = 100
SMALLEST_ALPHA, LARGEST_ALPHA = 1e-120, 1e6

# Past this the prophet is sure to find the nugget, and every curve is flat.
LARGEST_PLOTTED_ALPHA = 20


def step_guarantee(alphas: Sequence[float]) -> WorstCase:
    """The guarantee of `quantile-step` with these alphas, in the limit as n grows.

    Its `alpha` is infinite where the ratio is least in the limit of ever commoner nuggets.
    """
    falling = check_alphas(alphas)
    if len(falling) > MOST_STEPS or falling[0] > LARGEST_ALPHA or falling[-1] < SMALLEST_ALPHA:
        raise InputError(
            f"Give at most {MOST_STEPS} alphas, each from {SMALLEST_ALPHA:g} to "
            f"{LARGEST_ALPHA:g}, not {shorten(alphas)}."
        )
    ending = steps.limit_ending(falling)
    ratio, alpha = ending.guarantee()
    largest = max(LARGEST_PLOTTED_ALPHA, 2 * falling[0])
    spread = np.geomspace(SMALLEST_PLOTTED_ALPHA, largest, CURVE_POINTS)
    curve = np.unique(np.concatenate([spread, falling, ending.dips()[:-1]]))
    return WorstCase(ratio, math.inf if alpha > falling[0] else alpha, curve, ending.ratios(curve))


def best_alphas(k: int) -> tuple[float, ...]:
    """The k alphas whose `step_guarantee` is highest."""
    return _best_alphas(check_count("k", k, MOST_STEPS))


def best_guarantee(n: int) -> tuple[float, float]:
    """Lower and upper bounds on the best guarantee of any single-test policy, random or not."""
    found = minimax.equilibrium(check_count("n", n, minimax.MOST_BOXES))
    return found.lower, found.upper


@functools.cache
def _best_alphas(k: int) -> tuple[float, ...]:
    return tuple(steps.best_alphas(k).tolist())
