"""Arrays without an owner, so that compiled code does not count the references to them.

Numba counts a reference for each row that is taken from an array, and for each array that is handed
to a routine. That would take most of a step's time. But Python holds a kernel's arguments until it
returns, so the kernel can do without their owners, and the compiler then drops the counting.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from threshgym.support.jit import compile_routine

# Each copy of `_entry` has its own, among its globals.
_body: Callable[..., Any]


def borrowing(function: Any) -> Any:
    """A function to compile in place of this one, which must return no part of its arrays."""
    scope = globals() | {"_body": compile_routine(function, forceinline=True)}
    # Numba watches the file that the code names, and keeps its cache beside that file.
    code = _entry.__code__.replace(
        co_filename=function.__code__.co_filename, co_firstlineno=function.__code__.co_firstlineno
    )
    entry = FunctionType(code, scope)
    entry.__qualname__ = function.__qualname__
    return entry


def _entry(*arguments: Any) -> Any:
    return _body(*_borrowed(arguments))  # noqa: F821


@intrinsic
def _borrowed(typing_context: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _without_owners(context, builder, arguments, values[0])

    return arguments(arguments), emit


def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Emit a copy of `value` in which no array has an owner, however deep in tuples it lies."""
    if isinstance(kind, numba.types.Array):
        copy = cgutils.alloca_once_value(builder, value)
        array = cgutils.create_struct_proxy(kind)(context, builder, ref=copy)
        array.meminfo = cgutils.get_null_value(array.meminfo.type)
        return builder.load(copy)
    if isinstance(kind, numba.types.BaseTuple):
        for place, item_kind in enumerate(kind):
            item = builder.extract_value(value, place)
            borrowed = _without_owners(context, builder, item_kind, item)
            value = builder.insert_value(value, borrowed, place)
    return value
