"""The mean sum of the largest few among n draws of one distribution."""

import numpy as np
from numpy.polynomial import legendre

from threshgym.distributions.finite import Finite
from threshgym.distributions.law import Distribution


def expected_largest(law: Distribution, n: int, count: int) -> float:
    """A box of rank u is among them if fewer than `count` of the others have a smaller rank."""
    if count == 1:
        return law.expected_max(n)
    if count == n:
        return n * law.mean
    from scipy import special

    if isinstance(law, Finite):
        # Each gap between two values is gained by min(count, the boxes above it).
        above = law.knots[1:-1]
        gainers = n * above * special.betaincc(count, n - count, above)
        gainers += count * special.betainc(count + 1, n - count, above)
        return float(count * law.values[0] + np.diff(law.values)[::-1] @ gainers)

    # The probability of being among them falls steeply near count / n, so cut finer there.
    steep = special.betaincinv(count, n - count, special.ndtr(np.linspace(-8, 8, 65)))
    edges = np.union1d(law.knots, steep)
    points, weights = legendre.leggauss(16)
    ranks = np.minimum(edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2, 1.0)
    among = special.betaincc(count, n - count, ranks)
    return float(n * np.diff(edges) @ (law.isf(ranks) * among) @ weights / 2)
