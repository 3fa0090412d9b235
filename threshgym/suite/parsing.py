"""Reading the JSON document of a stored run, which may be damaged or of a newer version."""

import json
import math
from collections.abc import Callable
from typing import Any, get_args

from threshgym.evaluation.result import Method
from threshgym.suite.records import ALGO_NAME, FORMAT, FORMAT_VERSION, Record
from threshgym.suite.tasks import BY_NAME, SUITES
from threshgym.support.errors import InputError, shorten

DEEPEST_SETTINGS = 10


def _is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < 2**63


def _is_number(value: Any) -> bool:
    return _is_count(value) or (type(value) is float and 0 <= value < math.inf)


def _is_ratio(value: Any) -> bool:
    # An estimate by simulation can pass 1.
    return _is_number(value) and value <= 2


def _is_point(value: Any) -> bool:
    is_pair = isinstance(value, list) and len(value) == 2
    return is_pair and _is_count(value[0]) and _is_ratio(value[1])


def _is_settings(value: Any, depth: int = 0) -> bool:
    if isinstance(value, dict | list):
        entries = value.values() if isinstance(value, dict) else value
        return depth < DEEPEST_SETTINGS and all(_is_settings(entry, depth + 1) for entry in entries)
    return not isinstance(value, float) or math.isfinite(value)


def _is_versions(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    words = [*value.keys(), *value.values()]
    return all(isinstance(word, str) and word.isprintable() for word in words)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "task": lambda value: isinstance(value, str) and value in BY_NAME,
    "algo": lambda value: isinstance(value, str) and ALGO_NAME.fullmatch(value),
    "seed": _is_count,
    "ratio": _is_ratio,
    "error": _is_ratio,
    "method": lambda value: value in get_args(Method),
    "optimal_ratio": lambda value: _is_ratio(value) and value > 0.5,
    "seconds": _is_number,
    "cpu_seconds": _is_number,
    "settings": lambda value: isinstance(value, dict) and _is_settings(value),
    "versions": _is_versions,
    "curve": lambda value: isinstance(value, list) and all(map(_is_point, value)),
}


def parse_record(data: bytes | str, source: str) -> Record:
    """Read a stored document. `source` names it in a refusal."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise _damaged(source, "it is not valid JSON") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise _damaged(source, f"its 'format' is not {FORMAT!r}")
    _check_version(document, source, key="version", kind="format", newest=FORMAT_VERSION)
    _check_version(document, source, key="suite", kind="suite", newest=max(SUITES))
    for key, is_valid in _CHECKS.items():
        if key not in document:
            raise _damaged(source, f"it has no {key!r}")
        if not is_valid(document[key]):
            raise _damaged(source, f"its {key!r} is {shorten(document[key])}")
    task = BY_NAME[document["task"]]
    anchor_agrees = task.optimal_ratio is None or task.optimal_ratio == document["optimal_ratio"]
    if document["suite"] != task.suite or not anchor_agrees:
        raise _damaged(source, f"its 'suite' or 'optimal_ratio' is not that of {task}")
    document["curve"] = tuple(tuple(point) for point in document["curve"])
    return Record(**{key: document[key] for key in _CHECKS})


def _check_version(
    document: dict[str, Any], source: str, *, key: str, kind: str, newest: int
) -> None:
    found = document.get(key, 0)
    if not _is_count(found) or found == 0:
        raise _damaged(source, f"it has no valid {key!r}")
    if found > newest:
        raise InputError(
            f"{source!r} is of {kind} version {found}, and this threshgym reads up to "
            f"version {newest}. Upgrade threshgym."
        )


def _damaged(source: str, reason: str) -> InputError:
    return InputError(
        f"{source!r} is not a suite result: {reason}. "
        "Restore the file, or delete it so that the run is made again."
    )
