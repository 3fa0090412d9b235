"""What threshgym needs to know of a law, all of it in quantile space."""

import abc
import functools
import hashlib
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from threshgym.distributions import table as tables
from threshgym.support.compiled import Floats, flat
from threshgym.support.errors import InputError

Spec = str | dict[str, Any]

# A larger law stays in an env's spec as an object, because Gymnasium copies that at every wrapper.
MOST_SPELLED_ATOMS = 250_000


class Distribution(abc.ABC):
    """The law of one box's value. Build one with `make_distribution` or `read_distribution`.

    A box has a hidden rank u, uniform on (0, 1], and the value `isf(u)`, so small ranks are good.
    A quantile is always the mass above a threshold. Methods take numbers or arrays. A law never
    changes, and two are equal when their tables are.
    """

    def __init__(self, table: Floats, name: str) -> None:
        self.table = table
        self.name = name
        self.mean = float(table[tables.TAIL, -1] + table[tables.ROUNDING, -1])
        if not self.mean > 0:
            raise InputError(
                f"Every value of {name} is zero, so there is no ratio to the prophet. "
                "Give some probability to a positive value."
            )

    @property
    @abc.abstractmethod
    def spec(self) -> Spec:
        """A plain JSON spelling, from which `make_distribution` rebuilds this law."""

    @abc.abstractmethod
    def expected_max(self, n: int) -> float:
        """The prophet's value: the expected maximum of n boxes."""

    @property
    def knots(self) -> Floats:
        """The ranks that bound the table's cells, from 0 to 1: a finite law's atom boundaries."""
        return self.table[tables.KNOT]

    def isf(self, quantile: ArrayLike) -> Floats:
        """The threshold with this much mass above it."""
        return self.mean_between(quantile, quantile)

    def tail(self, quantile: ArrayLike) -> Floats:
        """S(q), the integral of `isf` from 0 to the quantile."""
        return np.multiply(quantile, self.mean_between(0.0, quantile))

    def mean_between(self, top: ArrayLike, bottom: ArrayLike) -> Floats:
        """The expectation of a box whose rank lies in (top, bottom]."""
        shape = np.broadcast(top, bottom).shape
        means, bottoms = np.empty(shape), np.empty(shape)
        means[...], bottoms[...] = top, bottom
        if not tables.fill_means(self.table, means.reshape(-1), bottoms.reshape(-1)):
            raise InputError("A quantile must lie from 0 to 1, and an interval's top comes first.")
        return means[()]

    def mass_above(self, threshold: ArrayLike) -> Floats:
        """P[X >= threshold]: the quantile that a threshold tests."""
        masses = flat(threshold)
        if np.isnan(masses).any():
            raise InputError("A threshold must be a number, not NaN.")
        tables.fill_masses(self.table, masses, masses)
        return masses.reshape(np.shape(threshold))[()]

    def pass_quantile(self, expectation: ArrayLike) -> Floats:
        """The quantile whose positive test leaves this expectation; 1 at or below the mean."""
        quantiles = flat(expectation)
        tables.fill_pass_quantiles(self.table, quantiles, quantiles)
        return quantiles.reshape(np.shape(expectation))[()]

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
        # An unversioned pickle has a table, with the knots in row 0 and the fit from row 4 on.
        fit = state["fit"] if "version" in state else (state["table"][0], state["table"][4:, :-1])
        left_out = ("version", "fit", "_digest")
        vars(self).update({key: value for key, value in state.items() if key not in left_out})
        self.table = tables.build(*fit)

    def __repr__(self) -> str:
        return f"<Distribution {self.name}, mean {self.mean:.6g}>"
