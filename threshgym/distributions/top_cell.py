"""The mean of a continuous distribution's far tail, which its table holds as one cell.

No box ever falls there, but a heavy tail keeps much of its mean there: 1.5% for pareto(b=1.05).
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, warn

Isf = Callable[[Floats], Floats]

# A table has cells for every octave of rank down to this one. The top cell holds the rest.
DEEPEST_OCTAVE = 128
SMALLEST_RANK = 2.0**-DEEPEST_OCTAVE

# A tail that is no power law is integrated this far, where its values still fit in a float.
FURTHEST_OCTAVE = 800

# Errors, as shares of the mean: one that is not worth removing, and the largest left unsaid.
NEGLIGIBLE = 1e-10
PROMISED = 1e-8


def mean_of_top_cell(isf: Isf, rough_mean: float, name: str) -> float:
    """The mean of `isf` below `SMALLEST_RANK`. `rough_mean` is that of the other cells."""
    mean, error = _as_power_law(isf, SMALLEST_RANK)
    if mean == np.inf:
        raise infinite_mean(name)
    whole = rough_mean + mean * SMALLEST_RANK
    if error * SMALLEST_RANK <= NEGLIGIBLE * whole:
        return mean

    integral, integral_error = _integrated(isf)
    if integral_error < error:
        mean = integral
        error = integral_error
    share = error * SMALLEST_RANK / whole
    if share > PROMISED:
        warn(
            f"The tail of {name} is too heavy to compute in full, so its mean and its expected "
            f"maximum may be off by a share of {share:.0e}. Use milder parameters."
        )
    return mean


def infinite_mean(name: str) -> InputError:
    return InputError(
        f"{name} has an infinite mean, or one too large to compute, and so has the best box. "
        "Choose a lighter tail, such as pareto(b=2)."
    )


def _as_power_law(isf: Isf, rank: float) -> tuple[float, float]:
    """The mean below `rank` if `isf` goes on as the power that it follows there, and its error."""
    last, earlier, earliest = isf(rank * np.array([1.0, 16.0, 256.0]))
    exponent = _exponent(last, earlier)
    if not exponent <= 1 - 1e-6:
        return np.inf, np.inf
    mean = float(last / (1 - exponent))
    # The power drifts by this much while the rank falls by a factor of e.
    drift = abs(exponent - _exponent(earlier, earliest)) / np.log(16)
    return mean, float(3 * mean * drift / (1 - exponent) ** 2)


def _exponent(value: float, earlier: float) -> float:
    """The power of 1 / rank that takes `earlier` to `value` in four octaves."""
    return max(np.log2(value / earlier) / 4, 0.0) if earlier > 0 else 0.0


@np.errstate(all="ignore")
def _integrated(isf: Isf) -> tuple[float, float]:
    """The top cell's mean by quadrature on each octave, and its error, which may be infinite."""
    points, weights = legendre.leggauss(12)
    ends = 2.0 ** -np.arange(DEEPEST_OCTAVE, FURTHEST_OCTAVE)
    ranks = ends[:, None] * (3 - points) / 4
    try:
        values = isf(ranks)
        rest, error = _as_power_law(isf, 2.0**-FURTHEST_OCTAVE)
    except (ValueError, RuntimeError, OverflowError):
        return np.inf, np.inf
    # An isf that has run out of digits stops rising.
    if not (np.isfinite(values).all() and (np.diff(values.ravel()) > 0).all()):
        return np.inf, np.inf
    share_of_rest = 2.0 ** (DEEPEST_OCTAVE - FURTHEST_OCTAVE)
    octaves = ends @ values @ weights / 4
    return float(octaves / SMALLEST_RANK + share_of_rest * rest), share_of_rest * error
