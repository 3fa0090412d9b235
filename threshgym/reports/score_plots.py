"""Plots of scores: of several policies, over training, and over laws."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from threshgym.evaluation import Evaluation
from threshgym.evaluation.worst_case import SMALLEST_PLOTTED_ALPHA, WorstCase
from threshgym.reports import labels, style
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten

if TYPE_CHECKING:
    from threshgym.suite import Summary

Curve = Sequence[tuple[int, float]]


def plot_ranking(ax: Axes, results: Mapping[str, Evaluation], *, focus: str | None = None) -> Axes:
    """Each policy's ratio, against the optimum and the prophet. `focus` names one to stress."""
    style.prepare(ax, None)
    _check_named(results, Evaluation, "evaluate")
    ranked = sorted(results.items(), key=lambda item: -item[1].ratio)
    for place, (name, result) in enumerate(ranked):
        colour = style.VERMILION if name == focus else style.BLUE
        ax.axhline(place, color=style.FAINT, lw=1, zorder=1)
        ax.errorbar(result.ratio, place, xerr=result.error, fmt="o", color=colour, zorder=3)
        margin = ax.get_yaxis_transform()
        ax.text(
            1.02, place, f"{result.ratio:.4f}", va="center_baseline", color=colour, transform=margin
        )
    keys = [ax.axvline(1, color=style.GREY, lw=1.2, label="prophet")]
    if (optimum := optimum_of(list(results.values()))) is not None:
        keys.insert(0, ax.axvline(optimum, **_optimum_look()))
    _name_rows(ax, [style.short_name(name) for name, _ in ranked])
    span = max(1 - min(result.ratio - result.error for result in results.values()), 0.01)
    ax.set(xlim=(1 - 1.1 * span, 1 + 0.02 * span), xlabel="ratio to the prophet")
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    style.legend_above(ax, keys, side="right")
    return ax


def plot_learning_curve(ax: Axes, *curves: Curve, optimum: float | None = None) -> Axes:
    """The ratio over training, a line for each curve of (steps, ratio) pairs."""
    style.prepare(ax)
    for curve in curves or [()]:
        steps, ratios = check_curve(curve).T
        look: dict[str, Any] = {"lw": 2} if len(curves) == 1 else {"lw": 1.2, "alpha": 0.75}
        ax.plot(steps, ratios, color=style.VERMILION, marker="o" * (len(steps) < 4), **look)
    if optimum is not None:
        style.legend_above(ax, [ax.axhline(optimum, **_optimum_look())])
    ax.set(xlabel="training steps", ylabel="ratio to the prophet")
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda steps, _: labels.number(steps)))
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def plot_worst_case(ax: Axes, cases: Mapping[str, WorstCase]) -> Axes:
    """Each policy's ratio on the 0/1 laws, with a dot at the lowest: its guarantee on any law."""
    style.prepare(ax)
    _check_named(cases, WorstCase, "worst_case")
    keys = []
    for (name, case), colour in zip(cases.items(), itertools.cycle(style.SERIES)):
        label = f"{style.short_name(name)}: {case.ratio:.4f}"
        # The lowest point may be the limit of ever rarer ones, and is then drawn at the edge.
        alphas = np.maximum(case.alphas, SMALLEST_PLOTTED_ALPHA)
        keys += ax.plot(alphas, case.ratios, color=colour, lw=1.8, label=label)
        ax.plot(max(case.alpha, SMALLEST_PLOTTED_ALPHA), case.ratio, "o", color=colour)
    ax.set(xscale="log", xlabel="expected number of boxes that hold a 1")
    ax.set_ylabel("ratio to the prophet")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda alpha, _: labels.number(alpha)))
    ax.xaxis.set_major_locator(LogLocator(numticks=5))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.ticklabel_format(axis="y", useOffset=False)
    style.legend_above(ax, keys)
    return ax


def plot_seeds(ax: Axes, summaries: Sequence["Summary"]) -> Axes:
    """Every seed's share of the optimum, with the interquartile mean and its interval."""
    style.prepare(ax, "x")
    seed: dict[str, Any] = {"ls": "", "marker": "o", "markersize": 4, "color": style.VERMILION}
    mean: dict[str, Any] = {"marker": "|", "markersize": 9, "mew": 2, "color": style.BLUE}
    for place, summary in enumerate(summaries):
        shares = [run.share for run in summary.runs]
        ax.plot(shares, np.full(len(shares), place - 0.16), alpha=0.6, **seed)
        ax.plot(summary.iqm, place + 0.16, **mean)
        if summary.interval:
            ax.plot(summary.interval, [place + 0.16] * 2, color=style.BLUE, lw=2)
    ax.axvline(1, **_optimum_look())
    several = len({summary.algo for summary in summaries}) > 1
    algos = [f"\n{style.short_name(summary.algo)}" * several for summary in summaries]
    _name_rows(ax, [summary.label + algo for summary, algo in zip(summaries, algos, strict=True)])
    ax.set_xlabel("share of the optimum")
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    keys = [Line2D([], [], label="seed", **seed), Line2D([], [], label="IQM, 95% interval", **mean)]
    style.legend_above(ax, keys, side="right")
    return ax


def optimum_of(results: Sequence[Evaluation]) -> float | None:
    """The optimal ratio that these results were measured against, if it is known."""
    optima = [result.ratio + result.regret for result in results if result.regret is not None]
    return max(optima, default=None)


def check_curve(curve: Any) -> Floats:
    """A learning curve as an array of two columns."""
    try:
        points = np.array(curve, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or not points.size or not np.isfinite(points).all():
        raise InputError(
            f"A learning curve is one or more pairs of steps and ratio, not {shorten(curve)}."
        )
    return points


def _check_named(results: Any, kind: type, maker: str) -> None:
    usable = isinstance(results, Mapping) and results
    if not usable or not all(isinstance(result, kind) for result in results.values()):
        raise InputError(
            f"Expected a dict from names to results of {maker}(), not {shorten(results)}."
        )


def _name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), names)
    style.keep_literal(ax.get_yticklabels())
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def _optimum_look() -> dict[str, Any]:
    return {"color": style.GREY, "lw": 1.2, "ls": style.DASHES, "label": "optimum"}
