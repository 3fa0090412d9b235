"""The atoms of a law on evenly spaced values, however far it reaches."""

from collections.abc import Callable

import numpy as np

from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError

Pmf = Callable[[Floats], Floats]

# No box ever has a rank this small, and the mean does not notice it.
NEGLIGIBLE = 1e-30
MOST_LISTED = 2**22

# A power-law tail is listed this far, and then pooled in bins of this relative width.
POOLED_FROM = 2**16
POOL_WIDTH = 2e-4


def list_atoms(pmf: Pmf, low: float, high: float, mean: float, name: str) -> tuple[Floats, Floats]:
    """Values and probabilities, found by walking out from the mean until nothing is left."""
    centre = low + np.round(mean - low)
    reach = 32
    while reach <= MOST_LISTED:
        first, last = max(low, centre - reach), min(high, centre + reach)
        values = first + np.arange(round(last - first) + 1)
        # In pieces, since scipy makes a dozen copies of its argument.
        probs = np.concatenate([pmf(piece) for piece in np.array_split(values, reach // 2**16 + 1)])
        # Two atoms at each end, in case every other one is impossible.
        starts = first == low or probs[:2].max() < NEGLIGIBLE
        ends = last == high or probs[-2:].max() < NEGLIGIBLE
        if starts and ends and abs(probs.sum() - 1) < 1e-6:
            return values, np.where(probs < NEGLIGIBLE, 0.0, probs)
        if starts and reach >= POOLED_FROM and high == np.inf and _has_power_tail(pmf, last):
            pooled_values, pooled_probs = _pool(pmf, last + 1)
            return np.append(values, pooled_values), np.append(probs, pooled_probs)
        reach *= 2
    raise InputError(
        f"{name} spreads over more than {MOST_LISTED:,} values. "
        "Use a continuous law of the same shape, or larger units."
    )


def _power(pmf: Pmf, near: float, far: float) -> float:
    at_near, at_far = pmf(np.array([near, far]))
    return float(np.log(at_near / at_far) / np.log(far / near))


def _has_power_tail(pmf: Pmf, value: float) -> bool:
    near, far = (_power(pmf, value + 2**k, value + 2 ** (k + 1)) for k in (22, 26))
    return bool(far > 2 and abs(far / near - 1) < 0.01)


def _pool(pmf: Pmf, start: float) -> tuple[Floats, Floats]:
    """One atom for each bin from `start` on, at the bin's mean, and a last one for the rest."""
    # scipy's pmfs lose digits at huge arguments, where the power law is exact enough.
    end = start * 2**12
    growth = np.exp(np.arange(0, np.log(end / start), POOL_WIDTH))
    edges = start + 2 * np.unique(np.round(start * (growth - 1) / 2))
    firsts, sizes = edges[:-1], np.diff(edges)
    at_first, at_middle, at_next = pmf(firsts), pmf(firsts + sizes / 2), pmf(edges[1:])

    def total(first: Floats, middle: Floats, following: Floats) -> Floats:
        """The sum, over a bin's whole numbers, of the parabola through three of its points."""
        bend = (first - 2 * middle + following) / sizes
        return sizes * (first + 4 * middle + following) / 6 + (first - following) / 2 + bend / 3

    probs = total(at_first, at_middle, at_next)
    moments = total(at_first * firsts, at_middle * (firsts + sizes / 2), at_next * edges[1:])
    edge, power = edges[-1] - 0.5, _power(pmf, start + 2**26, start + 2**27)
    rest = at_next[-1] * (edges[-1] / edge) ** power * edge / (power - 1)
    kept = probs > 0
    return (
        np.append(moments[kept] / probs[kept], edge * (power - 1) / (power - 2)),
        np.append(probs[kept], rest),
    )
