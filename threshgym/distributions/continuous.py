"""Continuous laws: any `isf`, fitted once by piecewise polynomials."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre, polynomial

from threshgym.distributions import table as tables
from threshgym.distributions.law import Distribution, Spec
from threshgym.distributions.table import CHECKS, NODES, TERMS
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError

Isf = Callable[[Floats], Floats]

TOLERANCE = 1e-12
MOST_CELLS = 20_000

# The fit runs over every octave of rank down to this one. A power law stands in for the rest.
DEEPEST_OCTAVE = 128
SMALLEST_RANK = 2.0**-DEEPEST_OCTAVE


class Continuous(Distribution):
    """A law without atoms. `spelling` is the spec string that it came from, if any."""

    def __init__(
        self, knots: Floats, coefficients: Floats, *, name: str, spelling: str | None = None
    ) -> None:
        super().__init__(tables.build(knots, coefficients), name)
        self._spelling = spelling

    @classmethod
    def from_isf(
        cls, isf: Isf, *, name: str, spelling: str | None = None, coarse: bool = False
    ) -> Self:
        """Fit `isf`. A `coarse` one works through 1 - q, so it resolves q to only 1e-16."""
        starts, coefficients = _fit(isf, coarse)
        if not np.isfinite(coefficients).all():
            raise InputError(
                f"The quantiles of {name} cannot be computed: its isf gives NaN or infinity. "
                'Use milder parameters, or pass {"samples": [...]} drawn from it.'
            )
        top_cell = np.zeros((TERMS, 1))
        top_cell[0] = _mean_of_top_cell(isf, name)
        knots = np.concatenate([[0.0], starts, [1.0]])
        return cls(knots, np.hstack([top_cell, coefficients]), name=name, spelling=spelling)

    @classmethod
    def from_spec(cls, knots: Any, coefficients: Any) -> Self:
        """Rebuild a law that had no spec string from the fit that its `spec` holds."""
        try:
            knots, coefficients = np.array(knots, float), np.array(coefficients, float)
            sound = (
                coefficients.shape == (TERMS, len(knots) - 1)
                and (knots[0], knots[-1]) == (0, 1)
                and (np.diff(knots) > 0).all()
                and np.isfinite(coefficients).all()
            )
        except (TypeError, ValueError, IndexError):
            sound = False
        if not sound:
            raise InputError("These knots and coefficients are damaged. Take them from law.spec.")
        return cls(knots, coefficients, name="a fitted continuous law")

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
    edges = np.concatenate(
        [2.0 ** np.arange(-DEEPEST_OCTAVE, 0), 1 - 2.0 ** np.arange(-2, -41, -1), [1.0]]
    )
    starts, ends = edges[:-1], edges[1:]
    # Near a lower end of zero, precision relative to the value itself would be wasted.
    small_value = 1e-3 * isf(np.array([0.5]))[0]
    kept_starts, kept_coefficients, cells = [], [], len(starts)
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
        starts, ends = np.append(starts[split], middles), np.append(middles, ends[split])
    starts = np.concatenate(kept_starts)
    order = np.argsort(starts)
    return starts[order], np.hstack(kept_coefficients)[:, order]


def _mean_of_top_cell(isf: Isf, name: str) -> float:
    """Continue `isf` as the power of the rank that it follows over its last octaves."""
    last, earlier = isf(SMALLEST_RANK * np.array([1.0, 16.0]))
    exponent = max(np.log2(last / earlier) / 4, 0.0) if earlier > 0 else 0.0
    if exponent > 1 - 1e-6:
        raise infinite_mean(name)
    return float(last / (1 - exponent))


def infinite_mean(name: str) -> InputError:
    return InputError(
        f"{name} has an infinite mean, so the prophet's value is infinite too. "
        "Choose a lighter tail, such as pareto(b=2)."
    )


def exponential(loc: float = 0.0, scale: float = 1.0, *, spelling: str) -> Continuous:
    """The default law, in closed form so that it does not wait for scipy to load."""
    if scale <= 0:
        raise InputError(f"{spelling} has an invalid parameter: scale must be positive.")
    if loc < 0:
        raise InputError(f"{spelling} takes negative values. Give it a loc of 0 or more.")
    return Continuous.from_isf(lambda q: loc - scale * np.log(q), name=spelling, spelling=spelling)
