"""Writing files so that a failure loses nothing, and refusing archives that unpack too large."""

import contextlib
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_UNPACKED_BYTES

PathLike = str | os.PathLike[str]


def _sibling(path: Path) -> Path:
    """A new, hidden name in the same folder, from which a rename to `path` is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


@contextlib.contextmanager
def _explaining(path: PathLike) -> Iterator[Path]:
    """Yield the file that `path` stands for, and turn an OS refusal into advice."""
    try:
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {str(path)!r}: it is not a regular file. Name a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield target
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Choose another place."
        ) from error


def check_writable(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Fail now, before any long work, if `atomic_write(path)` would fail or replace an input."""
    with _explaining(path) as target:
        if any(other is not None and Path(other).resolve() == target for other in inputs):
            raise InputError(f"Writing {str(path)!r} would replace a file in use. Name another.")
        probe = _sibling(target)
        probe.touch(exist_ok=False)
        probe.unlink()


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a binary file that replaces `path` only once it is written whole."""
    with _explaining(path) as target:
        draft = _sibling(target)
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def check_unpacked_size(archive: zipfile.ZipFile, name: str, fix: str) -> None:
    """Refuse an archive that unpacks past the limit. `zipfile` enforces the declared sizes."""
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name!r} unpacks to {size / 2**20:,.0f} MiB, "
            f"over the limit of {MAX_UNPACKED_BYTES // 2**20} MiB. {fix}"
        )
