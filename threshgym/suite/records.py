"""One finished run, and the JSON document that stores it."""

import contextlib
import dataclasses
import json
import math
import platform
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import threshgym
from threshgym.suite.tasks import BY_NAME, SUITES
from threshgym.support.errors import InputError, shorten

FORMAT = "threshgym-suite-run"
FORMAT_VERSION = 1

# Lower case, because the name goes into file names, and some disks ignore case.
ALGO_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")

_LIBRARIES = ("gymnasium", "numpy", "scipy", "numba", "torch", "stable-baselines3", "sb3-contrib")


@dataclass(frozen=True)
class Record:
    """What one algorithm reached on one task with one seed.

    - `ratio`, `error` and `method` are those of `evaluate`, and `optimal_ratio` that of `solve`,
      as it stood when suite 2 was frozen if the task is of that suite.
    - `seconds` and `cpu_seconds` are the time spent training.
    - `settings`: all that decides the run, apart from its task and seed.
    - `versions`: of Python and the libraries, where the run was made.
    - `curve`: pairs of steps and ratio.
    """

    task: str
    algo: str
    seed: int
    ratio: float
    error: float
    method: str
    optimal_ratio: float
    seconds: float
    cpu_seconds: float
    settings: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    curve: tuple[tuple[int, float], ...] = field(repr=False)

    @property
    def share(self) -> float:
        """The share of `optimal_ratio` that was reached."""
        return self.ratio / self.optimal_ratio

    @property
    def gap_closed(self) -> float | None:
        """0 for the best constant action and 1 for `optimal_ratio`. Suite 1 has none."""
        constant = BY_NAME[self.task].constant_ratio
        return (
            None if constant is None else (self.ratio - constant) / (self.optimal_ratio - constant)
        )

    @property
    def score(self) -> float:
        """What the run's suite counts: `share` in suite 1, and `gap_closed` in suite 2."""
        return self.share if self.gap_closed is None else self.gap_closed

    @property
    def suite(self) -> int:
        return BY_NAME[self.task].suite

    @property
    def upper_ratio(self) -> float:
        """A bound on the optimum. It is above `optimal_ratio` where that is only a lower bound."""
        return max(BY_NAME[self.task].upper_ratio or 0.0, self.optimal_ratio)

    @property
    def departures(self) -> dict[str, Any]:
        """The steps and the reward that the run was trained with, where the task fixes others."""
        fixed = {key: getattr(BY_NAME[self.task], key) for key in ("steps", "reward")}
        used = {key: self.settings.get(key, value) for key, value in fixed.items()}
        return {key: used[key] for key, value in fixed.items() if value not in (None, used[key])}

    @property
    def steps(self) -> int | None:
        """The env steps taken, which whole rollouts may have carried past those asked for."""
        return self.curve[-1][0] if self.curve else None

    @property
    def name(self) -> str:
        return run_name(self.task, self.algo, self.seed)

    def to_dict(self) -> dict[str, Any]:
        """The stored document."""
        fields = list(dataclasses.asdict(self).items())
        header = {"format": FORMAT, "version": FORMAT_VERSION, "suite": self.suite}
        applying = {
            "share": True,
            "gap_closed": self.gap_closed is not None,
            "upper_ratio": self.upper_ratio > self.optimal_ratio,
            "departures": bool(self.departures),
        }
        scores = {key: getattr(self, key) for key, applies in applying.items() if applies}
        return header | dict(fields[:3]) | scores | dict(fields[3:])

    def to_json(self) -> str:
        """The stored document with a line for each key, so that it reads well in a diff."""
        entries = self.to_dict().items()
        lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in entries)
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def __str__(self) -> str:
        run = f"{self.task}, {self.algo}, seed {self.seed}"
        optimum = "the optimum" + "'s lower bound" * (self.upper_ratio > self.optimal_ratio)
        whole = optimum if self.gap_closed is None else f"the gap to {optimum}"
        mark = " (another budget or reward)" * bool(self.departures)
        return f"{run}{mark}: ratio {self.ratio:.4f}, {self.score:.4f} of {whole}"


def run_name(task: str, algo: str, seed: int) -> str:
    """The name of a run's files, less their suffix."""
    return f"{task}.{algo}.seed{seed}"


def library_versions() -> dict[str, str]:
    """The versions of Python, of threshgym, and of the libraries that are installed."""
    versions = {"python": platform.python_version(), "threshgym": threshgym.__version__}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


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
        return depth < 10 and all(_is_settings(entry, depth + 1) for entry in entries)
    return not isinstance(value, float) or math.isfinite(value)


def _is_versions(value: Any) -> bool:
    words = [*value, *value.values()] if isinstance(value, dict) else [None]
    return all(isinstance(word, str) and word.isprintable() for word in words)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "task": lambda value: isinstance(value, str) and value in BY_NAME,
    "algo": lambda value: isinstance(value, str) and ALGO_NAME.fullmatch(value),
    "seed": _is_count,
    "ratio": _is_ratio,
    "error": _is_ratio,
    "method": lambda value: value in ("exact", "grid", "simulation"),
    "optimal_ratio": lambda value: _is_ratio(value) and value > 0.5,
    "seconds": _is_number,
    "cpu_seconds": _is_number,
    "settings": lambda value: isinstance(value, dict) and _is_settings(value),
    "versions": _is_versions,
    "curve": lambda value: isinstance(value, list) and all(map(_is_point, value)),
}


def parse_record(data: bytes | str, source: str) -> Record:
    """Read a stored document. `source` names it in a refusal."""

    def damaged(reason: str) -> InputError:
        return InputError(
            f"{source!r} is not a suite result: {reason}. "
            "Restore the file, or delete it so that the run is made again."
        )

    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise damaged("it is not valid JSON") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise damaged(f"its 'format' is not {FORMAT!r}")
    for key, kind, known in (
        ("version", "format", FORMAT_VERSION),
        ("suite", "suite", max(SUITES)),
    ):
        found = document.get(key, 0)
        if not _is_count(found) or not found:
            raise damaged(f"it has no valid {key!r}")
        if found > known:
            raise InputError(
                f"{source!r} is of {kind} version {found}, and this threshgym reads up to "
                f"version {known}. Upgrade threshgym."
            )
    for key, is_valid in _CHECKS.items():
        if key not in document:
            raise damaged(f"it has no {key!r}")
        if not is_valid(document[key]):
            raise damaged(f"its {key!r} is {shorten(document[key])}")
    task = BY_NAME[document["task"]]
    is_frozen = task.optimal_ratio in (None, document["optimal_ratio"])
    if document["suite"] != task.suite or not is_frozen:
        raise damaged(f"its 'suite' or 'optimal_ratio' is not that of {task}")
    document["curve"] = tuple(map(tuple, document["curve"]))
    return Record(**{key: document[key] for key in _CHECKS})
