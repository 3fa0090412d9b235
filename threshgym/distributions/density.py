"""A distribution's `isf`, rebuilt from its density.

Many scipy laws compute isf(q) as ppf(1 - q), which has no digits left by q = 1e-16, and some find
every quantile by a slow search. Their densities stay quick and accurate, and a sum of small masses
from the far end inwards loses nothing.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from threshgym.support.compiled import Floats

Density = Callable[[Floats], Floats]

TOLERANCE = 1e-12
MOST_PANELS = 1500
# Far below the smallest rank that a law is fitted to.
NEGLIGIBLE = 1e-60

_NODES = legendre.leggauss(16)[0]


class Integral:
    """`density` as a polynomial on each of many panels, from `low` to `high`.

    `start` is a typical value and `step` a typical distance, from which the first panels grow.
    """

    def __init__(
        self, density: Density, low: float, high: float, start: float, step: float
    ) -> None:
        edges = _first_edges(density, low, high, start, step)
        self._tops, self._widths, series = _fit(density, edges, bounded=high < np.inf)
        # Panels run from the top down, and so does t, from -1 to 1 within each.
        self._masses = legendre.legint(series, lbnd=-1) * self._widths / 2
        self._ranks = np.append(0.0, np.cumsum(series[0] * self._widths))
        self.total = float(self._ranks[-1])

    def isf(self, ranks: Floats) -> Floats:
        """The values with these masses above them, by bisection within their panels."""
        panels = np.searchsorted(self._ranks[1:-1], ranks)
        masses = self._masses[:, panels]
        wanted = ranks - self._ranks[panels]
        t = np.zeros(ranks.shape)
        for halving in range(1, 53):
            short = legendre.legval(t, masses, tensor=False) < wanted
            t += np.where(short, 1.0, -1.0) * 2.0**-halving
        return self._tops[panels] - self._widths[panels] * (t + 1) / 2


def _first_edges(density: Density, low: float, high: float, start: float, step: float) -> Floats:
    """Edges that spread out from `start`, and close in on finite ends, which may be singular."""
    growing = step * (2.0 ** np.arange(200) - 1)
    shrinking = 2.0 ** -np.arange(1.0, 50)
    if high == np.inf:
        for reach in start + growing[1:]:
            if not density(np.array([reach]))[0] * reach > NEGLIGIBLE:
                break
        high = reach
        towards_high = np.empty(0)
    else:
        towards_high = high - (high - start) * shrinking
    towards_low = low + (start - low) * shrinking
    edges = np.concatenate(
        [[low, high], start + growing, start - growing, towards_low, towards_high]
    )
    return np.unique(np.clip(edges, low, high))[::-1]


def _fit(density: Density, edges: Floats, *, bounded: bool) -> tuple[Floats, Floats, Floats]:
    """Halve the panels whose error matters beside the mass above them, the worst first."""
    tops = edges[:-1]
    widths = -np.diff(edges)
    series = _series(density, tops, widths)
    while len(tops) < MOST_PANELS:
        masses = np.abs(series[0]) * widths
        # Whatever is lost near a finite upper end is tiny beside that end.
        above = np.cumsum(masses) - masses + (1e-3 if bounded else 1e12 * NEGLIGIBLE)
        excess = np.abs(series[-2:]).sum(axis=0) * widths / (TOLERANCE * above)
        excess[widths < 2.0**-40 * tops] = 0
        to_split = min((excess > 1).sum(), MOST_PANELS - len(tops))
        worst = np.argsort(-excess)[:to_split]
        if not len(worst):
            break
        widths[worst] /= 2
        series[:, worst] = _series(density, tops[worst], widths[worst])
        new_widths = widths[worst]
        new_tops = tops[worst] - new_widths
        series = np.insert(series, worst + 1, _series(density, new_tops, new_widths), axis=1)
        tops = np.insert(tops, worst + 1, new_tops)
        widths = np.insert(widths, worst + 1, new_widths)
    return tops, widths, series


def _series(density: Density, tops: Floats, widths: Floats) -> Floats:
    """The Legendre coefficients of the density, with a column for each panel."""
    heights = density(tops - widths * (_NODES[:, None] + 1) / 2)
    heights = np.where(np.isfinite(heights), heights, 0.0)
    return np.linalg.solve(legendre.legvander(_NODES, len(_NODES) - 1), heights).astype(float)
