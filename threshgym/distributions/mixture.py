"""Several laws at once: their mixture, and the expected maximum of a draw from each.

Both come from one list of thresholds, whose length does not grow with the number of continuous
laws, so that the work is linear in it.
"""

from collections import Counter

import numpy as np
from numpy.polynomial import legendre

from threshgym.distributions.continuous import Continuous
from threshgym.distributions.finite import Finite
from threshgym.distributions.law import Distribution
from threshgym.distributions.table import TERMS
from threshgym.support.compiled import Bools, Floats, Ints, flat

# No quantile is told apart below this one.
SMALLEST_RANK = 1e-20

# The gap between two thresholds is halved while the odds of passing change by more than
# `WIDEST_GAP` across it, or the mass in it leans to one side by more than `MOST_LEAN`. That stops
# once its area is this share of the mean.
WIDEST_GAP, MOST_LEAN, NEGLIGIBLE = 0.02, 2e-3, 1e-13

# Densities jump at the ends of their supports, so this many of the highest are thresholds.
MOST_ENDS = 2048


class Mixture:
    """The laws in `counts`, each as many times as it counts.

    `law` is that of a box picked at random. It is exact if all are finite. Otherwise its `isf` and
    `tail` are exact at each threshold, with a parabola in between, and an atom is a level cell.
    """

    def __init__(self, counts: Counter[Distribution], name: str) -> None:
        self._boxes = counts.total()
        self._finite = {law: count for law, count in counts.items() if isinstance(law, Finite)}
        self._smooth = {law: count for law, count in counts.items() if law not in self._finite}
        self._mean = sum(law.mean * count for law, count in counts.items()) / self._boxes
        self._surely = max(float(law.isf(1.0)) for law in counts)

        values = np.concatenate([[], *(law.values for law in self._finite)])
        probs = np.concatenate([[], *(law.probs * count for law, count in self._finite.items())])
        probs /= self._boxes
        self.law: Distribution
        if self._smooth:
            self._thresholds, passing, excess = self._refined(values)
            masses = flat(np.bincount(self._places(values), probs, len(passing)))
            self.law = Continuous(*self._cells(passing, excess, masses), name=name)
        else:
            self.law = Finite(values, probs, name=name)
            self._thresholds = np.unique(values)

    def expected_max(self) -> float:
        """The integral over t of the chance that some box exceeds t."""
        first = np.searchsorted(self._thresholds, self._surely)
        edges = np.append(self._surely, self._thresholds[first:])
        # The logarithm of the chance that no finite box exceeds a gap, summed from the top down.
        drops = np.zeros(len(self._thresholds))
        with np.errstate(divide="ignore"):
            for law, count in self._finite.items():
                drops[self._places(law.values[:0:-1])] += count * np.diff(np.log1p(-law.knots[:-1]))
            points, weights = legendre.leggauss(3 if self._smooth else 1)
            inside = edges[:-1] + np.diff(edges) * (points[:, None] + 1) / 2
            none = np.cumsum(drops[::-1])[::-1][first:] + np.zeros_like(inside)
            for smooth, count in self._smooth.items():
                none += count * np.log1p(-smooth.mass_above(inside))
        beyond = self._boxes * self._above(edges[-1:])[1, 0]
        return float(self._surely - weights @ np.expm1(none) @ np.diff(edges) / 2 + beyond)

    def _places(self, values: Floats) -> Ints:
        return np.searchsorted(self._thresholds, values)

    def _above(self, thresholds: Floats) -> Floats:
        """P[X >= t] and E[(X - t)+], counting only the continuous boxes."""
        sums = np.zeros((2, len(thresholds)))
        for law, count in self._smooth.items():
            passing = law.mass_above(thresholds)
            sums += count * np.array([passing, law.tail(passing) - thresholds * passing])
        return sums / self._boxes

    def _refined(self, atoms: Floats) -> Floats:
        """Rising thresholds, and `_above` at each."""
        ends = np.unique([law.isf([SMALLEST_RANK, 1.0]) for law in self._smooth])
        thresholds = np.unique(np.concatenate([ends[:1], ends[-MOST_ENDS:], atoms]))
        known = np.vstack([thresholds, self._above(thresholds)])
        while True:
            thresholds, passing, _ = known
            widths, masses = np.diff(thresholds), -np.diff(passing)
            rarer = np.minimum(passing[1:], np.maximum(1 - passing[:-1], 0.05))
            coarse = (masses > WIDEST_GAP * rarer) | (np.abs(_lean(*known)) > MOST_LEAN)
            coarse |= ~_is_clear(*known) & (masses > 1e-5 * passing[1:])
            matters = (widths * masses > NEGLIGIBLE * self._mean) | (masses > 1e-6 * passing[1:])
            matters &= (widths > 1e-14 * thresholds[1:]) & (masses > 1e3 * SMALLEST_RANK)
            matters &= widths > 1e-30 * self._mean
            split = np.flatnonzero(coarse & matters)
            if not len(split):
                return known
            middles = thresholds[split] + widths[split] / 2
            known = np.insert(known, split + 1, np.vstack([middles, self._above(middles)]), axis=1)

    def _cells(self, passing: Floats, excess: Floats, masses: Floats) -> tuple[Floats, Floats]:
        """From the top down: the cell above each threshold, and then its atom."""
        thresholds, cells = self._thresholds, np.zeros((len(passing), 2, 1 + TERMS))
        gaps, atoms = cells[:, 0].T, cells[:, 1].T
        # The parabola's bulge gives the cell its mean. With a larger one it would not fall.
        drops = np.diff(thresholds)
        bulges = drops * np.clip(6 * _lean(thresholds, passing, excess), -1, 1)
        gaps[:4, :-1] = -np.diff(passing), thresholds[1:], bulges - drops, -bulges
        gaps[:2, -1] = passing[-1], thresholds[-1] + max(excess[-1], 0) / (passing[-1] or 1)
        atoms[:2] = masses, thresholds

        widths, *coefficients = cells[::-1].reshape(-1, 1 + TERMS).T
        knots = np.append(0.0, np.cumsum(np.maximum(widths, 0)))
        knots /= knots[-1]
        kept = np.diff(knots) > 0
        return np.append(0.0, knots[1:][kept]), np.array(coefficients)[:, kept]


def _lean(thresholds: Floats, passing: Floats, excess: Floats) -> Floats:
    """How far above the middle of each gap the mean of the mass in it lies, as a share of it."""
    widths, masses = np.diff(thresholds), -np.diff(passing)
    lifted = -np.diff(excess) - widths * passing[1:]
    clear = _is_clear(thresholds, passing, excess)
    return np.divide(lifted, widths * masses, np.full(len(widths), 0.5), where=clear) - 0.5


def _is_clear(thresholds: Floats, passing: Floats, excess: Floats) -> Bools:
    """Whether each gap's area stands out from the rounding. If not, it is kept small and level."""
    size = np.abs(excess[:-1]) + thresholds[:-1] * passing[:-1]
    return -np.diff(thresholds) * np.diff(passing) > 2e-13 * size
