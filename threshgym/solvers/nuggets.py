"""A policy's ratio on every nugget, from what it knows of the box that it ends up with.

A nugget is worth 1 with probability x = alpha / n, else 0. Every law is a mixture of nuggets, and
both the prophet's value and that of a policy that works in quantiles are linear in the mixture.
So the least ratio over nuggets is the policy's guarantee over all laws.
"""

from dataclasses import dataclass

import numpy as np

from threshgym.support.compiled import Floats

# The ratio may be least in the limit as alpha goes to 0. This alpha meets it to twelve digits.
TINY_ALPHA = 1e-12


def ramps(kinks: Floats, slopes: Floats, points: Floats) -> Floats:
    """The sum over j of slopes[j] * min(x, kinks[j]) at each x of `points`. `kinks` must rise."""
    behind = np.append(0.0, np.cumsum(slopes * kinks))
    ahead = np.append(np.cumsum(slopes[::-1])[::-1], 0.0)
    place = np.searchsorted(kinks, points)
    return behind[place] + points * ahead[place]


def prophet(n: int, masses: Floats) -> Floats:
    """1 - (1 - x)**n, by doubling: it loses no digits at small x, and calls no maths library."""
    found = np.zeros_like(masses)
    for bit in f"{n:b}":
        found = found * (2 - found)
        if bit == "1":
            found = found + masses * (1 - found)
    return found


@dataclass(frozen=True)
class Ending:
    """The probability that the chosen one of `n` boxes has passed, or failed, each rising quantile.

    An untested box counts as having passed the quantile 1.
    """

    n: int
    quantiles: Floats
    passed: Floats
    failed: Floats

    def values(self, masses: Floats) -> Floats:
        """The probability of choosing a 1, on the nugget of each mass."""
        quantiles = self.quantiles
        density = self.failed / np.where(quantiles < 1, 1 - quantiles, 1.0)
        # A box that failed q holds a 1 with probability (x - min(x, q)) / (1 - q).
        slopes = np.append(self.passed / quantiles - density, np.cumsum(density)[-1])
        return ramps(np.append(quantiles, 1.0), slopes, masses)

    def ratios(self, alphas: Floats) -> Floats:
        """The ratio on `nugget(alpha)`, for each alpha."""
        masses = alphas / self.n
        return self.values(masses) / prophet(self.n, masses)

    def dips(self) -> Floats:
        """The alpha with the least ratio between each two neighbouring quantiles.

        There the value is a line and the prophet's is concave, so the ratio falls and then rises,
        and bisection finds where its slope changes sign.
        """
        smallest = min(TINY_ALPHA / self.n, self.quantiles[0] / 2)
        edges = np.unique(np.concatenate([[smallest], self.quantiles, [1.0]]))
        low = edges[:-1]
        high = edges[1:]
        values = self.values(edges)
        slopes = np.diff(values) / np.diff(edges)
        for _ in range(60):
            middle = np.sqrt(low * high)
            line = values[:-1] + slopes * (middle - edges[:-1])
            log_miss = np.log1p(-np.minimum(middle, 1 - 1e-16))
            gain = self.n * np.exp((self.n - 1) * log_miss)
            rises = slopes * -np.expm1(self.n * log_miss) >= line * gain
            low = np.where(rises, low, middle)
            high = np.where(rises, middle, high)
        # The first line starts at the origin, so that ratio only rises.
        return self.n * np.append(smallest, high[1:])

    def guarantee(self) -> tuple[float, float]:
        """The least ratio over all nuggets, and the alpha that has it."""
        alphas = self.dips()
        ratios = self.ratios(alphas)
        return float(ratios.min()), float(alphas[ratios.argmin()])
