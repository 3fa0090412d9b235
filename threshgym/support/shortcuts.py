"""Shortcuts through numba's internals, which save compile time and change nothing else.

`jit.py` imports this module only on tested versions of numba, and does without it on any error.
"""

import contextlib
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core import caching, codegen, compiler


class _RoutineLibrary(codegen.JITCodeLibrary):
    """The code of a routine, which is linked, optimised and emitted only as part of a kernel.

    Numba would do all three for the routine alone, and again for every routine above it.
    """

    _linked_by_numba = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if not self._linked_by_numba:
            with contextlib.suppress(Exception):
                return self._with_callees()
            self._linked_by_numba = True
            self._finalized = False
            super().finalize()
        return super()._get_module_for_linking()

    def _with_callees(self) -> Any:
        """This routine and all that it calls, for a kernel to take in."""
        module = self._final_module.clone()
        callees = self._callees()
        for library in callees:
            if isinstance(library, _RoutineLibrary):
                module.link_in(library._final_module, preserve=True)
        # Numba's own functions come last, since only those that are already called get linked.
        for library in callees:
            if not isinstance(library, _RoutineLibrary):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                # Several routines may bring the same function, and the kernel keeps one.
                function.linkage = "linkonce_odr"
        return module

    def _callees(self) -> dict[Any, None]:
        """The libraries that this one needs, directly or not, as an ordered set."""
        found = dict.fromkeys(self._linking_libraries)
        for library in list(found):
            if isinstance(library, _RoutineLibrary):
                found |= library._callees()
        return found

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # Numba ends by writing into the routine's machine code, of which there is none.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class RoutineCompiler(compiler.Compiler):
    """Numba's compiler, writing to a `_RoutineLibrary`. It falls back on the plain one."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        try:
            self.state.library = _RoutineLibrary(self.state.targetctx.codegen(), function.__name__)
            return super().compile_extra(function)
        except Exception:
            return compiler.Compiler(*self._arguments).compile_extra(function)


def ignore_constants(routine: Any) -> None:
    """Keep numba from compiling a routine once more for each constant that it is called with."""
    resolve = routine.get_call_template

    def get_call_template(arguments: Any, keywords: Any) -> Any:
        return resolve(tuple(map(types.unliteral, arguments)), keywords)

    routine.get_call_template = get_call_template


class _QuickCache(caching.FunctionCache):
    def load_overload(self, *key: Any) -> Any:
        try:
            return self._load_overload(*key)
        except Exception:
            return super().load_overload(*key)


def load_quickly(kernel: Any) -> None:
    """Keep numba from loading all of its compiler before it reads a kernel from the cache."""
    kernel._cache = _QuickCache(kernel.py_func)
