"""Compilation with numba.

A `kernel` is called from Python and cached on disk. Call each with one set of argument types:
numba's cache index is safe against workers that start together only if they all write the same
entry. A `routine` is called from kernels alone, and is cached as part of them. Neither may
allocate an array, which lets numba leave reference counting out of the loops.
"""

import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Singles = NDArray[np.float32]

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _source_stamp() -> str:
    """Numba notices a change to a kernel's own file only, not to the routines that it calls."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    compiled = filter(re.compile(rb"\n@(routine|inlined|portable)").search, sources)
    return f"{zlib.crc32(b''.join(compiled)):08x}"


def kernel(function: Function) -> Function:
    """Compile on first call, and cache the result wherever numba finds a writable folder."""
    function.__qualname__ += f"_{_source_stamp()}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache can be written.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Compile a function for kernels to call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A routine that is pasted into its callers, for the code that runs at every step."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def portable(function: Function) -> Function:
    """A formula that kernels call with numbers, and Python with arrays."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def flat(values: ArrayLike) -> Floats:
    """A fresh one-dimensional float64 copy: the one array type that kernels are given."""
    return np.array(values, dtype=np.float64, order="C").reshape(-1)
