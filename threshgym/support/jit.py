"""How numba is set up: its options, and whether the shortcut of `shortcuts.py` is taken."""

import contextlib
import os
from types import ModuleType
from typing import Any

import numba
from numba.core import event

from threshgym.support.progress import compiling

# The newest numba with which `shortcuts.py` has been tested.
NEWEST_NUMBA = (0, 68)

DISABLED = bool(numba.config.DISABLE_JIT)


def _import_shortcuts() -> ModuleType | None:
    is_tested = numba.version_info.short <= NEWEST_NUMBA
    if not is_tested or os.environ.get("THRESHGYM_NO_SHORTCUTS") == "1":
        return None
    try:
        import threshgym.support.shortcuts as module
    except Exception:
        return None
    return module


_shortcuts = _import_shortcuts()

# Division by zero gives infinity or NaN, as in NumPy, and so needs no check.
KERNEL_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
ROUTINE_OPTIONS = KERNEL_OPTIONS | {"no_cpython_wrapper": True}


def compile_routine(function: Any, **options: Any) -> Any:
    """A dispatcher that only compiled code can call."""
    return numba.njit(**ROUTINE_OPTIONS, **options)(function)


def compile_kernel(function: Any, *, cache: bool) -> Any:
    """A dispatcher for Python to call. It goes without the `cache` if no folder can be written."""
    try:
        dispatcher = numba.njit(cache=cache, **KERNEL_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**KERNEL_OPTIONS)(function)
    if _shortcuts and cache:
        with contextlib.suppress(Exception):
            _shortcuts.load_quickly(dispatcher)
    return dispatcher


class _CompileNotice(event.Listener):
    """Tells the user when one of our functions was not in the cache, and has to be compiled."""

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("threshgym."):
            compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
