"""Distributions with finitely many values, given as a table or as samples."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from threshgym.distributions import table as tables
from threshgym.distributions.law import Distribution, Spec
from threshgym.distributions.reading import counted
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_ATOMS

# Wide enough for probabilities that were once float32.
SUM_TOLERANCE = 1e-6

# Sums and products of values must not overflow.
LARGEST_VALUE = 1e150


class Finite(Distribution):
    """A distribution on finitely many values. Equal ones are merged, and impossible ones dropped.

    Args:
        values: The values, none of them negative.
        probs: The probability of each. They must sum to 1.
        name: What tables and messages call the distribution.
        spelling: The spec string that it came from, if any.
    """

    def __init__(
        self,
        values: ArrayLike,
        probs: ArrayLike,
        *,
        name: str | None = None,
        spelling: str | None = None,
    ) -> None:
        values = _column("values", values)
        probs = _column("probs", probs)
        _check_same_length(values, probs, "probs")
        if abs(probs.sum() - 1) > SUM_TOLERANCE:
            raise InputError(
                f"The probabilities sum to {probs.sum():.9g}, not 1. Divide them by their sum."
            )
        values, self.probs = _merge(values, probs)
        self._spelling = spelling

        knots = np.zeros(len(values) + 1)
        np.cumsum(self.probs[::-1], out=knots[1:])
        knots /= knots[-1]
        # An atom far lighter than the mass above it has no ranks of its own.
        distinct = knots[1:] > knots[:-1]
        if not distinct.all():
            knots = np.append(0.0, knots[1:][distinct])
            values = values[distinct[::-1]]
            self.probs = self.probs[distinct[::-1]]
        size = counted(len(values), "value")
        table = tables.build(knots, values[None, ::-1])
        super().__init__(table, name or spelling or f"a distribution of {size}")

    @classmethod
    def from_samples(
        cls, samples: ArrayLike, weights: ArrayLike | None = None, *, name: str | None = None
    ) -> Self:
        """The empirical distribution of some observed values.

        Args:
            samples: The values, none of them negative.
            weights: How much each one counts. By default all count once.
            name: What tables and messages call the distribution.

        Returns:
            The distribution of a sample drawn at random.
        """
        values = _column("samples", samples)
        if weights is None:
            values, counts = np.unique(values, return_counts=True)
            return cls(values, counts / counts.sum(), name=name)
        weights = _column("weights", weights)
        _check_same_length(values, weights, "weights")
        if not weights.any():
            raise InputError("Every weight is zero. Give some value a positive weight.")
        return cls(values, weights / weights.sum(), name=name)

    @property
    def values(self) -> Floats:
        """The possible values, from the lowest up, in the order of `probs`."""
        values = self.table[tables.VALUE, -2::-1]
        values.flags.writeable = False
        return values

    @property
    def spec(self) -> Spec:
        return self._spelling or {"values": self.values.tolist(), "probs": self.probs.tolist()}

    def expected_max(self, n: int) -> float:
        # The maximum gains each gap between two values when some box lies above that gap.
        some_box_above = -np.expm1(n * np.log1p(-self.knots[1:-1]))
        return float(self.values[0] + np.diff(self.values)[::-1] @ some_box_above)


def _column(name: str, numbers: Any) -> Floats:
    """`numbers` as a one-dimensional array, all finite and none negative."""
    is_sized = hasattr(numbers, "__len__") and getattr(numbers, "ndim", None) != 0
    if is_sized and len(numbers) > MAX_ATOMS:
        raise InputError(
            f"There are {len(numbers):,} {name}, over the limit of {MAX_ATOMS:,}. "
            "Round the values and give each with its probability."
        )
    if np.ma.is_masked(numbers):
        raise InputError(f"Some {name} are masked. Remove them, as with compressed().")
    try:
        array = np.asarray(numbers)
        usable = array.ndim == 1 and array.size > 0 and array.dtype.kind in "biufO"
        column = array.astype(np.float64, copy=False) if usable else None
    except (TypeError, ValueError, OverflowError):
        column = None
    if column is None:
        raise InputError(f"{name} must be a non-empty list of numbers, not {shorten(numbers)}.")
    for wrong, cause in (
        (~np.isfinite(column), "must be finite. Remove it"),
        (column < 0, "cannot be negative. Remove it, or shift the values up"),
        (column > LARGEST_VALUE, f"cannot exceed {LARGEST_VALUE:g}. Use larger units"),
    ):
        if wrong.any():
            first = wrong.argmax()
            raise InputError(f"{name}[{first}] is {column[first]:g}, but {name} {cause}.")
    return column


def _check_same_length(values: Floats, others: Floats, name: str) -> None:
    if len(values) != len(others):
        raise InputError(
            f"There are {len(values):,} values but {len(others):,} {name}. Give one for each value."
        )


def _merge(values: Floats, probs: Floats) -> tuple[Floats, Floats]:
    """Sort by value, add up the probabilities of equal values, and drop those of zero."""
    if not (values[1:] > values[:-1]).all():
        order = np.argsort(values, kind="stable")
        values = values[order]
        starts = np.flatnonzero(np.append(True, values[1:] > values[:-1]))
        values = values[starts]
        probs = np.add.reduceat(probs[order], starts)
    possible = probs > 0
    # Adding zero turns -0.0 into 0.0.
    return values[possible] + 0.0, probs[possible]
