"""A law for each box, as the distinct-boxes variant has."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any, Final, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from threshgym.distributions import Distribution, DistributionLike
from threshgym.distributions.mixture import Mixture
from threshgym.distributions.specs import make_box_distribution
from threshgym.game import shelf
from threshgym.support.compiled import Floats, flat
from threshgym.support.errors import InputError, check_count, shorten
from threshgym.support.limits import MAX_DISTINCT_BOXES, MAX_ENV_BYTES
from threshgym.support.progress import track

RISING: Final = "rising"
RISING_BOXES = 20

# A `distributions` argument: a distribution for each box, or the name of the default ones.
BoxLawsLike = Sequence[DistributionLike] | NDArray[Any] | Literal["rising"]


class BoxLaws(tuple[Distribution, ...]):
    """The boxes' laws in order. Equal laws are one object, with one table.

    `pooled` is the mixture of them all, on which actions name their quantiles. Methods take an
    array of boxes, and quantiles of each box's own law.
    """

    name: str
    names: tuple[str, ...]

    def __new__(cls, laws: Sequence[Distribution], name: str | None = None) -> Self:
        shared: dict[Distribution, Distribution] = {}
        self = super().__new__(cls, [shared.setdefault(law, law) for law in laws])
        self.names = tuple(law.name for law in laws)
        # Stored agents and results hold this name, so its wording stays.
        usual_name = f"{len(shared):,} laws" if len(shared) > 1 else laws[0].name
        self.name = name or usual_name
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (tuple(self), self.name)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __hash__(self) -> int:
        return hash((len(self), self.pooled))

    def __repr__(self) -> str:
        return f"<The distributions of {len(self):,} boxes: {self.name}>"

    @functools.cached_property
    def counts(self) -> Counter[Distribution]:
        return Counter(self)

    @functools.cached_property
    def pooled(self) -> Distribution:
        return self[0] if len(self.counts) == 1 else self._mixture.law

    @functools.cached_property
    def expected_max(self) -> float:
        if len(self.counts) == 1:
            return self[0].expected_max(len(self))
        return self._mixture.expected_max()

    @functools.cached_property
    def _mixture(self) -> Mixture:
        return Mixture(self.counts, self.name)

    @functools.cached_property
    def to_come(self) -> Floats:
        """For each box, what a gambler who sees the values gets from the boxes after it."""
        worth = np.zeros(len(self))
        for box in range(len(self) - 1, 0, -1):
            taken = self[box].mass_above(worth[box])
            worth[box - 1] = self[box].tail(taken) + (1 - taken) * worth[box]
        return worth

    @functools.cached_property
    def shelf(self) -> Floats:
        """The array in which kernels find each box's table, and what is observed of the box."""
        hints = [
            (law.mean / self.expected_max, later / self.expected_max, law.mass_above(later))
            for law, later in zip(self, self.to_come, strict=True)
        ]
        return shelf.build(self, np.minimum(np.array(hints), 1.0))

    def own_quantiles(self, boxes: ArrayLike, pooled: ArrayLike) -> Floats:
        """What a test at each pooled quantile is to its box."""
        return self._converted(boxes, pooled, to_own=True)

    def pooled_quantiles(self, boxes: ArrayLike, own: ArrayLike) -> Floats:
        """A pooled quantile that tests each box at its own."""
        return self._converted(boxes, own, to_own=False)

    def _converted(self, boxes: ArrayLike, quantiles: ArrayLike, *, to_own: bool) -> Floats:
        boxes, quantiles = np.broadcast_arrays(np.clip(boxes, 0, len(self) - 1), quantiles)
        converted = flat(quantiles)
        shelf.convert(self.shelf, self.pooled.table, flat(boxes), converted, to_own)
        return converted.reshape(quantiles.shape)


def make_box_laws(specs: Any, n: Any) -> BoxLaws:
    """The laws that `specs` spell. `n`, if it is not None, must be their number."""
    if n is not None:
        n = check_count("n", n, MAX_DISTINCT_BOXES)
    if specs is None or (isinstance(specs, str) and specs == RISING):
        return _rising(n or RISING_BOXES)
    is_array = isinstance(specs, np.ndarray) and specs.ndim > 0
    if isinstance(specs, str | bytes) or not (isinstance(specs, Sequence) or is_array):
        raise InputError(
            f"distributions must be a list with a distribution for each box, or {RISING!r}, "
            f"not {shorten(specs)}."
        )
    if not 1 <= len(specs) <= MAX_DISTINCT_BOXES:
        raise InputError(
            f"distributions has {len(specs):,} entries. Give one for each box, for 1 to "
            f"{MAX_DISTINCT_BOXES:,} boxes."
        )
    if n not in (None, len(specs)):
        raise InputError(f"n is {n:,}, but distributions has {len(specs):,} entries. Leave n out.")
    if isinstance(specs, BoxLaws):
        return specs
    laws = tuple(_built(specs))
    return _shared(laws, tuple(law.name for law in laws))


@functools.lru_cache(maxsize=2)
def _shared(laws: tuple[Distribution, ...], names: tuple[str, ...]) -> BoxLaws:
    """Envs that are made alike pool their laws once. Equal laws may differ in name."""
    return BoxLaws(laws)


@functools.lru_cache(maxsize=2)
def _rising(n: int) -> BoxLaws:
    specs = [f"exponential(scale={1 + box / n!r})" for box in range(n)]
    return BoxLaws(_built(specs), RISING)


def _built(specs: Any) -> list[Distribution]:
    # The list keeps each spec alive, so that no two have the same id.
    specs = list(specs)
    built = {}
    laws = []
    size = 0
    for box in track(range(len(specs)), "Building the distributions"):
        key = specs[box] if isinstance(specs[box], str) else id(specs[box])
        if key not in built:
            try:
                built[key] = make_box_distribution(specs[box], len(specs))
            except InputError as error:
                raise InputError(f"distributions[{box}] cannot be used. {error}") from None
            # Each table is copied onto the shelf.
            size += 2 * built[key].table.nbytes
        if size > MAX_ENV_BYTES:
            raise InputError(
                f"The tables of the first {box + 1:,} distributions need over "
                f"{MAX_ENV_BYTES // 2**30} GiB. Use fewer different ones, or round their values."
            )
        laws.append(built[key])
    return laws
