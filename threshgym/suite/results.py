"""The runs of a sweep, taken together."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from threshgym.suite.folder import check_settings, claim, read_runs, write_run
from threshgym.suite.records import FORMAT_VERSION, Record
from threshgym.suite.summary import Summary, notes, table
from threshgym.suite.tasks import BY_NAME, Selection, many, select
from threshgym.support.errors import InputError, check_choice
from threshgym.support.files import PathLike


@dataclass(frozen=True, repr=False)
class Results:
    """Finished runs, in order of task, algorithm and seed. Print them for a table."""

    runs: tuple[Record, ...]

    def __post_init__(self) -> None:
        names = list(BY_NAME)
        ordered = sorted(self.runs, key=lambda run: (names.index(run.task), run.algo, run.seed))
        if not ordered:
            raise InputError("Results need at least one run.")
        if ordered[0].suite != ordered[-1].suite:
            raise InputError(
                "These runs are of both suites, whose scores do not compare. "
                "Choose one with --suite, or with suite= in load_results."
            )
        for run, following in itertools.pairwise(ordered):
            if run.name == following.name:
                raise InputError(f"{run.name} would count twice. Give each agent its own name.")
        object.__setattr__(self, "runs", tuple(ordered))

    @property
    def suite(self) -> int:
        return self.runs[0].suite

    @property
    def score_name(self) -> str:
        """What the summaries are of."""
        return "share of the optimum" if self.runs[0].gap_closed is None else "gap closed"

    @functools.cached_property
    def summaries(self) -> tuple[Summary, ...]:
        """A summary for each task and algorithm. Runs with `departures` have their own."""
        groups: dict[tuple[str, ...], list[Record]] = {}
        for run in self.runs:
            groups.setdefault((run.task, run.algo, str(run.departures)), []).append(run)
        return tuple(map(Summary.of, groups.values()))

    @functools.cached_property
    def overall(self) -> tuple[Summary, ...]:
        """A summary for each algorithm that ran on several tasks, less runs with `departures`."""
        runs = [run for run in self.runs if not run.departures]
        algos = sorted({run.algo for run in runs})
        pooled = (Summary.of([run for run in runs if run.algo == algo]) for algo in algos)
        return tuple(summary for summary in pooled if summary.task is None)

    @property
    def mixed_versions(self) -> dict[str, list[str]]:
        """The libraries whose version was not the same in every run."""
        found: dict[str, list[str]] = {}
        for name, version in sorted({pair for run in self.runs for pair in run.versions.items()}):
            found.setdefault(name, []).append(version)
        return {name: versions for name, versions in found.items() if len(versions) > 1}

    def save(self, folder: PathLike) -> None:
        """Add these runs to `folder`. No run that is there already is replaced."""
        with claim(folder):
            stored = {run.name: run for run in read_runs(folder)}
            for run in self.runs:
                check_settings(folder, stored.values(), run.task, run.algo, run.settings)
                if _outcome(stored.get(run.name, run)) != _outcome(run):
                    raise InputError(
                        f"{str(folder)!r} holds another result for {run.name}. "
                        "Use another folder, or another name for the agent."
                    )
            for run in self.runs:
                if run.name not in stored:
                    write_run(folder, run)

    def to_dict(self) -> dict[str, Any]:
        """The summaries and every run, as plain JSON."""
        return {
            "format": "threshgym-suite-results",
            "version": FORMAT_VERSION,
            "suite": self.suite,
            "summaries": [summary.to_dict() for summary in self.summaries],
            "overall": [summary.to_dict() for summary in self.overall],
            "runs": [run.to_dict() for run in self.runs],
        }

    def __str__(self) -> str:
        parts = [
            f"{self.score_name.capitalize()}, on version {self.suite} of the suite",
            table([*self.summaries, *self.overall]),
            *notes(self.summaries),
        ]
        if mixed := self.mixed_versions:
            listed = "; ".join(f"{name} {', '.join(found)}" for name, found in mixed.items())
            parts.append(f"The runs were made with different versions: {listed}.")
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return f"<Results of {len(self.runs)} runs>"


def _outcome(run: Record) -> Record:
    return dataclasses.replace(run, seconds=0.0, cpu_seconds=0.0, versions={})


def load_results(
    folder: PathLike,
    *,
    tasks: Selection = None,
    algos: str | Iterable[str] | None = None,
    suite: int | None = None,
) -> Results:
    """The runs in `folder`, or those of some tasks and algorithms. Only their JSON is read.

    `suite` is needed only if the folder holds runs of both.
    """
    runs = read_runs(folder)
    if not runs:
        raise InputError(
            f"{str(folder)!r} holds no suite results. Name a folder that `threshgym suite` wrote."
        )
    if algos is not None:
        stored = sorted({run.algo for run in runs})
        wanted = {check_choice(f"An algo in {str(folder)!r}", each, stored) for each in many(algos)}
        runs = [run for run in runs if run.algo in wanted]
    if tasks is not None or suite is not None:
        chosen = select(tasks, min(run.suite for run in runs) if suite is None else suite)
        runs = [run for run in runs if BY_NAME[run.task] in chosen]
    if not runs:
        raise InputError(f"{str(folder)!r} holds no such runs. Choose other tasks or algorithms.")
    for run in {(run.task, run.algo): run for run in runs}.values():
        check_settings(folder, runs, run.task, run.algo, run.settings)
    return Results(tuple(runs))
