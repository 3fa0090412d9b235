"""Several distributions at once: their mixture, and the expected maximum of a draw from each.

Both come from one list of thresholds, whose length does not grow with the number of continuous
distributions, so that the work is linear in it. The mixture sets the scale of the actions of
DistinctBoxes-v0, so its thresholds and its arithmetic must not change.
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
WIDEST_GAP = 0.02
MOST_LEAN = 2e-3
NEGLIGIBLE = 1e-13

# Where passing is rarer than this, a gap may be too wide for quadrature.
FAR_TAIL = 1e-12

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
        # The maximum is never below this.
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
        """The integral over t of the probability that some box exceeds t."""
        first = np.searchsorted(self._thresholds, self._surely)
        edges = np.append(self._surely, self._thresholds[first:])
        points, weights = legendre.leggauss(3 if self._smooth else 1)
        inside = edges[:-1] + np.diff(edges) * (points[:, None] + 1) / 2

        # The logarithm of the probability that no box exceeds each point inside each gap.
        log_no_finite = self._log_no_finite_above()[first:]
        log_none = log_no_finite + np.zeros_like(inside)
        with np.errstate(divide="ignore"):
            for law, count in self._smooth.items():
                log_none += count * np.log1p(-law.mass_above(inside))
        some_above = -weights @ np.expm1(log_none) / 2

        passing, excess = self._above(edges)
        beyond = self._boxes * excess[-1]
        by_quadrature = self._surely + some_above @ np.diff(edges) + beyond

        # In the far tail no two continuous boxes pass together, so their exact areas add up.
        far = (passing[:-1] > 0) & (passing[:-1] < FAR_TAIL)
        widths = np.diff(edges)[far]
        finite_areas = -np.expm1(log_no_finite[far]) * widths
        smooth_areas = np.exp(log_no_finite[far]) * self._boxes * -np.diff(excess)[far]
        corrections = finite_areas + smooth_areas - some_above[far] * widths
        return float(by_quadrature + corrections.sum())

    def _log_no_finite_above(self) -> Floats:
        """For each threshold, the logarithm of the probability that no finite box reaches it."""
        drops = np.zeros(len(self._thresholds))
        with np.errstate(divide="ignore"):
            for law, count in self._finite.items():
                # From the highest value down. The lowest is always reached, and is left out.
                places = self._places(law.values[:0:-1])
                drops[places] += count * np.diff(np.log1p(-law.knots[:-1]))
        return np.cumsum(drops[::-1])[::-1]

    def _places(self, values: Floats) -> Ints:
        """Where these values are among the thresholds."""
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
            split = np.flatnonzero(self._needs_halving(*known))
            if not len(split):
                return known
            thresholds = known[0]
            middles = thresholds[split] + np.diff(thresholds)[split] / 2
            known = np.insert(known, split + 1, np.vstack([middles, self._above(middles)]), axis=1)

    def _needs_halving(self, thresholds: Floats, passing: Floats, excess: Floats) -> Bools:
        """Which gaps between the thresholds are too coarse, and yet large enough to matter."""
        widths = np.diff(thresholds)
        masses = -np.diff(passing)
        rarer_result = np.minimum(passing[1:], np.maximum(1 - passing[:-1], 0.05))
        coarse = masses > WIDEST_GAP * rarer_result
        coarse |= np.abs(_lean(thresholds, passing, excess)) > MOST_LEAN
        coarse |= ~_is_clear(thresholds, passing, excess) & (masses > 1e-5 * passing[1:])
        matters = (widths * masses > NEGLIGIBLE * self._mean) | (masses > 1e-6 * passing[1:])
        above_rounding = (widths > 1e-14 * thresholds[1:]) & (widths > 1e-30 * self._mean)
        return coarse & matters & above_rounding & (masses > 1e3 * SMALLEST_RANK)

    def _cells(self, passing: Floats, excess: Floats, masses: Floats) -> tuple[Floats, Floats]:
        """From the top down: the cell above each threshold, and then its atom."""
        thresholds = self._thresholds
        # Each cell is its width in ranks, and then the coefficients of its polynomial.
        cells = np.zeros((len(passing), 2, 1 + TERMS))
        gaps = cells[:, 0].T
        atoms = cells[:, 1].T
        # The parabola's bulge gives the cell its mean. With a larger one it would not fall.
        drops = np.diff(thresholds)
        bulges = drops * np.clip(6 * _lean(thresholds, passing, excess), -1, 1)
        gaps[0, :-1] = -np.diff(passing)
        gaps[1:4, :-1] = [thresholds[1:], bulges - drops, -bulges]
        # All that lies above the highest threshold is one level cell, at its mean.
        gaps[0, -1] = passing[-1]
        gaps[1, -1] = thresholds[-1] + max(excess[-1], 0) / (passing[-1] or 1)
        atoms[0] = masses
        atoms[1] = thresholds

        widths, *coefficients = cells[::-1].reshape(-1, 1 + TERMS).T
        knots = np.append(0.0, np.cumsum(np.maximum(widths, 0)))
        knots /= knots[-1]
        kept = np.diff(knots) > 0
        return np.append(0.0, knots[1:][kept]), np.array(coefficients)[:, kept]


def _lean(thresholds: Floats, passing: Floats, excess: Floats) -> Floats:
    """How far above the middle of each gap the mean of the mass in it lies, as a share of it."""
    widths = np.diff(thresholds)
    masses = -np.diff(passing)
    lifted = -np.diff(excess) - widths * passing[1:]
    clear = _is_clear(thresholds, passing, excess)
    return np.divide(lifted, widths * masses, np.full(len(widths), 0.5), where=clear) - 0.5


def _is_clear(thresholds: Floats, passing: Floats, excess: Floats) -> Bools:
    """Whether each gap's area stands out from the rounding. If not, it is kept small and level."""
    size = np.abs(excess[:-1]) + thresholds[:-1] * passing[:-1]
    return -np.diff(thresholds) * np.diff(passing) > 2e-13 * size
