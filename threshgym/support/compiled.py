"""Compilation with numba.

A `kernel` is called from Python and cached on disk. Call each with one set of argument types:
numba's cache index is safe against workers that start together only if they all write the same
entry. A `routine` is called from kernels alone, and is cached as part of them. Neither may
allocate an array, which lets numba leave reference counting out of the loops.
"""

import contextlib
import dis
import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import lower_builtin, register_jitable, type_callable
from numpy.typing import ArrayLike, NDArray

from threshgym.support.pipeline import KNOWN, pipeline
from threshgym.support.progress import compiling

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
        found = None
        try:
            # The public method first loads all of the compiler, which takes a second.
            found = self._load_overload(*key) if KNOWN else super().load_overload(*key)
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            compiling()
        return found

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*entry)


def _compiled(function: Any, options: dict[str, Any], constants: dict[str, int]) -> Any:
    """A dispatcher for a copy of `function`, under a name of its own in numba's cache."""
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    functools.update_wrapper(copy, function)
    # Numba notices a change to a kernel's own file only, not to the routines that it calls.
    sources = b"".join(sorted(_sources(function.__module__)))
    copy.__qualname__ += f"_{zlib.crc32(sources + repr(constants).encode()):08x}"

    compiler = pipeline(constants, functools.partial(specialised, **constants))
    dispatcher = numba.njit(pipeline_class=compiler, **options, **_OPTIONS)(copy)
    dispatcher.recipe = function, options
    if options:
        # Numba would compile a routine once more for each constant that it is called with.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: resolve(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    else:
        # Numba refuses if neither the install folder nor the user's cache can be written.
        with contextlib.suppress(RuntimeError):
            dispatcher._cache = _Cache(copy)
    return dispatcher


def specialised(function: Any, **constants: int) -> Any:
    """A kernel for when these attributes are known, which compiles no branch that they rule out.

    Its arguments, and those of the routines that read the attributes, must not share memory.
    """
    if not KNOWN or not hasattr(function, "recipe"):
        return function
    read = {name: constants[name] for name in sorted(_names_in(function) & constants.keys())}
    return _twin(function, **read) if read else function


@functools.cache
def _twin(function: Any, **constants: int) -> Any:
    source, options = function.recipe
    return _compiled(source, options, constants)


@functools.cache
def _names_in(function: Any) -> frozenset[str]:
    """The globals and attributes that a compiled function names, and those that it calls do."""
    code, scope = function.py_func.__code__, function.py_func.__globals__
    loaded = (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    called = (scope[name] for name in loaded if hasattr(scope.get(name), "recipe"))
    return frozenset(code.co_names).union(*map(_names_in, called))


def kernel(function: Function) -> Function:
    """Compile on first call, and cache the result wherever numba finds a writable folder."""
    if numba.config.DISABLE_JIT:
        # Compiled code wraps around and divides by zero in silence.
        return np.errstate(all="ignore")(function)
    return cast(Function, _compiled(function, {}, {}))


def routine(function: Function, **options: Any) -> Function:
    """Compile a function for kernels to call."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, _compiled(function, {"no_cpython_wrapper": True, **options}, {}))


def inlined(function: Function) -> Function:
    """A routine that is pasted into its callers, for the code that runs at every step."""
    return routine(function, forceinline=True)


def viewing(function: Function) -> Function:
    """A routine that returns part of an array, which numba allows only if it does the pasting."""
    return routine(function, inline="always")


def portable(function: Function) -> Function:
    """A formula that kernels call with numbers, and Python with arrays."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def matrix_at(array: Floats, start: int, rows: int, columns: int) -> Floats:
    """Part of a contiguous matrix as another. Numba's `reshape` takes longer than a step."""
    return array.ravel()[start : start + rows * columns].reshape(rows, columns)


@type_callable(matrix_at)
def _type_matrix_at(context: Any) -> Any:
    return lambda array, start, rows, columns: array


@lower_builtin(matrix_at, numba.types.Array, *[numba.types.intp] * 3)
def _emit_matrix_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    from numba.np.arrayobj import populate_array

    array, start, *shape = values
    view = context.make_array(signature.return_type)(context, builder, array)
    data, size = builder.gep(view.data, [start]), view.itemsize
    populate_array(view, data, shape, [builder.mul(shape[1], size), size], size, None)
    return view._getvalue()


def flat(values: ArrayLike) -> Floats:
    """A fresh one-dimensional float64 copy: the one array type that kernels are given."""
    return np.array(values, dtype=np.float64, order="C").reshape(-1)
