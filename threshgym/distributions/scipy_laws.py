"""The adapter for scipy.stats, old API and new."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from threshgym.distributions.continuous import Continuous
from threshgym.distributions.density import Integral
from threshgym.distributions.finite import Finite
from threshgym.distributions.lattice import list_atoms
from threshgym.distributions.law import Distribution
from threshgym.distributions.parser import Call
from threshgym.distributions.top_cell import SMALLEST_RANK, Isf, infinite_mean
from threshgym.support.errors import InputError, suggest

_FAMILY = (stats.rv_continuous, stats.rv_discrete)

# Below this rank, an isf that works through 1 - q gives way to the density.
HANDOVER_RANK = 2.0**-10

# A lower end this far below zero, as a share of the median, is zero but for rounding.
ROUNDING = 1e-11


@dataclass(frozen=True)
class _Methods:
    """The functions of a scipy law, under one set of names."""

    isf: Isf
    sf: Callable[..., Any]
    density: Callable[..., Any]
    discrete: bool


def spelling_of(law: Any) -> str | None:
    """The spec string of a frozen law from scipy's own catalogue, or None for any other."""
    family = getattr(law, "dist", None)
    if not isinstance(family, _FAMILY) or type(family) is not type(_family(family.name)):
        return None
    if any(np.ndim(value) or np.isnan(value) for value in (*law.args, *law.kwds.values())):
        return None
    return str(Call(family.name, law.args, law.kwds))


def from_call(call: Call, other_names: Iterable[str]) -> Distribution:
    """The law that a spec string names."""
    family = _family(call.name)
    if family is None:
        known = [*other_names, *(name for name in dir(stats) if _family(name))]
        raise InputError(
            f"Unknown distribution {call.name!r}.{suggest(call.name, known)} "
            f"Use a scipy.stats name, or one of {', '.join(other_names)}."
        )
    call = call.with_loc_named(_parameters(family))
    try:
        law = family(*call.args, **call.keywords)
    except (TypeError, ValueError, IndexError):
        raise InputError(f"Cannot build {call}: {call.name} takes {_takes(family)}.") from None
    return from_object(law, str(call))


def support_of(call: Call) -> tuple[float, float]:
    """The ends of the law that a valid spec string names."""
    return _support(_family(call.name)(*call.args, **call.keywords), str(call))


def from_object(law: Any, spelling: str | None = None) -> Distribution:
    """Tabulate a scipy law."""
    if isinstance(law, _FAMILY):
        if law.numargs:
            raise InputError(f"Call {law.name} with its parameters: it takes {_takes(law)}.")
        return from_object(law(), spelling_of(law()))
    family = getattr(law, "dist", None)
    name = spelling or _name_of(law)

    # scipy warns about probes far out in a tail, whose results are checked here anyway.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        low, high = _support(law, name)
        if family is not None and hasattr(family, "xk"):  # It was given as a table of values.
            return Finite(family.xk + (low - family.xk[0]), family.pk)
        if _searches_for_quantiles(family):
            lower, middle, upper = law.isf([0.75, 0.5, 0.25])
            whole = Integral(law.pdf, low, high, middle, (upper - lower) / 2)
            if abs(whole.total - 1) < 1e-9:
                return Continuous.from_isf(
                    lambda ranks: whole.isf(ranks * whole.total),
                    name=name,
                    spelling=spelling,
                    coarse=high < np.inf,
                )
        if not np.isfinite(high) and not 0 <= law.mean() < np.inf:
            raise infinite_mean(name)
        methods = _methods(law)
        if methods.discrete:
            law, shift = _on_whole_numbers(law)
            first, last = map(float, law.support())
            values, probs = list_atoms(law.pmf, first, last, float(law.mean()), name)
            return Finite(np.maximum(values + shift, 0), probs, name=name, spelling=spelling)
        isf, coarse = _dependable_isf(methods, low, high)
        return Continuous.from_isf(isf, name=name, spelling=spelling, coarse=coarse)


def _name_of(law: Any) -> str:
    """What to call a scipy law that has no spec string."""
    if hasattr(law, "dist"):
        return f"scipy's {law.dist.name}"
    return " ".join(str(law).split())[:60]


