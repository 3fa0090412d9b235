"""Fields of a record whose values are fixed by its type, so that compiled code is specialised.

Numba compiles a function once for each type of its arguments. `fixing` adds to a record's dtype an
empty subarray for each fixed field, whose shape holds the value. A `fixed_value` is then a
constant of the compiled code, and the branches that it rules out cost nothing.

A function that takes such a record must be `inlined` or `only_if`, never a plain `routine`. Numba
names a routine's machine code after a serial number of the record's type. Two processes can give
one number to different types, and a third that loads both from the cache would mix them up.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, overload, type_callable

from threshgym.support.jit import DISABLED, ROUTINE_OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])

# The `fixed_value` of a field that the type leaves open.
OPEN = -1

_PREFIX = "fixed_"

# What an `only_if` function may be annotated to return. A call that never happens needs a type too.
_RESULT_TYPES = {
    None: numba.types.none,
    float: numba.float64,
    tuple[int, float]: numba.types.Tuple([numba.int64, numba.float64]),
}


@functools.cache
def fixing(dtype: np.dtype[Any], **fixed: int) -> np.dtype[Any]:
    """`dtype` with these fields fixed at these bools or small counts. Its layout stays the same."""
    fields = {name: dtype[name] for name in dtype.names or ()}
    for name, value in fixed.items():
        fields[_PREFIX + name] = np.dtype((np.uint8, (0, int(value))))
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


@functools.cache
def _dtype_of(record_type: Any) -> Any:
    """The dtype of one of numba's types, which numba would build again at every call."""
    return record_type.dtype


def _value_in(dtype: np.dtype[Any], name: str) -> int:
    marker = _PREFIX + name
    return dtype[marker].shape[1] if marker in (dtype.names or ()) else OPEN


def fixed_value(name: str) -> Callable[[Any], int]:
    """A function for compiled code: the value at which a record's type fixes this field."""
    if DISABLED:
        return lambda record: _value_in(record.dtype, name)

    def constant(typing_context: Any, record: Any) -> Any:
        value = _value_in(_dtype_of(record), name)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return context.get_constant(numba.int64, value)

        return numba.int64(record), emit

    return cast(Callable[[Any], int], intrinsic(constant))


def narrowing(**fixed: int) -> Callable[[Any], Any]:
    """A function for kernels: a copy of a record, of a type that also fixes these fields.

    The copy is on the kernel's stack. The compiler then knows that no write to an array changes it,
    and need not read its fields again at each turn of a loop.
    """
    if DISABLED:
        return lambda record: record

    def retype(typing_context: Any, record: Any) -> Any:
        narrower = numba.from_dtype(fixing(_dtype_of(record), **fixed))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            (original,) = arguments
            word = context.get_value_type(numba.int64)
            copy = cgutils.alloca_once(builder, word, size=math.ceil(narrower.size / 8))
            size = context.get_constant(numba.intp, narrower.size)
            cgutils.raw_memcpy(builder, copy, original, size, itemsize=1)
            return builder.bitcast(copy, original.type)

        return narrower(record), emit

    return cast(Callable[[Any], Any], intrinsic(retype))


# A kernel passes its record through this, and `specialised` says which fields that is to fix.
narrowed = narrowing()


def only_if(**needed: int) -> Callable[[Function], Function]:
    """Like `inlined`, for a function that is called only if its first argument has these values.

    For a type that rules them out, the function is not compiled at all, which saves the wait.
    """

    def is_possible(record: Any) -> bool:
        dtype = _dtype_of(record)
        return all(_value_in(dtype, name) in (needed[name], OPEN) for name in needed)

    def decorate(function: Function) -> Function:
        result = _RESULT_TYPES[function.__annotations__["return"]]

        # Numba tries both of these on a call, and takes the one that does not return None.
        @functools.wraps(function)
        def real_body(record: Any, *others: Any) -> Any:
            return function if is_possible(record) else None

        @functools.wraps(function)
        def placeholder_type(record: Any, *others: Any) -> Any:
            return None if is_possible(record) else result

        overload(function, jit_options=ROUTINE_OPTIONS | {"forceinline": True})(real_body)
        type_callable(function)(lambda context: placeholder_type)
        lower_builtin(function, numba.types.VarArg(numba.types.Any))(_emit_placeholder)
        return function

    return decorate


def _emit_placeholder(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant_null(signature.return_type)
