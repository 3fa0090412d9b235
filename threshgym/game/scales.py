"""The two scales on which agents see quantiles.

Useful quantiles lie within a small factor of 1/n, so both scales are functions of the odds
n q / (1 - q). They put q = 1/(n + 1) at their centre, and mean the same at every large n.
With several picks, a game's `scale` stands in for n.
"""

from typing import Any

import numpy as np

from threshgym.support.compiled import portable


@portable
def quantile_at(level: Any, n: float) -> Any:
    """The quantile that an action tests: 1 at level -1, and 0 at level 1."""
    above = (1 - level) ** 3
    below = n * (1 + level) ** 3
    return above / (above + below)


@portable
def level_of(quantile: Any, n: float) -> Any:
    """The inverse of `quantile_at`."""
    above = np.cbrt(n * quantile)
    below = np.cbrt(1 - quantile)
    return (below - above) / (below + above)


@portable
def height_of(quantile: Any, n: float) -> Any:
    """Where observations place a quantile: from 0 for the lowest value to 1 for the highest.

    It needs no cube root, which would cost more than the rest of a step.
    """
    return (1 - quantile) / (1 - quantile + n * quantile)


def quantile_at_height(height: Any, n: float) -> Any:
    """The quantile at a height. The formula of `height_of` is its own inverse."""
    return height_of(height, n)


def even_quantiles(points: int, n: float, floor: float) -> Any:
    """About `points` quantiles from `floor` up to 1, evenly spaced on the action scale."""
    levels = np.linspace(-1, 1, points + 1)
    return np.unique(np.maximum(quantile_at(levels, n), floor))