def _family(name: str) -> Any:
    family = vars(stats).get(name)
    return family if isinstance(family, _FAMILY) else None


def _parameters(family: Any) -> list[str]:
    shapes = (family.shapes or "").replace(",", " ").split()
    if isinstance(family, stats.rv_continuous):
        return [*shapes, "loc", "scale"]
    return [*shapes, "loc"]


def _on_whole_numbers(law: Any) -> tuple[Any, float]:
    """Split off the fraction in a discrete law's loc: it makes `pmf` miss atoms by rounding."""
    if not hasattr(law, "dist"):
        return law, 0.0
    keywords = dict(zip(_parameters(law.dist), law.args, strict=False)) | law.kwds
    fraction, whole = math.modf(keywords.get("loc", 0))
    if not fraction:
        return law, fraction
    return law.dist(**keywords | {"loc": whole}), fraction


def _takes(family: Any) -> str:
    placement = "loc and scale" if isinstance(family, stats.rv_continuous) else "loc"
    return f"{family.shapes}, and optionally {placement}" if family.shapes else placement


def _support(law: Any, name: str) -> tuple[float, float]:
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise InputError(
            f"{name} is an array of distributions. Give each parameter a single number."
        )
    if np.isnan(low) or np.isnan(high) or low == np.inf:
        raise InputError(f"{name} has an invalid parameter. See its range in the scipy.stats docs.")
    if low < 0 and not -low <= ROUNDING * (1 if _methods(law).discrete else law.median()):
        raise InputError(
            f"{name} takes negative values, down to {low:g}, but boxes hold 0 or more. "
            "Shift it with loc, or truncate it, as in 'truncnorm(a=-2, b=inf, loc=2)'."
        )
    return max(float(low), 0.0), float(high)


def _searches_for_quantiles(family: Any) -> bool:
    """Whether scipy has a formula for the density, but finds each quantile by iteration."""
    if not isinstance(family, stats.rv_continuous):
        return False
    kind = type(family)
    generic = stats.rv_continuous
    searches = kind._ppf is generic._ppf or family.name == "ksone"
    return searches and kind._pdf is not generic._pdf


def _methods(law: Any) -> _Methods:
    if hasattr(law, "iccdf"):
        # The new API gives every law both pdf and pmf, and keeps its base classes private.
        discrete = any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__)
        return _Methods(law.iccdf, law.ccdf, law.pmf if discrete else law.pdf, discrete)
    discrete = hasattr(law, "pmf") and not isinstance(law.dist, stats.rv_continuous)
    return _Methods(law.isf, law.sf, law.pmf if discrete else law.pdf, discrete)


def _dependable_isf(methods: _Methods, low: float, high: float) -> tuple[Isf, bool]:
    """An isf that holds far out in the tail, and whether it resolves ranks only coarsely."""

    def clipped(ranks: Any) -> Any:
        values = methods.isf(ranks)
        values = np.where(np.isnan(values) & (ranks < 1e-9), high, values)
        values = np.where(np.isnan(values) & (ranks > 1 - 1e-9), low, values)
        return np.clip(values, low, high)

    if np.isfinite(high):
        # Whatever scipy loses at tiny ranks is tiny beside the upper end.
        return clipped, True
    ranks = np.geomspace(1e-6, SMALLEST_RANK, 12)
    try:
        if np.allclose(methods.sf(methods.isf(ranks)), ranks, rtol=1e-9, atol=0):
            return clipped, False
    except (ValueError, RuntimeError, OverflowError):
        pass  # scipy's general root finder gave up, which is the same verdict.
    start, further = clipped(np.array([HANDOVER_RANK, HANDOVER_RANK / 2]))
    tail = Integral(methods.density, start, high, start, further - start)

    def patched(ranks: Any) -> Any:
        far = ranks < HANDOVER_RANK
        values = np.empty(ranks.shape)
        values[far] = tail.isf(ranks[far])
        values[~far] = clipped(ranks[~far])
        return values

    return patched, False
