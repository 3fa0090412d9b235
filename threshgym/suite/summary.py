"""Scores over seeds, and the table that shows them."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from threshgym.suite.records import Record
from threshgym.suite.statistics import bootstrap_interval, interquartile_mean
from threshgym.suite.tasks import BY_NAME, list_tasks
from threshgym.support.errors import printable

SEEDS_PER_LINE = 5


@dataclass(frozen=True)
class Summary:
    """The score that one algorithm reached, over its seeds.

    `task` is None when the runs of several tasks are pooled. `interval` is a 95% bootstrap
    interval for `iqm`, the interquartile mean, or None if a task has only one seed.
    """

    task: str | None
    algo: str
    median: float
    iqm: float
    interval: tuple[float, float] | None
    runs: tuple[Record, ...] = field(repr=False)

    @classmethod
    def of(cls, runs: Sequence[Record]) -> "Summary":
        """Summarise runs of one algorithm."""
        tasks = list(dict.fromkeys(run.task for run in runs))
        scores = [run.score for run in runs]
        return cls(
            tasks[0] if len(tasks) == 1 else None,
            runs[0].algo,
            statistics.median(scores),
            interquartile_mean(scores),
            bootstrap_interval([[run.score for run in runs if run.task == task] for task in tasks]),
            tuple(runs),
        )

    @property
    def label(self) -> str:
        """The task, with a star if the runs had another budget or reward than it fixes."""
        if self.task is None:
            return f"{len({run.task for run in self.runs})} tasks"
        return self.task + "*" * bool(self.runs[0].departures)

    @property
    def optimum(self) -> str:
        """The optimal ratio of the task, or the two ends of its bracket."""
        ends = (self.runs[0].optimal_ratio, self.runs[0].upper_ratio)
        if ends[0] == ends[1]:
            return f"{ends[0]:.4f}"
        return f"{math.floor(ends[0] * 1e5) / 1e5:.5f} to {math.ceil(ends[1] * 1e5) / 1e5:.5f}"

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain JSON."""
        scores = {"median": self.median, "iqm": self.iqm, "interval": self.interval}
        if self.task is None:
            tasks = list(dict.fromkeys(run.task for run in self.runs))
            return {"tasks": tasks, "algo": self.algo, **scores}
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
    return "\n\n".join(map(_aligned, blocks))


def notes(rows: Sequence[Summary]) -> list[str]:
    """What a reader of these tasks' scores has to know."""
    said, firsts = [], [row.runs[0] for row in rows]
    if bracketed := {run.task: None for run in firsts if run.upper_ratio > run.optimal_ratio}:
        said.append(
            f"The optimum is only bracketed on {', '.join(bracketed)}. "
            "Scores count to its lower end, and so can pass 1."
        )
    changes = (f"{key} {value}" for run in firsts for key, value in run.departures.items())
    if changed := ", ".join(dict.fromkeys(changes)):
        said.append(
            f"* Trained with {printable(changed)}, where the task fixes another. "
            "Such runs do not compare with the rest, and are not pooled."
        )
    return said


def task_table(suite: int) -> str:
    """The tasks of a suite in plain text."""
    keys = ("variant", "n", "budget", "choose", "distribution", "action", "observation", "reward")
    cells = [["task", *keys, "steps", "constant", "optimum", "at most"]]
    for task in list_tasks(suite):
        ratios = (task.constant_ratio, task.optimal_ratio, task.upper_ratio)
        figures = [_brief(task.steps) if task.steps else "", *map(_figure, ratios)]
        cells.append([task.name, *(str(getattr(task, key) or "") for key in keys), *figures])
    return _aligned(cells)


def _seed_cells(rows: Sequence[Summary], seeds: Sequence[int]) -> list[list[str]]:
    cells = [["task", "algo", *(f"seed {seed}" for seed in seeds)]]
    for row in rows:
        scores = {run.seed: f"{run.score:.4f}" for run in row.runs}
        if scores.keys() & seeds:
            cells.append([row.label, row.algo, *(scores.get(seed, "-") for seed in seeds)])
    return cells


def _statistic_cells(row: Summary) -> list[str]:
    first = row.runs[0]
    steps = first.steps
    constant = _figure(BY_NAME[first.task].constant_ratio)
    about = ["-" if steps is None else _brief(steps), constant, row.optimum]
    scores = [f"{row.median:.4f}", f"{row.iqm:.4f}", _span(row.interval) if row.interval else "-"]
    return [row.label, row.algo, *(about if row.task else ["", "", ""]), *scores]


def _figure(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.4f}"


def _brief(count: int) -> str:
    unit, suffix = (10**6, "M") if count >= 999_500 else (1000, "k") if count >= 1000 else (1, "")
    return f"{count / unit:.3g}{suffix}"


def _span(interval: tuple[float, float]) -> str:
    return f"{interval[0]:.4f} to {interval[1]:.4f}"


def _aligned(cells: list[list[str]]) -> str:
    """Two columns of names, then columns of numbers. An empty column is left out."""
    columns = [column for column in zip(*cells, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    formats = [f"{{:{'<' if at < 2 else '>'}{width}}}" for at, width in enumerate(widths)]
    return "\n".join(
        "  ".join(formats).format(*line).rstrip() for line in zip(*columns, strict=True)
    )
