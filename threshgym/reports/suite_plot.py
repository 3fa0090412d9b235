"""The pictures of a sweep's scores, with one colour for each algorithm."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from threshgym.reports import style
from threshgym.suite import Summary
from threshgym.support.compiled import Floats

# Each algorithm's colour, from the best algorithm down.
Colours = Mapping[str, str]

# A score can fall far below 0, and would squeeze the rest into a corner. So that side of the axis
# turns from linear to logarithmic at about this distance from 0.
BEND = 0.1
NEGATIVE_TICKS = (-1, -5, -25, -125)

# The share of a task's row that its bars fill.
BAND = 0.8


def plot_seeds(ax: Axes, summaries: Sequence[Summary], colours: Colours) -> Axes:
    """Suite 1: every seed's share of the optimum, with the interquartile mean and its interval."""
    style.prepare(ax, "x")
    seed: dict[str, Any] = {"ls": "", "marker": "o", "markersize": 4}
    mean: dict[str, Any] = {"marker": "|", "markersize": 9, "mew": 2, "color": style.INK}
    names = []
    for row, summary in enumerate(summaries):
        shares = [run.share for run in summary.runs]
        heights = np.full(len(shares), row - 0.16)
        ax.plot(shares, heights, alpha=0.7, color=colours[summary.algo], **seed)
        ax.plot(summary.iqm, row + 0.16, **mean)
        if summary.interval:
            ax.plot(summary.interval, [row + 0.16] * 2, color=style.INK, lw=2)
        name = summary.label
        if len(colours) > 1:
            name += f"\n{style.short_name(summary.algo)}"
        names.append(name)
    ax.axvline(1, **style.optimum_look())
    style.name_rows(ax, names)
    ax.set_xlabel("share of the optimum")
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)

    seed_colour = style.GREY if len(colours) > 1 else colours[summaries[0].algo]
    keys = [
        Line2D([], [], label="seed", color=seed_colour, **seed),
        Line2D([], [], label="IQM, 95% interval", **mean),
    ]
    style.legend_above(ax, keys, side="right")
    return ax


def plot_abilities(ax: Axes, summaries: Sequence[Summary], colours: Colours) -> Axes:
    """Suite 2: the gap closed on each task, as a bar for the IQM and a dot for each seed."""
    style.prepare(ax, "x")
    tasks = list(dict.fromkeys(summary.label for summary in summaries))
    algos = list(colours)
    thickness = BAND / len(algos)
    seed: dict[str, Any] = {"ls": "", "marker": "o", "markersize": 2, "color": style.INK}
    margin = ax.get_yaxis_transform()
    for summary in summaries:
        band_top = tasks.index(summary.label) - BAND / 2
        height = band_top + thickness * (algos.index(summary.algo) + 0.5)
        colour = colours[summary.algo]
        scores = [run.score for run in summary.runs]
        ax.barh(height, summary.iqm, 0.9 * thickness, color=colour)
        ax.plot(scores, np.full(len(scores), height), clip_on=False, **seed)
        ax.text(1.02, height, f"{summary.iqm:z.2f}", transform=margin, size=8, va="center")

    style.name_rows(ax, tasks)
    _score_axis(ax, [run.score for summary in summaries for run in summary.runs])
    keys = [Patch(color=colour, label=style.short_name(algo)) for algo, colour in colours.items()]
    style.legend_above(ax, [*keys, Line2D([], [], label="seed", **seed)], side="right")
    return ax


def _score_axis(ax: Axes, scores: list[float]) -> None:
    """An axis that holds every score, with its negative side compressed and shaded."""
    ax.set_xscale("function", functions=(_compress, _expand))
    lowest = min(*scores, 0.0)
    left = 1.5 * lowest
    ticks: dict[float, str] = {0: "0\nbest constant", 0.5: "0.5", 1: "1\noptimum"}
    ticks |= {tick: f"{tick}" for tick in NEGATIVE_TICKS if tick >= left}
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.xaxis.set_minor_locator(NullLocator())
    for anchor in (0, 1):
        ax.axvline(anchor, color=style.GREY, lw=1.2, ls=style.DASHES)
    label = "gap closed"
    if lowest < 0:
        ax.axvspan(left, 0, color=style.FAINT, lw=0, zorder=0)
        label += " (shaded: log scale)"
    ax.set(xlim=(left, max(*scores, 1.0) + 0.04), xlabel=label)


def _compress(scores: Any) -> Floats:
    below_zero = np.maximum(-scores, 0)
    return np.maximum(scores, 0) - BEND * np.log1p(below_zero / BEND)


def _expand(places: Any) -> Floats:
    below_zero = np.maximum(-places, 0)
    return np.maximum(places, 0) - BEND * np.expm1(below_zero / BEND)
