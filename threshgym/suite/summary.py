"""Scores over seeds, and the table that shows them."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from threshgym.optimum.brackets import Bracket
from threshgym.suite.records import Record, has_wide_bracket
from threshgym.suite.statistics import bootstrap_interval, interquartile_mean
from threshgym.suite.tasks import BY_NAME, CORRECTED_CONSTANTS, list_tasks
from threshgym.support.columns import columns
from threshgym.support.errors import printable

SEEDS_PER_LINE = 5


@dataclass(frozen=True)
class Summary:
    """The score that one algorithm reached, over its seeds.

    Attributes:
        task: The task's name, or None if the runs of several tasks are pooled.
        algo: The algorithm's name.
        median: The median of the runs' scores.
        iqm: Their interquartile mean: the mean after a quarter of the runs, rounded down, is
            dropped from each end.
        interval: A 95% bootstrap interval for `iqm`, or None if a task has only one seed. It
            covers the spread between seeds, and not each run's own `error`.
        runs: The runs that are summarised.
    """

    task: str | None
    algo: str
    median: float
    iqm: float
    interval: tuple[float, float] | None
    runs: tuple[Record, ...] = field(repr=False)

    @classmethod
    def of(cls, runs: Sequence[Record]) -> "Summary":
        """Summarise runs of one algorithm.

        Args:
            runs: One or more runs, on one task or several.

        Returns:
            Their summary. Its bootstrap resamples the seeds within each task.
        """
        tasks = _tasks_of(runs)
        scores = [run.score for run in runs]
        scores_by_task = [[run.score for run in runs if run.task == task] for task in tasks]
        return cls(
            task=tasks[0] if len(tasks) == 1 else None,
            algo=runs[0].algo,
            median=statistics.median(scores),
            iqm=interquartile_mean(scores),
            interval=bootstrap_interval(scores_by_task),
            runs=tuple(runs),
        )

    @property
    def label(self) -> str:
        """The task, with a star if the runs had other steps or another reward than it fixes."""
        if self.task is None:
            return f"{len(_tasks_of(self.runs))} tasks"
        if self.runs[0].departures:
            return f"{self.task}*"
        return self.task

    @property
    def optimum(self) -> str:
        """The optimal ratio of the task in print, or its bounds if their gap shows in a score."""
        run = self.runs[0]
        if not has_wide_bracket(run):
            return Bracket(run.optimal_ratio, run.upper_ratio).optimum(4)
        # Rounding outwards keeps the optimum between the two.
        low = math.floor(run.optimal_ratio * 1e5) / 1e5
        high = math.ceil(run.upper_ratio * 1e5) / 1e5
        return f"{low:.5f} to {high:.5f}"

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain JSON."""
        scores = {"median": self.median, "iqm": self.iqm, "interval": self.interval}
        if self.task is None:
            return {"tasks": _tasks_of(self.runs), "algo": self.algo, **scores}
        seeds = {
            "seeds": [run.seed for run in self.runs],
            "shares": [run.share for run in self.runs],
            "scores": [run.score for run in self.runs],
            "departures": self.runs[0].departures,
        }
        return {"task": self.task, "algo": self.algo, **seeds, **scores}

    def __str__(self) -> str:
        interval = "" if self.interval is None else f" ({_span(self.interval)})"
        return f"{self.label}, {self.algo}: median {self.median:.4f}, IQM {self.iqm:.4f}{interval}"


def table(rows: Sequence[Summary]) -> str:
    """Two tables in plain text: every seed's score, and then the statistics."""
    seeds = sorted({run.seed for row in rows for run in row.runs})
    by_task = [row for row in rows if row.task]
    blocks = [
        _seed_cells(by_task, seeds[start : start + SEEDS_PER_LINE])
        for start in range(0, len(seeds), SEEDS_PER_LINE)
    ]
    header = ["task", "algo", "steps", "constant", "optimum", "median", "IQM", "95% interval"]
    blocks.append([header, *map(_statistic_cells, rows)])
    return "\n\n".join(columns(cells, "<<", drop_empty=True) for cells in blocks)


