"""Scores over seeds, and the table that shows them."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from threshgym.suite.records import Record
from threshgym.suite.statistics import bootstrap_interval, interquartile_mean

SEEDS_PER_LINE = 5


@dataclass(frozen=True)
class Summary:
    """The share of the optimum that one algorithm reached, over its seeds.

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
        shares = [run.share for run in runs]
        return cls(
            tasks[0] if len(tasks) == 1 else None,
            runs[0].algo,
            statistics.median(shares),
            interquartile_mean(shares),
            bootstrap_interval([[run.share for run in runs if run.task == task] for task in tasks]),
            tuple(runs),
        )

    @property
    def label(self) -> str:
        return self.task or f"{len({run.task for run in self.runs})} tasks"

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain JSON."""
        scores = {"median": self.median, "iqm": self.iqm, "interval": self.interval}
        if self.task is None:
            tasks = list(dict.fromkeys(run.task for run in self.runs))
            return {"tasks": tasks, "algo": self.algo, **scores}
        seeds = {
            "seeds": [run.seed for run in self.runs],
            "shares": [run.share for run in self.runs],
        }
        return {"task": self.task, "algo": self.algo, **seeds, **scores}

    def __str__(self) -> str:
        interval = "" if self.interval is None else f" ({_span(self.interval)})"
        return f"{self.label}, {self.algo}: median {self.median:.4f}, IQM {self.iqm:.4f}{interval}"


def table(rows: Sequence[Summary]) -> str:
    """Two tables in plain text: every seed's share, and then the statistics."""
    seeds = sorted({run.seed for row in rows for run in row.runs})
    by_task = [row for row in rows if row.task]
    blocks = [
        _seed_cells(by_task, seeds[start : start + SEEDS_PER_LINE])
        for start in range(0, len(seeds), SEEDS_PER_LINE)
    ]
    header = ["task", "algo", "steps", "optimum", "median", "IQM", "95% interval"]
    blocks.append([header, *map(_statistic_cells, rows)])
    return "\n\n".join(map(_aligned, blocks))


def _seed_cells(rows: Sequence[Summary], seeds: Sequence[int]) -> list[list[str]]:
    cells = [["task", "algo", *(f"seed {seed}" for seed in seeds)]]
    for row in rows:
        shares = {run.seed: f"{run.share:.4f}" for run in row.runs}
        if shares.keys() & seeds:
            cells.append([row.label, row.algo, *(shares.get(seed, "-") for seed in seeds)])
    return cells


def _statistic_cells(row: Summary) -> list[str]:
    first = row.runs[0]
    steps = first.steps
    about = ["-" if steps is None else _brief(steps), f"{first.optimal_ratio:.4f}"]
    scores = [f"{row.median:.4f}", f"{row.iqm:.4f}", _span(row.interval) if row.interval else "-"]
    return [row.label, row.algo, *(about if row.task else ["", ""]), *scores]


def _brief(count: int) -> str:
    unit, suffix = (10**6, "M") if count >= 999_500 else (1000, "k") if count >= 1000 else (1, "")
    return f"{count / unit:.3g}{suffix}"


def _span(interval: tuple[float, float]) -> str:
    return f"{interval[0]:.4f}-{interval[1]:.4f}"


def _aligned(cells: list[list[str]]) -> str:
    """Two columns of names, then columns of numbers."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    formats = [f"{{:{'<' if at < 2 else '>'}{width}}}" for at, width in enumerate(widths)]
    return "\n".join("  ".join(formats).format(*line) for line in cells)
