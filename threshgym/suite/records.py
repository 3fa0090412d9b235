"""One finished run, and the JSON document that stores it. `parsing` reads that back."""

import contextlib
import dataclasses
import json
import platform
import re
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import threshgym
from threshgym.evaluation.result import Method
from threshgym.optimum.brackets import WIDE
from threshgym.suite.tasks import BY_NAME

FORMAT = "threshgym-suite-run"
FORMAT_VERSION = 1

# Lower case, because the name goes into file names, and some disks ignore case.
ALGO_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")

_LIBRARIES = ("gymnasium", "numpy", "scipy", "numba", "torch", "stable-baselines3", "sb3-contrib")


@dataclass(frozen=True)
class Record:
    """What one algorithm reached on one task with one seed.

    Attributes:
        task: The task's name.
        algo: The algorithm's name, or the `name` that was given to `score`.
        seed: The seed of the run.
        ratio: The final agent's mean return, from `evaluate`. That is the value which it
            chooses, as a share of the best box's.
        error: How far `ratio` may be from the truth, from `evaluate`.
        method: How `evaluate` found the ratio: "exact", "grid" or "simulation".
        optimal_ratio: The ratio of `solve` when the run was made. In suite 2 it is the task's
            frozen `optimal_ratio`.
        seconds: The time spent training.
        cpu_seconds: The processor time spent training.
        settings: All that decides the run, apart from its task and seed.
        versions: The versions of Python, threshgym and the libraries that made the run.
        curve: The learning curve, as pairs of env steps and ratio.
    """

    task: str
    algo: str
    seed: int
    ratio: float
    error: float
    method: Method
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
        """The share of the way from the task's `constant_ratio` to `optimal_ratio`.

        That is 0 for the best constant action and 1 for the optimum, to the precision that `Task`
        gives for those two. It is None in suite 1.
        """
        constant = BY_NAME[self.task].constant_ratio
        if constant is None:
            return None
        return (self.ratio - constant) / (self.optimal_ratio - constant)

    @property
    def score(self) -> float:
        """What the run's suite counts: `share` in suite 1, and `gap_closed` in suite 2."""
        return self.share if self.gap_closed is None else self.gap_closed

    @property
    def suite(self) -> int:
        """The version of the suite that the task belongs to."""
        return BY_NAME[self.task].suite

    @property
    def upper_ratio(self) -> float:
        """A bound on the optimum. It is above `optimal_ratio` where that is only a lower bound."""
        return max(BY_NAME[self.task].upper_ratio or 0.0, self.optimal_ratio)

    @property
    def departures(self) -> dict[str, Any]:
        """The steps and the reward that the run was trained with, where the task fixes others."""
        task = BY_NAME[self.task]
        departures = {}
        for key, fixed in (("steps", task.steps), ("reward", task.reward)):
            used = self.settings.get(key, fixed)
            if fixed is not None and used != fixed:
                departures[key] = used
        return departures

    @property
    def steps(self) -> int | None:
        """The env steps taken, if known. Whole rollouts can make that more than was asked for."""
        return self.curve[-1][0] if self.curve else None

    @property
    def name(self) -> str:
        """The name of the run's files, less their suffix: TASK.ALGO.seedN."""
        return run_name(self.task, self.algo, self.seed)

    def to_dict(self) -> dict[str, Any]:
        """The stored document."""
        document = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "suite": self.suite,
            "task": self.task,
            "algo": self.algo,
            "seed": self.seed,
            "share": self.share,
        }
        if self.gap_closed is not None:
            document["gap_closed"] = self.gap_closed
        if self.upper_ratio > self.optimal_ratio:
            document["upper_ratio"] = self.upper_ratio
        if self.departures:
            document["departures"] = self.departures
        # The fields that are there already keep their places.
        return document | dataclasses.asdict(self)

    def to_json(self) -> str:
        """The stored document with a line for each key, so that it reads well in a diff."""
        entries = self.to_dict().items()
        lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in entries)
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def __str__(self) -> str:
        run = f"{self.task}, {self.algo}, seed {self.seed}"
        if self.departures:
            run += " (another budget or reward)"
        whole = "the optimum"
        if has_wide_bracket(self):
            whole = "the optimum's lower bound"
        if self.gap_closed is not None:
            whole = f"the gap to {whole}"
        return f"{run}: ratio {self.ratio:.4f}, {self.score:.4f} of {whole}"


def has_wide_bracket(run: Record) -> bool:
    """Whether the optimum is so uncertain that it could change the run's score as it is shown."""
    scores_zero = BY_NAME[run.task].constant_ratio or 0.0
    width = run.upper_ratio - run.optimal_ratio
    return width / (run.optimal_ratio - scores_zero) >= WIDE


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
