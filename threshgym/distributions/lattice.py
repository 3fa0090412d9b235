"""The values and probabilities of a discrete distribution, however far it reaches."""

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
        first = max(low, centre - reach)
        last = min(high, centre + reach)
        values = first + np.arange(round(last - first) + 1)
        # In pieces, since scipy makes a dozen copies of its argument.
        pieces = np.array_split(values, reach // 2**16 + 1)
        probs = np.concatenate([pmf(piece) for piece in pieces])
        # Two atoms at each end, in case every other one is impossible.
        starts = first == low or probs[:2].max() < NEGLIGIBLE
        ends = last == high or probs[-2:].max() < NEGLIGIBLE
        if starts and ends and abs(probs.sum() - 1) < 1e-6:
            return values, np.where(probs < NEGLIGIBLE, 0.0, probs)
        if starts and reach >= POOLED_FROM and high == np.inf and _has_power_tail(pmf, last):
            pooled_values, pooled_probs = _pool(pmf, last + 1)
            values = np.append(values, pooled_values)
            probs = np.append(probs, pooled_probs)
            values[-1] = _last_value(values, probs, mean)
            return values, probs
        reach *= 2
    raise InputError(
        f"{name} spreads over more than {MOST_LISTED:,} values. "
        "Use a continuous distribution of the same shape, or larger units."
    )


def _last_value(values: Floats, probs: Floats, mean: float) -> float:
    """The value of the atom that pools the far tail, corrected so that the mean is scipy's."""
    missing = mean - values @ probs / probs.sum()
    # Where scipy has no formula, its mean leaves out the tail, and misses by far more than this.
    if 1e-10 * mean < abs(missing) < 1e-4 * values[-1] * probs[-1]:
        return values[-1] + missing / probs[-1]
    return values[-1]


def _power(pmf: Pmf, near: float, far: float) -> float:
    """The power of the value by which the probabilities fall between two points."""
    at_near, at_far = pmf(np.array([near, far]))
    return float(np.log(at_near / at_far) / np.log(far / near))


def _has_power_tail(pmf: Pmf, value: float) -> bool:
    near = _power(pmf, value + 2**22, value + 2**23)
    far = _power(pmf, value + 2**26, value + 2**27)
    return bool(far > 2 and abs(far / near - 1) < 0.01)


def _pool(pmf: Pmf, start: float) -> tuple[Floats, Floats]:
    """One atom for each bin from `start` on, at the bin's mean, and a last one for the rest."""
    # scipy's pmfs lose digits at huge arguments, where the power law is exact enough.
    end = start * 2**12
    growth = np.exp(np.arange(0, np.log(end / start), POOL_WIDTH))
    edges = start + 2 * np.unique(np.round(start * (growth - 1) / 2))
    firsts = edges[:-1]
    sizes = np.diff(edges)
    at_first = pmf(firsts)
    at_middle = pmf(firsts + sizes / 2)
    at_next = pmf(edges[1:])

    def total(first: Floats, middle: Floats, following: Floats) -> Floats:
        """The sum, over a bin's whole numbers, of the parabola through three of its points."""
        bend = (first - 2 * middle + following) / sizes
        return sizes * (first + 4 * middle + following) / 6 + (first - following) / 2 + bend / 3

    probs = total(at_first, at_middle, at_next)
    moments = total(at_first * firsts, at_middle * (firsts + sizes / 2), at_next * edges[1:])
    edge = edges[-1] - 0.5
    power = _power(pmf, start + 2**26, start + 2**27)
    rest = at_next[-1] * (edges[-1] / edge) ** power * edge / (power - 1)
    kept = probs > 0
    return (
        np.append(moments[kept] / probs[kept], edge * (power - 1) / (power - 2)),
        np.append(probs[kept], rest),
    )
