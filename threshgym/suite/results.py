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
from threshgym.suite.tasks import BY_NAME, Selection, as_list, select
from threshgym.support.errors import InputError, check_choice
from threshgym.support.files import PathLike


@dataclass(frozen=True, repr=False)
class Results:
    """The runs of a sweep, or of `score`, with their statistics. Print them for a table.

    Attributes:
        runs: The runs, in order of task, algorithm and seed. They are all of one suite.
    """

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
        """The version of the suite that the runs belong to."""
        return self.runs[0].suite

    @property
    def score_name(self) -> str:
        """What the suite counts as a run's score, in words."""
        return "share of the optimum" if self.suite == 1 else "gap closed"

    @functools.cached_property
    def summaries(self) -> tuple[Summary, ...]:
        """A summary for each task and algorithm. Runs with `departures` have their own."""
        groups: dict[tuple[str, ...], list[Record]] = {}
        for run in self.runs:
            key = (run.task, run.algo, str(run.departures))
            groups.setdefault(key, []).append(run)
        return tuple(Summary.of(group) for group in groups.values())

    @functools.cached_property
    def overall(self) -> tuple[Summary, ...]:
        """A summary for each algorithm that ran on several tasks, less runs with `departures`."""
        runs = [run for run in self.runs if not run.departures]
        algos = sorted({run.algo for run in runs})
        pooled = (Summary.of([run for run in runs if run.algo == algo]) for algo in algos)
        return tuple(summary for summary in pooled if summary.task is None)

    @property
    def mixed_versions(self) -> dict[str, list[str]]:
        """The libraries whose version was not the same in every run, with those versions."""
        pairs = {pair for run in self.runs for pair in run.versions.items()}
        found: dict[str, list[str]] = {}
        for name, version in sorted(pairs):
            found.setdefault(name, []).append(version)
        return {name: versions for name, versions in found.items() if len(versions) > 1}

    def save(self, folder: PathLike) -> None:
        """Add these runs to a folder, as one JSON file each.

        Args:
            folder: The folder, which is made if need be. No run in it is ever replaced: if it
                holds another result under the same name, nothing is written.
        """
        with claim(folder):
            stored = {run.name: run for run in read_runs(folder)}
            for run in self.runs:
                check_settings(folder, stored.values(), run.task, run.algo, run.settings)
                if run.name in stored and _outcome(stored[run.name]) != _outcome(run):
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
    """The run without what may differ when it is made again."""
    return dataclasses.replace(run, seconds=0.0, cpu_seconds=0.0, versions={})


def load_results(
    folder: PathLike,
    *,
    tasks: Selection = None,
    algos: str | Iterable[str] | None = None,
    suite: int | None = None,
) -> Results:
    """Read the runs that `sweep`, `threshgym suite` or `Results.save` stored.

    Only their JSON files are read, so this needs neither the agents nor torch.

    Args:
        folder: Where the runs are kept.
        tasks: One task or several to read, by name or from `list_tasks`. By default, all.
        algos: The name of one algorithm to read, or of several. By default, all.
        suite: Which suite's runs to read. It is needed only if the folder holds runs of both.

    Returns:
        The runs, with their statistics.
    """
    runs = read_runs(folder)
    if not runs:
        raise InputError(
            f"{str(folder)!r} holds no suite results. Name a folder that `threshgym suite` wrote."
        )
    if algos is not None:
        stored = sorted({run.algo for run in runs})
        wanted = as_list(algos)
        for algo in wanted:
            check_choice(f"An algo in {str(folder)!r}", algo, stored)
        runs = [run for run in runs if run.algo in wanted]
    if tasks is not None or suite is not None:
        if suite is None:
            suite = min(run.suite for run in runs)
        chosen = select(tasks, suite)
        runs = [run for run in runs if BY_NAME[run.task] in chosen]
    if not runs:
        raise InputError(f"{str(folder)!r} holds no such runs. Choose other tasks or algorithms.")
    one_seed_of_each = {(run.task, run.algo): run for run in runs}
    for run in one_seed_of_each.values():
        check_settings(folder, runs, run.task, run.algo, run.settings)
    return Results(tuple(runs))
