"""Telling equal rows of a table apart from the rest, faster than sorting the rows would."""

import functools

import numpy as np
from numpy.typing import NDArray


def hash_rows(rows: NDArray[np.integer]) -> NDArray[np.uint64]:
    """A 64-bit hash of each row of integers."""
    return rows.astype(np.uint64) @ _odd_factors(rows.shape[1])


@functools.cache
def _odd_factors(count: int) -> NDArray[np.uint64]:
    return np.random.PCG64(0).random_raw(count) | np.uint64(1)
