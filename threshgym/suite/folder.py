"""A folder of runs: one JSON file for each, and its agent beside it.

The JSON file is written last, and a run counts as finished once that exists.
"""

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from threshgym.suite.parsing import parse_record
from threshgym.suite.records import Record
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike, atomic_write, check_writable, write_text

_RUN = r"[^.]+\.[^.]+\.seed\d+"
_RECORD_FILE = re.compile(rf"{_RUN}\.json")
_DRAFT_FILE = re.compile(rf"\.{_RUN}\.(json|npz)\.[0-9a-f]{{8}}\.tmp")


def read_runs(folder: PathLike) -> list[Record]:
    """Every finished run in `folder`. Files that are not named like runs are left alone."""
    try:
        paths = sorted(path for path in Path(folder).iterdir() if _RECORD_FILE.fullmatch(path.name))
        return [_read_run(path) for path in paths]
    except OSError as error:
        raise InputError(
            f"Cannot read {str(error.filename or folder)!r}: {error.strerror or error}. "
            "Name a folder that `threshgym suite` wrote."
        ) from error


def _read_run(path: Path) -> Record:
    record = parse_record(path.read_bytes(), str(path))
    if record.name != path.stem:
        raise InputError(
            f"{str(path)!r} holds the run {record.name}, which could then count twice. "
            f"Rename it to {record.name}.json, or move it away."
        )
    return record


def write_run(folder: PathLike, record: Record, agent: bytes | None = None) -> None:
    """Store a finished run."""
    if agent is not None:
        with atomic_write(Path(folder, f"{record.name}.npz")) as file:
            file.write(agent)
    write_text(Path(folder, f"{record.name}.json"), record.to_json())


def check_settings(
    folder: PathLike, stored: Iterable[Record], task: str, algo: str, settings: dict[str, Any]
) -> None:
    """Refuse to put runs with these settings among seeds that had others."""
    for record in stored:
        if (record.task, record.algo) == (task, algo) and record.settings != settings:
            differences = "; ".join(_differences(record.settings, settings))
            raise InputError(
                f"{str(folder)!r} holds {algo} runs on {task} with other settings: seed "
                f"{record.seed} has {differences}. Use another folder, or the same settings."
            )


def _differences(stored: dict[str, Any], wanted: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """A phrase for each setting that differs. Nested settings get dotted names."""
    for key in wanted | stored:
        name = f"{prefix}{key}"
        if key not in stored:
            yield f"no {name}"
        elif key not in wanted:
            yield f"{name} = {shorten(stored[key])}, not unset"
        elif isinstance(stored[key], dict) and isinstance(wanted[key], dict):
            yield from _differences(stored[key], wanted[key], f"{name}.")
        elif stored[key] != wanted[key]:
            yield f"{name} = {shorten(stored[key])}, not {shorten(wanted[key])}"


@contextlib.contextmanager
def claim(folder: PathLike) -> Iterator[None]:
    """Make `folder`, keep other sweeps out of it, and clear what a killed one left half written."""
    path = Path(folder)
    try:
        is_new = not path.exists()
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot keep runs in {str(folder)!r}: {reason}. Name a folder."
        ) from error
    check_writable(path / "run.json")
    with _lock(path):
        for draft in path.iterdir():
            if _DRAFT_FILE.fullmatch(draft.name):
                draft.unlink()
        try:
            yield
        finally:
            if is_new:
                with contextlib.suppress(OSError):  # This removes only an empty folder.
                    path.rmdir()


@contextlib.contextmanager
def _lock(folder: Path) -> Iterator[None]:
    """Lock the folder itself, so that no lock file outlives a killed sweep."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another sweep is writing to {str(folder)!r}. Wait for it, or use another folder."
            ) from None
        except OSError:  # Some network disks have no locks.
            pass
        yield
    finally:
        os.close(descriptor)
