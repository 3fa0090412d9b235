"""Continuous distributions: any `isf`, fitted once by piecewise polynomials."""

from typing import Self

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import ArrayLike

from threshgym.distributions import table as tables
from threshgym.distributions.law import Distribution, Spec
from threshgym.distributions.table import CHECKS, NODES, TERMS
from threshgym.distributions.top_cell import DEEPEST_OCTAVE, Isf, mean_of_top_cell
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError

TOLERANCE = 1e-12
MOST_CELLS = 20_000


class Continuous(Distribution):
    """A continuous distribution, held as a polynomial in the rank on each of many cells.

    Args:
        knots: The ranks that bound the cells, from 0 to 1.
        coefficients: A column for each cell, with its polynomial from the constant term up.
        name: What tables and messages call the distribution.
        spelling: The spec string that it came from, if any.
    """

    def __init__(
        self, knots: Floats, coefficients: Floats, *, name: str, spelling: str | None = None
    ) -> None:
        super().__init__(tables.build(knots, coefficients), name)
        self._spelling = spelling

    @classmethod
    def from_isf(
        cls, isf: Isf, *, name: str, spelling: str | None = None, coarse: bool = False
    ) -> Self:
        """Fit a distribution to its inverse survival function.

        Args:
            isf: From an array of quantiles to the thresholds with those probabilities above them.
            name: What tables and messages call the distribution.
            spelling: The spec string that it came from, if any.
            coarse: Whether `isf` works through 1 - q, and so resolves q to only 1e-16.

        Returns:
            The fitted distribution.
        """
        starts, coefficients = _fit(isf, coarse)
        if not np.isfinite(coefficients).all():
            raise InputError(
                f"The quantiles of {name} cannot be computed: its isf gives NaN or infinity. "
                'Use milder parameters, or pass {"samples": [...]} drawn from it.'
            )
        knots = np.concatenate([[0.0], starts, [1.0]])
        rough_mean = coefficients[0] @ np.diff(knots[1:])
        top_cell = np.zeros((TERMS, 1))
        top_cell[0] = mean_of_top_cell(isf, rough_mean, name)
        return cls(knots, np.hstack([top_cell, coefficients]), name=name, spelling=spelling)

    @classmethod
    def from_spec(cls, knots: ArrayLike, coefficients: ArrayLike) -> Self:
        """Rebuild a distribution that had no spec string.

        Args:
            knots: The entry "knots" of its `spec`.
            coefficients: The entry "coefficients" of its `spec`.

        Returns:
            A distribution equal to the first.
        """
        try:
            knots = np.array(knots, float)
            coefficients = np.array(coefficients, float)
            sound = (
                coefficients.shape == (TERMS, len(knots) - 1)
                and (knots[0], knots[-1]) == (0, 1)
                and (np.diff(knots) > 0).all()
                and np.isfinite(coefficients).all()
            )
        except (TypeError, ValueError, IndexError):
            sound = False
        if not sound:
            raise InputError(
                "These knots and coefficients are damaged. Take them from a distribution's spec."
            )
        return cls(np.asarray(knots), np.asarray(coefficients), name="a fitted distribution")

    @property
    def spec(self) -> Spec:
        return self._spelling or {
            "knots": self.knots.tolist(),
            "coefficients": tables.fit_of(self.table)[1].tolist(),
        }

    def expected_max(self, n: int) -> float:
        # Gauss-Legendre on each cell, against the density of the least of n ranks.
        points, weights = legendre.leggauss(24)
        points = (points + 1) / 2
        widths = np.diff(self.knots)
        ranks = np.minimum(self.knots[:-1, None] + widths[:, None] * points, 1 - 2.0**-53)
        values = polynomial.polyval(points, tables.fit_of(self.table)[1])
        density = n * np.exp((n - 1) * np.log1p(-ranks))
        return float(widths @ (values * density) @ weights / 2)


def _fit(isf: Isf, coarse: bool) -> tuple[Floats, Floats]:
    """Halve cells until each one's polynomial is within tolerance. Kinks end in tiny cells."""
    towards_zero = 2.0 ** np.arange(-DEEPEST_OCTAVE, 0)
    towards_one = 1 - 2.0 ** np.arange(-2, -41, -1)
    edges = np.concatenate([towards_zero, towards_one, [1.0]])
    starts = edges[:-1]
    ends = edges[1:]
    # Near a lower end of zero, precision relative to the value itself would be wasted.
    small_value = 1e-3 * isf(np.array([0.5]))[0]
    kept_starts = []
    kept_coefficients = []
    cells = len(starts)
    while len(starts):
        widths = ends - starts
        values = isf(starts + widths * np.append(NODES, CHECKS)[:, None])
        drops = values[:TERMS] - values[0]
        coefficients = np.linalg.solve(polynomial.polyvander(NODES, TERMS - 1), drops)
        coefficients[0] = values[0]

        misfit = np.abs(polynomial.polyval(CHECKS, coefficients).T - values[TERMS:]).max(axis=0)
        rank_noise = 2.0**-50 * (1.0 if coarse else ends)
        allowed = TOLERANCE * (values[0] + small_value) + np.abs(drops[-1]) * rank_noise / widths
        split = (misfit > allowed) & (widths > 2.0**-40 * ends)
        cells += split.sum()
        split &= cells <= MOST_CELLS

        kept_starts.append(starts[~split])
        kept_coefficients.append(coefficients[:, ~split])
        middles = (starts + widths / 2)[split]
        starts = np.append(starts[split], middles)
        ends = np.append(middles, ends[split])
    starts = np.concatenate(kept_starts)
    order = np.argsort(starts)
    return starts[order], np.hstack(kept_coefficients)[:, order]


def exponential(loc: float = 0.0, scale: float = 1.0, *, spelling: str) -> Continuous:
    """The default law, in closed form so that it does not wait for scipy to load."""
    if scale <= 0:
        raise InputError(f"{spelling} has an invalid parameter: scale must be positive.")
    if loc < 0:
        raise InputError(f"{spelling} takes negative values. Give it a loc of 0 or more.")
    return Continuous.from_isf(lambda q: loc - scale * np.log(q), name=spelling, spelling=spelling)
