"""Means of normal distribution functions over many intervals, from one table.

The table is the law whose distribution function joins the normal's at every 1/256 of a std. It is
within 5e-7 of that, and is integrated exactly, so differences of the means are never negative.
"""

import functools
import math

import numpy as np

from threshgym.support.compiled import Floats, flat, kernel

REACH = 8
STEPS_PER_STD = 256


def mean_cdfs(edges: Floats, means: Floats, stds: Floats) -> Floats:
    """A row for each normal law, with the mean of its CDF from each of `edges` to the next."""
    out = np.empty((len(means), len(edges) - 1))
    _fill(*_table(), flat(edges), flat(means), flat(stds), out)
    return out


@functools.cache
def _table() -> tuple[Floats, Floats]:
    scores = np.linspace(-REACH, REACH, 2 * REACH * STEPS_PER_STD + 1)
    cdf = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in scores])
    cdf[0] = 0.0
    cdf[-1] = 1.0
    integral = np.append(0.0, np.cumsum(cdf[:-1] + cdf[1:]) / 2)
    return np.append(cdf, 1.0), integral


@kernel
def _fill(
    cdf: Floats, integral: Floats, edges: Floats, means: Floats, stds: Floats, out: Floats
) -> None:
    for row in range(len(means)):
        scale = STEPS_PER_STD / stds[row]
        last_place = 0.0
        last_area = 0.0
        for column in range(len(edges)):
            place = max((edges[column] - means[row]) * scale + REACH * STEPS_PER_STD, 0.0)
            cell = int(min(place, len(integral) - 1))
            rise = (place - cell) * (cdf[cell + 1] - cdf[cell])
            area = integral[cell] + (place - cell) * (cdf[cell] + rise / 2)
            if column:
                width = (edges[column] - edges[column - 1]) * scale
                # Over a thin interval, the difference of two areas would be all rounding.
                thin = width <= 1e-7 * place or last_place >= len(integral) or place == 0
                out[row, column - 1] = cdf[cell] + rise if thin else (area - last_area) / width
            last_place = place
            last_area = area
