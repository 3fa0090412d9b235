"""The upper tail of a law whose `isf` breaks down there, rebuilt from its density.

Many scipy laws compute isf(q) as ppf(1 - q), which has no digits left by q = 1e-16. Their
densities stay accurate, and a sum of small masses from the far end inwards loses nothing.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import CubicHermiteSpline

from threshgym.distributions.continuous import Isf
from threshgym.support.compiled import Floats

HANDOVER_RANK = 2.0**-10
STEPS_PER_E_FOLD = 512


def isf_from_density(isf: Isf, density: Callable[[Floats], Floats]) -> Isf:
    """Keep `isf` down to the handover rank, and integrate `density` beyond it."""
    start, further = isf(np.array([HANDOVER_RANK, HANDOVER_RANK / 2]))

    def reach(e_folds: Floats) -> Floats:
        return start + (further - start) * np.expm1(e_folds)

    scouts = reach(np.arange(120.0))
    alive = density(scouts) * scouts > 1e-60
    e_folds = len(scouts) if alive.all() else max(int(alive.argmin()), 1)
    edges = reach(np.arange(e_folds * STEPS_PER_E_FOLD) / STEPS_PER_E_FOLD)
    heights = density(edges)
    usable = np.logical_and.accumulate((heights > 1e-290) & np.isfinite(heights))
    edges, heights = edges[usable], heights[usable]
    if len(edges) < 3:
        return isf

    points, weights = legendre.leggauss(4)
    widths = np.diff(edges)
    masses = weights @ density(edges[:-1] + widths * (points[:, None] + 1) / 2) * widths / 2
    # Past the last edge the density is taken to fall as the power that it follows there.
    power = np.log(heights[-2] / heights[-1]) / np.log(edges[-1] / edges[-2])
    beyond = heights[-1] * edges[-1] / max(power - 1, 1.0)
    ranks = np.cumsum(np.append(beyond, masses[::-1]))
    edges, heights = edges[::-1], heights[::-1]
    slopes = -ranks / (heights * edges)
    log_value = CubicHermiteSpline(np.log(ranks), np.log(edges), slopes)

    def patched(rank: Floats) -> Floats:
        far = rank < HANDOVER_RANK
        values = np.empty(rank.shape)
        values[~far] = isf(rank[~far])
        logs = np.log(rank[far])
        overshoot = np.minimum(logs - log_value.x[0], 0)
        values[far] = np.exp(log_value(logs - overshoot) + slopes[0] * overshoot)
        return values

    return patched
