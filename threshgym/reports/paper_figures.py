"""The paper's figures, and those that go past it, as PNG files."""

import functools
from collections.abc import Callable
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from threshgym.distributions import make_distribution
from threshgym.game.problem import Problem
from threshgym.optimum.solution import solve
from threshgym.paper import classic, dynamic_program, minimax, multi_test, step_guarantee, steps
from threshgym.policies.baselines.quantile_rules import PAPER_ALPHAS
from threshgym.reports import style
from threshgym.reports.labels import RATIO_AXIS
from threshgym.support.files import atomic_write

NUGGET_AXIS = r"$\alpha$: a box holds 1 with probability $\alpha / n$, and otherwise 0"
BOXES_AXIS = "boxes $n$"
MINIMAX_BOXES = minimax.SIZES[-1]


def _step_curve(k: int, ax: Axes) -> None:
    worst = step_guarantee(PAPER_ALPHAS[k])
    alphas, ratios = steps.dips(k)
    ax.plot(worst.alphas, worst.ratios, color=style.BLUE, label="ratio")
    ax.plot(alphas[1:-1], ratios[1:-1], "o", color=style.VERMILION, label="least of a piece")
    _level(ax, worst.ratio, "guarantee")
    for step, alpha in enumerate(PAPER_ALPHAS[k], 1):
        ax.axvline(alpha, color=style.FAINT)
        ax.annotate(rf" $\alpha_{step}$ = {alpha:.3f}", (alpha, 1.005), color=style.GREY)
    ax.set(xlim=(1e-3, 20), ylim=(0.82, 1.02), xlabel=NUGGET_AXIS, ylabel=RATIO_AXIS)
    ax.set_title(f"The step policy with k = {k}, as n grows")


def _classic(ax: Axes) -> None:
    law = "exponential"
    names = ("gambler", "non-adaptive", "gambler with n + 1 boxes")
    for name, ratios, colour in zip(names, classic.sandwich(law), style.SERIES, strict=False):
        ax.plot(classic.SIZES[1:], ratios[1:], "o-", color=colour, label=name, ms=4)
    _level(ax, classic.gambler_guarantee(), "guarantee on any distribution")
    ax.set(xlabel=BOXES_AXIS, ylabel="ratio to the prophet of n boxes")
    ax.set_title(f"Fixed tests lie between two gamblers: {law} boxes")


def _four_point(ax: Axes) -> None:
    curve = dynamic_program.four_point_curve()
    ax.plot(
        dynamic_program.FOUR_POINT_SIZES, curve, color=style.BLUE, label="SingleTest-v0 optimum"
    )
    _level(ax, curve[-1], "at n = 1,000")
    ax.set(xlabel=BOXES_AXIS, ylabel=RATIO_AXIS, title="No policy reaches 1 on four_point")


def _multi_test(ax: Axes) -> None:
    sizes = multi_test.SIZES
    for law, colour in zip(multi_test.LAWS, style.SERIES, strict=False):
        ratios, errors = multi_test.searched(law)
        label = f"binary-search, {law}"
        ax.errorbar(sizes, 1 - ratios, errors, fmt="o-", color=colour, label=label, ms=4)
    losses = 1 - multi_test.optimum()
    ax.plot(sizes, losses, "o-", color=style.GREEN, label="MultiTest-v0 optimum, four_point", ms=4)
    single = [1 - solve(Problem(n, "four_point")).ratio for n in sizes]
    ax.plot(
        sizes, single, color=style.GREY, ls=style.DASHES, label="SingleTest-v0 optimum, four_point"
    )
    ax.set(xlabel=f"{BOXES_AXIS}, and as many tests", ylabel=f"1 - {RATIO_AXIS}", yscale="log")
    ax.set_title("With retests the loss goes to 0")


def _minimax(ax: Axes) -> None:
    for name, colour in (("quantile-step", style.BLUE), ("minimax", style.VERMILION)):
        worst = minimax.guarantee(name, MINIMAX_BOXES)
        ax.plot(worst.alphas, worst.ratios, color=colour, label=f"{name}: {worst.ratio:.5f}")
    ax.set(xlim=(1e-4, MINIMAX_BOXES), xlabel=NUGGET_AXIS, ylabel=RATIO_AXIS)
    ax.set_title(f"minimax does equally well however rare the 1 is, n = {MINIMAX_BOXES:,}")


def _hardest(ax: Axes) -> None:
    law = make_distribution("hardest", MINIMAX_BOXES)
    alphas = np.geomspace(1e-6, 10, 2000)
    values = law.isf(alphas / MINIMAX_BOXES)
    ratio = solve(Problem(MINIMAX_BOXES, law)).ratio
    ax.plot(alphas, values, color=style.BLUE, label=f"hardest: optimum {ratio:.5f}")
    ax.set(
        xlabel=r"$\alpha$: $n$ times the probability of exceeding the value",
        yscale="log",
        ylim=(1e-3, 5e4),
    )
    ax.set(ylabel="value, where the prophet gets 1")
    ax.set_title(f"The hardest distribution, n = {MINIMAX_BOXES:,}")


def _level(ax: Axes, ratio: float, name: str) -> None:
    ax.axhline(ratio, color=style.GREY, ls=style.DASHES, lw=1, label=f"{name}: {ratio:.5f}")


FIGURES: dict[str, Callable[[Axes], None]] = {
    "steps-k2.png": functools.partial(_step_curve, 2),
    "steps-k3.png": functools.partial(_step_curve, 3),
    "non-adaptive.png": _classic,
    "four-point.png": _four_point,
    "multi-test.png": _multi_test,
    "minimax.png": _minimax,
    "hardest.png": _hardest,
}


def write_figures(folder: Path) -> None:
    """Draw each of `FIGURES` into `folder`."""
    for name, draw in FIGURES.items():
        with matplotlib.style.context(["default", style.STYLE]):
            figure = Figure((6.8, 4.4))
            ax = figure.subplots()
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:,g}"))
            draw(ax)
            figure.legend(loc="outside lower center", ncols=2)
            with atomic_write(folder / name) as file:
                figure.savefig(file, format="png")
