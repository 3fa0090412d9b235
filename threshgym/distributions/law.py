"""What threshgym needs to know of a distribution, all of it in quantile space."""

import abc
import functools
import hashlib
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from threshgym.distributions import table as tables
from threshgym.distributions.reading import Reading
from threshgym.support.compiled import Floats, flat
from threshgym.support.errors import InputError

Spec = str | dict[str, Any]

# A larger law stays in an env's spec as an object, because Gymnasium copies that at every wrapper.
MOST_SPELLED_ATOMS = 250_000


class Distribution(abc.ABC):
    """The distribution of one box's value. `make_distribution` and `read_distribution` build one.

    A quantile here is always the probability above a threshold, so 0.05 means the top 5%. Each box
    has a hidden rank u, uniform on (0, 1], and holds the value `isf(u)`: small ranks are good.
    The methods take a number or an array, and return the same. A distribution never changes, and
    two are equal when their tables are.

    Attributes:
        name: What tables and messages call it.
        mean: The expected value of one box.
        probs: The probability of each of `values`. Only a finite distribution has it.
        reading: What was read and left out. Only a distribution from a file has it.
    """

    probs: Floats
    reading: Reading

    def __init__(self, table: Floats, name: str) -> None:
        self.table = table
        self.name = name
        self.mean = float(table[tables.TAIL, -1] + table[tables.ROUNDING, -1])

    @property
    def values(self) -> Floats:
        """The possible values, from the lowest up. Only a finite distribution has them."""
        raise AttributeError(f"{self.name} is continuous, so it has no list of values. Use isf().")

    @property
    @abc.abstractmethod
    def spec(self) -> Spec:
        """A plain JSON spelling, from which `make_distribution` rebuilds this distribution."""

    @abc.abstractmethod
    def expected_max(self, n: int) -> float:
        """The expected maximum of several independent boxes.

        Args:
            n: The number of boxes.

        Returns:
            What a prophet, who sees every value, gets on average.
        """

    @property
    def knots(self) -> Floats:
        """The ranks that bound the table's cells, from 0 to 1. A finite value has one cell."""
        return self.table[tables.KNOT]

    @overload
    def isf(self, quantile: float) -> float: ...
    @overload
    def isf(self, quantile: ArrayLike) -> Floats: ...
    def isf(self, quantile: ArrayLike) -> float | Floats:
        """Turn a quantile into a threshold: the inverse survival function.

        Args:
            quantile: A probability from 0 to 1.

        Returns:
            The threshold that a box reaches with that probability.
        """
        return self.mean_between(quantile, quantile)

    @overload
    def tail(self, quantile: float) -> float: ...
    @overload
    def tail(self, quantile: ArrayLike) -> Floats: ...
    def tail(self, quantile: ArrayLike) -> float | Floats:
        """The part of the mean that comes from the highest values.

        Args:
            quantile: A probability from 0 to 1.

        Returns:
            The integral of `isf` from 0 to the quantile. At 1 it is the mean.
        """
        return np.multiply(quantile, self.mean_between(0.0, quantile))

    @overload
    def mean_between(self, top: float, bottom: float) -> float: ...
    @overload
    def mean_between(self, top: ArrayLike, bottom: ArrayLike) -> Floats: ...
    def mean_between(self, top: ArrayLike, bottom: ArrayLike) -> float | Floats:
        """The expected value of a box that is known to lie between two quantiles.

        Args:
            top: The smaller quantile, which has the higher threshold.
            bottom: The larger quantile.

        Returns:
            The expected value, given a rank in (top, bottom].
        """
        shape = np.broadcast(top, bottom).shape
        # The kernel writes each mean over its top.
        means = np.empty(shape)
        means[...] = top
        bottoms = np.empty(shape)
        bottoms[...] = bottom
        if not tables.fill_means(self.table, means.reshape(-1), bottoms.reshape(-1)):
            raise InputError("A quantile must lie from 0 to 1, and an interval's top comes first.")
        return means[()]

    @overload
    def mass_above(self, threshold: float) -> float: ...
    @overload
    def mass_above(self, threshold: ArrayLike) -> Floats: ...
    def mass_above(self, threshold: ArrayLike) -> float | Floats:
        """Turn a threshold into a quantile.

        Args:
            threshold: Any number.

        Returns:
            The probability that a box holds at least the threshold.
        """
        masses = flat(threshold)
        if np.isnan(masses).any():
            raise InputError("A threshold must be a number, not NaN.")
        tables.fill_masses(self.table, masses, masses)
        return masses.reshape(np.shape(threshold))[()]

    def pass_quantile(self, expectation: ArrayLike) -> Floats:
        """The test that a box must pass to have a given expected value.

        Args:
            expectation: The expected value after the test.

        Returns:
            The test's quantile, which is 1 for an expectation at or below the mean.
        """
        quantiles = flat(expectation)
        tables.fill_pass_quantiles(self.table, quantiles, quantiles)
        return quantiles.reshape(np.shape(expectation))[()]

    def check_not_zero(self) -> None:
        """Refuse a distribution that is always zero. Only one box among others may have it."""
        if not self.mean > 0:
            raise InputError(
                f"Every value of {self.name} is zero, so no choice is better than another. "
                "Give some probability to a positive value."
            )

    @functools.cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self.table.data).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        """The law's own numbers in place of its table, whose layout may change."""
        kept = {key: value for key, value in vars(self).items() if key not in ("table", "_digest")}
        return kept | {"version": 1, "fit": tables.fit_of(self.table)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" in state:
            knots, coefficients = state["fit"]
        else:
            # An unversioned pickle has a table, with the knots in row 0 and the fit from row 4 on.
            knots = state["table"][0]
            coefficients = state["table"][4:, :-1]
        left_out = ("version", "fit", "_digest")
        vars(self).update({key: value for key, value in state.items() if key not in left_out})
        self.table = tables.build(knots, coefficients)

    def __repr__(self) -> str:
        return f"<Distribution {self.name}, mean {self.mean:.6g}>"