def notes(rows: Sequence[Summary]) -> list[str]:
    """What a reader of these tasks' scores has to know."""
    runs = [row.runs[0] for row in rows]
    said = []
    bracketed = _tasks_of(run for run in runs if has_wide_bracket(run))
    if bracketed:
        said.append(
            f"The optimum is only bracketed on {', '.join(bracketed)}. "
            "Scores count to its lower end, and so can pass 1."
        )
    said += _anchor_notes(_tasks_of(runs))
    changes = [f"{key} {value}" for run in runs for key, value in run.departures.items()]
    if changes:
        listed = printable(", ".join(dict.fromkeys(changes)))
        said.append(
            f"* Trained with {listed}, where the task fixes another. "
            "Such runs do not compare with the rest, and are not pooled."
        )
    return said


def task_table(suite: int) -> str:
    """The tasks of a suite in plain text."""
    tasks = list_tasks(suite)
    keys = ("variant", "n", "budget", "choose", "distribution", "action", "observation", "reward")
    cells = [["task", *keys, "steps", "constant", "optimum", "at most"]]
    for task in tasks:
        settings = [str(getattr(task, key) or "") for key in keys]
        steps = _brief(task.steps) if task.steps else ""
        ratios = (task.constant_ratio, task.optimal_ratio, task.upper_ratio)
        cells.append([task.name, *settings, steps, *map(_figure, ratios)])
    remarks = _anchor_notes(task.name for task in tasks)
    return "\n\n".join([columns(cells, "<<", drop_empty=True), *remarks])


def _anchor_notes(names: Iterable[str]) -> list[str]:
    """A note for each of these tasks on which the best constant action does not quite score 0."""
    said = []
    for name in names:
        if name not in CORRECTED_CONSTANTS:
            continue
        frozen = BY_NAME[name].constant_ratio
        optimal = BY_NAME[name].optimal_ratio
        assert frozen is not None and optimal is not None
        true = CORRECTED_CONSTANTS[name]
        true_score = (true - frozen) / (optimal - frozen)
        said.append(
            f"On {name}, scores count from {frozen:.6f}, which was simulated. "
            f"The best constant action reaches {true:.6f}, which scores {true_score:.4f}."
        )
    return said


def _tasks_of(runs: Iterable[Record]) -> list[str]:
    """The names of the runs' tasks, once each and in order."""
    return list(dict.fromkeys(run.task for run in runs))


def _seed_cells(rows: Sequence[Summary], seeds: Sequence[int]) -> list[list[str]]:
    cells = [["task", "algo", *(f"seed {seed}" for seed in seeds)]]
    for row in rows:
        scores = {run.seed: f"{run.score:.4f}" for run in row.runs}
        if any(seed in scores for seed in seeds):
            cells.append([row.label, row.algo, *(scores.get(seed, "-") for seed in seeds)])
    return cells


def _statistic_cells(row: Summary) -> list[str]:
    about_task = ["", "", ""]
    if row.task is not None:
        steps = row.runs[0].steps
        constant = _figure(BY_NAME[row.task].constant_ratio)
        about_task = ["-" if steps is None else _brief(steps), constant, row.optimum]
    interval = "-" if row.interval is None else _span(row.interval)
    return [row.label, row.algo, *about_task, f"{row.median:.4f}", f"{row.iqm:.4f}", interval]


def _figure(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.4f}"


def _brief(count: int) -> str:
    """A count to three digits, such as 16.4k or 2M."""
    # From here on, the thousands would round to 1e+03.
    if count >= 999_500:
        return f"{count / 10**6:.3g}M"
    if count >= 1000:
        return f"{count / 1000:.3g}k"
    return str(count)


def _span(interval: tuple[float, float]) -> str:
    low, high = interval
    return f"{low:.4f} to {high:.4f}"
