"""The hidden ranks of the boxes.

A rank is a hash of the episode's key and the box's index (SplitMix64: Steele, Lea and Flood,
OOPSLA 2014). So a seed fixes the boxes whatever the policy does, and no box has to be stored.
Values that the user gave are in `given`, of shape (2, n): their ranks, then the values.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from threshgym.distributions.search import VALUE, cell_at_most
from threshgym.distributions.table import value_at
from threshgym.game.shelf import table_of
from threshgym.game.slots import Rules, Slot
from threshgym.game.traits import (
    has_own_laws,
)
from threshgym.support.compiled import Floats, inlined, portable

GIVEN_RANK, GIVEN_VALUE = range(2)

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_NEXT_EPISODE = np.uint64(0x5851F42D4C957F2D)


def keys_for(seeds: Iterable[int]) -> NDArray[np.uint64]:
    """Seeds cut to 64 bits. A prime modulus keeps the higher bits from being lost."""
    return np.array([seed % (2**64 - 59) for seed in seeds], np.uint64)


@portable
def _mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@portable
def next_key(key: Any) -> Any:
    """The key of the episode that follows a seed, or another episode."""
    return _mix(key ^ _NEXT_EPISODE)


@portable
def uniform(key: Any, index: Any) -> Any:
    """A number in (0, 1] that looks independent for each key and index."""
    bits = _mix(key + np.uint64(index + 1) * _STRIDE)
    return (np.int64(bits >> np.uint64(11)) + 1) * 2.0**-53


@inlined
def rank_of(slot: Slot, given: Floats, index: int) -> float:
    """The rank of a box in this slot's episode."""
    return given[GIVEN_RANK, index] if slot.given else uniform(slot.key, index)


@inlined
def table_for(rules: Rules, table: Floats, index: int) -> Floats:
    """The table of a box's law, out of the game's `tables`."""
    return table_of(table, index) if has_own_laws(rules) else table


@inlined
def value_of(rules: Rules, table: Floats, slot: Slot, given: Floats, index: int) -> float:
    """The true value of a box in this slot's episode."""
    if slot.given:
        return given[GIVEN_VALUE, index]
    return value_at(table_for(rules, table, index), uniform(slot.key, index))


@inlined
def upper_bound(table: Floats, slot: Slot, index: int) -> float:
    """An upper bound on the value of a drawn box, from its own table. This needs no search."""
    return table[VALUE, cell_at_most(table, uniform(slot.key, index))]
