"""The picture of suite 2: every ability side by side, with a bar for each algorithm."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from threshgym.reports import style
from threshgym.suite import Summary

# A score can fall far below 0, and would then squeeze the rest into a corner.
LOWEST = -0.25


def plot_abilities(ax: Axes, summaries: Sequence[Summary]) -> Axes:
    """The gap closed on each task: the interquartile mean as a bar, and each seed as a dot."""
    style.prepare(ax, "x")
    labels = list(dict.fromkeys(summary.label for summary in summaries))
    colours = dict(zip(sorted({each.algo for each in summaries}), itertools.cycle(style.SERIES)))
    height = 0.8 / len(colours)
    seed: dict[str, Any] = {"ls": "", "marker": "o", "markersize": 2, "color": "k"}
    for summary in summaries:
        place = (
            labels.index(summary.label) - 0.4 + height * (list(colours).index(summary.algo) + 0.5)
        )
        ax.barh(place, max(summary.iqm, LOWEST), 0.9 * height, color=colours[summary.algo])
        scores = np.maximum([run.score for run in summary.runs], LOWEST)
        ax.plot(scores, np.full(len(scores), place), clip_on=False, **seed)
        figure = f"{summary.iqm:z.2f}"
        ax.text(1.02, place, figure, transform=ax.get_yaxis_transform(), size=8, va="center")
    for anchor in (0, 1):
        ax.axvline(anchor, color=style.GREY, lw=1.2, ls=style.DASHES)
    ax.set_xticks([0, 0.5, 1], ["0\nbest constant", "0.5", "1\noptimum"])
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel="gap closed", ylim=(len(labels) - 0.5, -0.5))
    ax.set_xlim(left=max(ax.get_xlim()[0], LOWEST))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    keys = [Patch(color=colour, label=style.short_name(algo)) for algo, colour in colours.items()]
    style.legend_above(ax, [*keys, Line2D([], [], label="seed", **seed)], side="right")
    return ax
