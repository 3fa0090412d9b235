"""Arrays that are slow to compute, kept in the user's cache folder.

A file is little-endian float64 numbers, then a SHA-256 of its name and those numbers. The cache
only ever saves time: a file that cannot be read, trusted or written is computed again.
"""

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError
from threshgym.support.files import atomic_write


def cached(name: str, size: int, compute: Callable[[], Floats]) -> Floats:
    """The `size` numbers that `compute` returns. `name` must change whenever they would."""
    try:
        path = _folder() / name
    except RuntimeError:  # The user has no home folder.
        return compute()
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size == len(_sealed(name, bytes(8 * size))):
            stored = path.read_bytes()
            if stored == _sealed(name, stored[: 8 * size]):
                return np.frombuffer(stored, "<f8", size).astype(np.float64)
    numbers = compute()
    with contextlib.suppress(InputError, RuntimeError), atomic_write(path) as file:
        file.write(_sealed(name, numbers.astype("<f8").tobytes()))
    return numbers


def _sealed(name: str, body: bytes) -> bytes:
    return body + hashlib.sha256(name.encode() + body).digest()


def _folder() -> Path:
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        base = Path(os.environ.get(variable, ""))
        if base.is_absolute():
            return base / "threshgym"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "threshgym"
