"""Kernels in numba's cache on disk. One that is stale, damaged or unwritable costs only time."""

import contextlib
import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from threshgym.support.borrowing import borrowing
from threshgym.support.jit import compile_kernel


def cached(function: Any, label: str = "", **names: Any) -> Callable[..., Any]:
    """`function` as a kernel, in a cache file of its own for each `label`.

    `names` take the place of the function's globals of the same name.
    """
    # A plain kernel keeps its module's own globals, since it may call what is defined below it.
    scope = function.__globals__ | names if names else function.__globals__
    copy = FunctionType(function.__code__, scope, closure=function.__closure__)
    functools.update_wrapper(copy, function)
    # Numba notices a change to a kernel's own file only, and not to the routines that it calls.
    # So the name under which it is stored holds a checksum of their files too.
    sources = b"".join(sorted(_sources(function.__module__)))
    copy.__qualname__ += f"_{zlib.crc32(sources + label.encode()):08x}"
    return _guarded(borrowing(copy))


@functools.cache
def _sources(module: str) -> frozenset[bytes]:
    """The source of a module, and that of all the package's modules that it imports."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = re.findall(rb"^from (threshgym\.[\w.]+) import", source, re.MULTILINE)
    return frozenset([source]).union(*(_sources(name.decode()) for name in imported))


def _guarded(function: Any) -> Callable[..., Any]:
    """Numba raises if it cannot read or write its cache, and this carries on."""
    dispatcher = compile_kernel(function, cache=True)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        try:
            return dispatcher(*arguments)
        except Exception as error:  # Unpickling a damaged file can raise anything.
            # `borrowing` made a function of `*arguments`, which numba types as one tuple.
            signature = (numba.typeof(arguments),)
            if signature not in dispatcher.signatures:
                dispatcher = _compiled_anew(function, signature)
            elif not isinstance(error, OSError):
                # The kernel itself raised. An OSError comes from saving it, before it has run.
                raise
        return dispatcher(*arguments)

    return call


def _compiled_anew(function: Any, signature: tuple[Any, ...]) -> Any:
    """A dispatcher that replaces what is in the cache or, failing that, does without it."""
    dispatcher = compile_kernel(function, cache=True)
    with contextlib.suppress(Exception):
        dispatcher.recompile()  # It holds no code yet, so this only empties its cache.
        dispatcher.compile(signature)
    if signature in dispatcher.signatures:
        return dispatcher
    return compile_kernel(function, cache=False)
