"""Compilation with numba, through its public API.

A `kernel` is called from Python and cached on disk. Call each with one set of argument types:
numba's cache index is safe against workers that start together only if they all write the same
entry. A `routine` is called from kernels alone, and is cached as part of them. A kernel writes
its results into the arrays that it is given, and returns only numbers: see `borrowing.py`.
"""

import functools
import inspect
from typing import Any, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import lower_builtin, register_jitable, type_callable, typeof_impl
from numpy.typing import ArrayLike, NDArray

from threshgym.support.caching import cached
from threshgym.support.fixing import Function, narrowing
from threshgym.support.jit import DISABLED, ROUTINE_OPTIONS, compile_routine

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Floats32 = NDArray[np.float32]


class _Kernel(functools.partial[Any]):
    """What `kernel` returns. Python calls its cached code, and other kernels call its `routine`."""

    @functools.cached_property
    def routine(self) -> Any:
        return compile_routine(inspect.unwrap(self))


@typeof_impl.register(_Kernel)
def _type_of_kernel(value: _Kernel, context: Any) -> Any:
    return numba.typeof(value.routine)


def kernel(function: Function) -> Function:
    """Compile a function when Python first calls it. It takes its arguments by position."""
    if DISABLED:
        # Compiled code wraps around and divides by zero in silence.
        return np.errstate(all="ignore")(function)
    return cast(Function, functools.update_wrapper(_Kernel(cached(function)), function))


@functools.cache
def specialised(function: Any, **fixed: int) -> Any:
    """A copy of a kernel, for records whose fields have these values. See `fixing.py`.

    In the copy, `narrowed` fixes those that the record's own type does not. Each copy has its own
    file in the cache.
    """
    if DISABLED:
        return function
    label = repr(sorted(fixed.items()))
    return cached(inspect.unwrap(function), label, narrowed=narrowing(**fixed))


def routine(function: Function, **options: Any) -> Function:
    """Compile a function for kernels to call."""
    if DISABLED:
        return function
    return cast(Function, compile_routine(function, **options))


def inlined(function: Function) -> Function:
    """A routine that is pasted into its callers, for the code that runs at every step."""
    return routine(function, forceinline=True)


def portable(function: Function) -> Function:
    """A formula that kernels call with numbers, and Python with arrays."""
    return cast(Function, register_jitable(forceinline=True, **ROUTINE_OPTIONS)(function))


def matrix_at(array: Floats, start: int, rows: int, columns: int) -> Floats:
    """Part of a contiguous matrix as another. Numba's `reshape` takes longer than a step."""
    return array.ravel()[start : start + rows * columns].reshape(rows, columns)


@type_callable(matrix_at)
def _type_matrix_at(context: Any) -> Any:
    return lambda array, start, rows, columns: array


@lower_builtin(matrix_at, numba.types.Array, numba.intp, numba.intp, numba.intp)
def _emit_matrix_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, start, rows, columns = arguments
    make_view = cgutils.create_struct_proxy(signature.return_type)
    copy = cgutils.alloca_once_value(builder, array)
    part = make_view(context, builder, ref=copy)
    part.data = builder.gep(part.data, [start])
    part.nitems = builder.mul(rows, columns)
    part.shape = cgutils.pack_array(builder, [rows, columns])
    row_bytes = builder.mul(columns, part.itemsize)
    part.strides = cgutils.pack_array(builder, [row_bytes, part.itemsize])
    # The caller will release the result, as it does any new array.
    context.nrt.incref(builder, signature.return_type, array)
    return builder.load(copy)


def flat(values: ArrayLike) -> Floats:
    """A fresh one-dimensional float64 copy: the one array type that kernels are given."""
    return np.array(values, dtype=np.float64, order="C").reshape(-1)
