"""A shortcut through numba's internals, which saves half a second at start-up and nothing else.

`jit.py` imports this module only on tested versions of numba, and does without it on any error.
"""

from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _QuickCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # A kernel calls numba's runtime, and loading it without one would end the process.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            return super().load_overload(signature, context)


def load_quickly(kernel: Any) -> None:
    """Keep numba from loading all of its compiler before it reads a kernel from the cache."""
    kernel._cache = _QuickCache(kernel.py_func)
