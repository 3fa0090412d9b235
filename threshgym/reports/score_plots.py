"""Plots of scores: of several policies, over training, and over distributions."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from threshgym.evaluation import Evaluation
from threshgym.evaluation.worst_case import SMALLEST_PLOTTED_ALPHA, WorstCase
from threshgym.reports import labels, style
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten

Curve = Sequence[tuple[int, float]]

# A curve of up to this many points shows each, so that its straight lines are not taken for data.
MOST_MARKED_POINTS = 10


def plot_ranking(ax: Axes, results: Mapping[str, Evaluation], *, focus: str | None = None) -> Axes:
    """Draw each policy's ratio as a dot, against the optimum and the prophet's ratio of 1.

    Args:
        ax: The matplotlib axis to draw on.
        results: Each policy's name and its result from `evaluate`.
        focus: The name of a policy to draw in the accent colour.

    Returns:
        `ax`.
    """
    style.prepare(ax, None)
    _check_named(results, Evaluation, "evaluate")
    ranked = sorted(results.items(), key=lambda item: -item[1].ratio)
    margin = ax.get_yaxis_transform()
    for row, (name, result) in enumerate(ranked):
        colour = style.VERMILION if name == focus else style.BLUE
        ax.axhline(row, color=style.FAINT, lw=1, zorder=1)
        ax.errorbar(result.ratio, row, xerr=result.error, fmt="o", ms=6, color=colour, zorder=3)
        figure = f"{result.ratio:.4f}"
        ax.text(1.02, row, figure, va="center_baseline", color=colour, transform=margin)

    keys = []
    optimum = _optimum_of(list(results.values()))
    if optimum is not None:
        keys.append(ax.axvline(optimum, **style.optimum_look()))
    keys.append(ax.axvline(1, color=style.GREY, lw=1.2, label="prophet"))

    style.name_rows(ax, [style.short_name(name) for name, _ in ranked])
    lowest = min(result.ratio - result.error for result in results.values())
    span = max(1 - lowest, 0.01)
    ax.set(xlim=(1 - 1.1 * span, 1 + 0.02 * span), xlabel=labels.RATIO_AXIS)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    style.legend_above(ax, keys, side="right")
    return ax


def plot_learning_curve(ax: Axes, *curves: Curve, optimum: float | None = None) -> Axes:
    """Draw the ratio over training.

    Args:
        ax: The matplotlib axis to draw on.
        *curves: One or more sequences of (steps, ratio) pairs, such as `agent.curve`.
        optimum: A ratio to mark with a dashed line, such as `solve(env).ratio`.

    Returns:
        `ax`.
    """
    return draw_curves(ax, curves, optimum, style.VERMILION)


def draw_curves(ax: Axes, curves: Sequence[Curve], optimum: float | None, colour: str) -> Axes:
    """`plot_learning_curve`, in any colour."""
    style.prepare(ax)
    if not curves:
        raise InputError("Give at least one learning curve, which is pairs of steps and ratio.")
    look: dict[str, Any] = {"lw": 2} if len(curves) == 1 else {"lw": 1.2, "alpha": 0.75}
    for curve in curves:
        steps, ratios = check_curve(curve).T
        marker = "o" if len(steps) <= MOST_MARKED_POINTS else ""
        ax.plot(steps, ratios, color=colour, marker=marker, markersize=4, clip_on=False, **look)
    if optimum is not None:
        style.legend_above(ax, [ax.axhline(optimum, **style.optimum_look())])
    ax.set(xlabel="training steps", ylabel=labels.RATIO_AXIS)
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda steps, _: labels.number(steps)))
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def plot_worst_case(ax: Axes, cases: Mapping[str, WorstCase]) -> Axes:
    """Draw each policy's ratio on the distributions of zeros and ones.

    A dot marks the lowest point, which is the policy's guarantee on every distribution.

    Args:
        ax: The matplotlib axis to draw on.
        cases: Each policy's name and its result from `worst_case`.

    Returns:
        `ax`.
    """
    style.prepare(ax)
    _check_named(cases, WorstCase, "worst_case")
    keys = []
    for (name, case), colour in zip(cases.items(), itertools.cycle(style.SERIES)):
        label = f"{style.short_name(name)}: {case.ratio:.4f}"
        # The lowest point may be the limit of ever rarer ones, and is then drawn at the edge.
        alphas = np.maximum(case.alphas, SMALLEST_PLOTTED_ALPHA)
        keys += ax.plot(alphas, case.ratios, color=colour, lw=1.8, label=label)
        ax.plot(max(case.alpha, SMALLEST_PLOTTED_ALPHA), case.ratio, "o", ms=6, color=colour)
    ax.set(xscale="log", xlabel="expected number of boxes that hold a 1", ylabel=labels.RATIO_AXIS)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda alpha, _: labels.number(alpha)))
    ax.xaxis.set_major_locator(LogLocator(numticks=5))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.ticklabel_format(axis="y", useOffset=False)
    style.legend_above(ax, keys)
    return ax


def check_curve(curve: Any) -> Floats:
    """A learning curve as an array of two columns."""
    try:
        points = np.array(curve, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    is_pairs = points.ndim == 2 and points.shape[1] == 2 and len(points) > 0
    if not is_pairs or not np.isfinite(points).all():
        raise InputError(
            f"A learning curve is one or more pairs of steps and ratio, not {shorten(curve)}."
        )
    return points


def _optimum_of(results: Sequence[Evaluation]) -> float | None:
    """The optimal ratio that these results were measured against, if it is known."""
    optima = [result.ratio + result.regret for result in results if result.regret is not None]
    return max(optima, default=None)


def _check_named(results: Any, kind: type, maker: str) -> None:
    has_entries = isinstance(results, Mapping) and len(results) > 0
    if not has_entries or not all(isinstance(result, kind) for result in results.values()):
        raise InputError(
            f"Expected a dict from names to results of {maker}(), not {shorten(results)}."
        )
