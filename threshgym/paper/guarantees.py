"""Guarantees that need no env: of step policies as n grows, and the best of any policy."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from threshgym.evaluation.worst_case import CURVE_POINTS, SMALLEST_PLOTTED_ALPHA, WorstCase
from threshgym.policies.baselines.quantile_rules import check_alphas
from threshgym.solvers import minimax, steps
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, check_count, shorten

MOST_STEPS = 100
SMALLEST_ALPHA = 1e-120
LARGEST_ALPHA = 1e6

# Past this the prophet is sure to find the nugget, and every curve is flat.
LARGEST_PLOTTED_ALPHA = 20


def step_guarantee(alphas: Sequence[float] | Floats) -> WorstCase:
    """The least ratio of `quantile-step` over all distributions, in the limit as n grows.

    The worst distribution is always a nugget: a box holds 1 with probability alpha / n, else 0.

    Args:
        alphas: The policy's steps, each smaller than the last. After j boxes have passed, it
            tests at the threshold that a box passes with probability `alphas[j] / n`.

    Returns:
        The guarantee as `ratio`, and the worst nugget's `alpha`. That is infinite if the ratio is
        least in the limit of ever commoner nuggets.
    """
    falling = check_alphas(alphas)
    if len(falling) > MOST_STEPS or falling[0] > LARGEST_ALPHA or falling[-1] < SMALLEST_ALPHA:
        raise InputError(
            f"Give at most {MOST_STEPS} alphas, each from {SMALLEST_ALPHA:g} to "
            f"{LARGEST_ALPHA:g}, not {shorten(alphas)}."
        )
    ending = steps.limit_ending(falling)
    ratio, alpha = ending.guarantee()
    if alpha > falling[0]:
        alpha = math.inf
    largest = max(LARGEST_PLOTTED_ALPHA, 2 * falling[0])
    spread = np.geomspace(SMALLEST_PLOTTED_ALPHA, largest, CURVE_POINTS)
    curve = np.unique(np.concatenate([spread, falling, ending.dips()[:-1]]))
    return WorstCase(ratio, alpha, curve, ending.ratios(curve))


def best_alphas(k: int) -> tuple[float, ...]:
    """Find the steps of `quantile-step` whose `step_guarantee` is highest.

    Args:
        k: The number of steps, from 1 to 100.

    Returns:
        The k alphas, falling. They are a numerical optimum, with no proof that it is global.
    """
    return _best_alphas(check_count("k", k, MOST_STEPS))


def best_guarantee(n: int) -> tuple[float, float]:
    """Bound the best guarantee of any single-test policy, whether it is random or not.

    A policy's guarantee is its least ratio over all distributions.

    Args:
        n: The number of boxes.

    Returns:
        A lower bound and an upper bound.
    """
    found = minimax.equilibrium(check_count("n", n, minimax.MOST_BOXES))
    return found.lower, found.upper


@functools.cache
def _best_alphas(k: int) -> tuple[float, ...]:
    return tuple(steps.best_alphas(k).tolist())
