"""From any spelling of a distribution to a `Distribution`."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from threshgym.distributions.continuous import Continuous, exponential
from threshgym.distributions.finite import Finite
from threshgym.distributions.instances import INSTANCES
from threshgym.distributions.law import Distribution
from threshgym.distributions.parser import Call, parse
from threshgym.support.errors import InputError, check_count, shorten, warn
from threshgym.support.limits import MAX_BOXES

_EXPONENTIAL = ("exponential", "expon")
_FROM_KEYS: dict[tuple[str, ...], Callable[..., Distribution]] = {
    ("values", "probs"): Finite,
    ("samples",): Finite.from_samples,
    ("knots", "coefficients"): Continuous.from_spec,
}


class ScipyDistribution(Protocol):
    """A scipy.stats distribution, of the old interface or the new."""

    def support(self) -> Any: ...


class Samples(Protocol):
    """An array or a column of observed values."""

    def __array__(self) -> Any: ...


# Any spelling of a distribution: see `make_distribution`.
DistributionLike = (
    Distribution | str | Mapping[str, Any] | Sequence[float] | Samples | ScipyDistribution
)


def make_distribution(spec: DistributionLike, n: int | None = None) -> Distribution:
    """Build the distribution of a box's value.

    Args:
        spec: A spec string such as "pareto(b=2)" or "four_point", a dict of "values" and "probs",
            a list or an array of samples, or a scipy.stats distribution. No value may be
            negative, and the mean must be finite and above zero.
        n: The number of boxes. Only named instances such as "four_point" depend on it.

    Returns:
        The distribution, which any env takes as `distribution=`.
    """
    law = make_box_distribution(spec, n)
    law.check_not_zero()
    return law


def make_box_distribution(spec: Any, n: int | None = None) -> Distribution:
    """`make_distribution` for one of several distinct boxes, which may always hold zero."""
    if isinstance(spec, Distribution):
        return spec
    if isinstance(spec, str):
        law = from_spelling(spec, n)
        if law.name != str(parse(spec)):
            _warn_of_loc(spec, law)
        return law
    if isinstance(spec, type):
        name = spec.__name__
        raise InputError(
            f"{name} is a class, not a distribution. Call it with its parameters: {name}(...)."
        )
    if isinstance(spec, Mapping):
        for keys, build in _FROM_KEYS.items():
            if set(spec) == set(keys):
                return build(*(spec[key] for key in keys))
        raise InputError(
            "A distribution dict has the keys 'values' and 'probs', or 'samples' alone, "
            f"not {shorten(list(spec))}."
        )
    if isinstance(spec, Sequence) or hasattr(spec, "__array__"):
        return Finite.from_samples(spec)
    if hasattr(spec, "support") and (hasattr(spec, "isf") or hasattr(spec, "iccdf")):
        from threshgym.distributions import scipy_laws

        spelling = scipy_laws.spelling_of(spec)
        return from_spelling(spelling) if spelling else scipy_laws.from_object(spec)
    raise InputError(
        f"Cannot use {shorten(spec)} as a distribution. Pass a spec string such as 'pareto(b=2)', "
        "{'values': [...], 'probs': [...]}, a list of samples or a scipy.stats distribution."
    )


def from_spelling(spelling: str, n: int | None = None) -> Distribution:
    """The law of a spec string, with no warning: for one that threshgym itself wrote."""
    call = parse(spelling)
    # Only a named instance depends on n, so any other law is cached once for every n.
    return _from_string(str(call), n if call.name in INSTANCES else None)


def _warn_of_loc(spec: str, law: Distribution) -> None:
    """Say how a `loc` given by position was read. The law's name spells it as a keyword."""
    call = parse(law.name)
    if call.name in _EXPONENTIAL:
        low = call.keywords["loc"]
        high = math.inf
    else:
        from threshgym.distributions import scipy_laws

        low, high = scipy_laws.support_of(call)
    warn(
        f"{shorten(spec)} gives loc, a shift, by position. It was read as {law.name!r}, which runs "
        f"from {low:g} to {high:g} with mean {law.mean:g}. Write it so if that is what you meant."
    )


@functools.lru_cache(maxsize=32)
def _from_string(spelling: str, n: int | None) -> Distribution:
    call = parse(spelling)
    if call.name in INSTANCES:
        if n is None:
            raise InputError(f"{call.name} depends on the number of boxes. Pass n as well.")
        n = check_count("n", n, MAX_BOXES)
        values, probs = _apply(functools.partial(INSTANCES[call.name], n), call)
        # No spelling is kept: at another n the same name would mean another law.
        return Finite(values, probs, name=spelling)
    if call.name in _EXPONENTIAL:
        call = call.with_loc_named(("loc", "scale"))
        return _apply(lambda loc=0, scale=1: exponential(loc, scale, spelling=str(call)), call)

    from threshgym.distributions import scipy_laws

    return scipy_laws.from_call(call, other_names=[*INSTANCES, "exponential"])


def _apply(function: Callable[..., Any], call: Call) -> Any:
    """Call `function` with the numbers of a spec string, if it takes them."""
    signature = inspect.signature(function)
    try:
        signature.bind(*call.args, **call.keywords)
    except TypeError:
        takes = ", ".join(signature.parameters) or "no parameters"
        raise InputError(f"Cannot build {call}: {call.name} takes {takes}.") from None
    if not all(map(math.isfinite, (*call.args, *call.keywords.values()))):
        raise InputError(f"{call} has an infinite parameter. Use a finite number.")
    return function(*call.args, **call.keywords)
