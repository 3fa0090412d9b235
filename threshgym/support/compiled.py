"""Compilation with numba.

A `kernel` is called from Python and cached on disk. Call each with one set of argument types:
numba's cache index is safe against workers that start together only if they all write the same
entry. A `routine` is called from kernels alone, and is cached as part of them. Neither may
allocate an array, which lets numba leave reference counting out of the loops.
"""

import contextlib
import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Floats32 = NDArray[np.float32]

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _sources(module: str) -> frozenset[bytes]:
    """The source of a module, and that of all the package's modules that it imports."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = re.findall(rb"^from (threshgym\.[\w.]+) import", source, re.MULTILINE)
    return frozenset([source]).union(*(_sources(name.decode()) for name in imported))


class _Cache(FunctionCache):
    """Numba's cache, which here only ever saves time."""

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*entry)


def kernel(function: Function) -> Function:
    """Compile on first call, and cache the result wherever numba finds a writable folder."""
    if numba.config.DISABLE_JIT:
        # Compiled code wraps around and divides by zero in silence.
        return np.errstate(all="ignore")(function)
    # Numba notices a change to a kernel's own file only, not to the routines that it calls.
    function.__qualname__ += f"_{zlib.crc32(b''.join(sorted(_sources(function.__module__)))):08x}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    # Numba refuses if neither the install folder nor the user's cache can be written.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile a function for kernels to call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A routine that is pasted into its callers, for the code that runs at every step."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def viewing(function: Function) -> Function:
    """A routine that returns part of an array, which numba allows only if it does the pasting."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def portable(function: Function) -> Function:
    """A formula that kernels call with numbers, and Python with arrays."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def flat(values: ArrayLike) -> Floats:
    """A fresh one-dimensional float64 copy: the one array type that kernels are given."""
    return np.array(values, dtype=np.float64, order="C").reshape(-1)
