"""Draw the optimum against the budget, for docs/theory.md: `python docs/budget.py`."""

from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

import threshgym as tg
from threshgym.game.game import Game
from threshgym.game.scales import even_quantiles
from threshgym.optimum import single_test
from threshgym.reports.style import BLUE, GREEN, GREY, STYLE, VERMILION

N = 20
BUDGETS = (1, 2, 3, 5, 8, 12, 16, 18, 19, 20, 21, 22, 23, 24, 26, 28, 30)


def single(budget: int) -> tuple[float, float]:
    """The bracket of `solve`, for as many boxes as the budget can test once."""
    game = Game(tg.Problem(N, variant="multi", budget=budget))
    grid = even_quantiles(single_test.GRID_POINTS, N, game.floor)
    law = single_test.spread(game.law, grid, game.law.mean_between(0.0, grid[0]))
    favoured = Game(game.problem.changed(distribution=law))
    lower = single_test.best_plan(game).value
    upper = single_test.best_plan(favoured).value + single_test.two_in_top(game, grid[0])
    return lower / game.problem.expected_max, upper / game.problem.expected_max


def retesting(variant: str, budget: int) -> tuple[float, float]:
    best = tg.solve(tg.Problem(N, variant=variant, budget=budget))
    return best.ratio, best.upper_ratio


brackets = {
    "SingleTest-v0": (VERMILION, [single(budget) for budget in BUDGETS]),
    "MultiTest-v0": (BLUE, [retesting("multi", budget) for budget in BUDGETS]),
    "FreeOrder-v0": (GREEN, [retesting("free", budget) for budget in BUDGETS]),
}

matplotlib.style.use(STYLE)
figure = Figure((10, 3.9))
figure.get_layout_engine().set(wspace=0.08)
subtitle = f"{N} exponential boxes. The optimum lies on a line, or in the shading beside it."
figure.suptitle(subtitle, color=GREY, size=10)
left, right = figure.subplots(1, 2)
for label, (colour, rows) in brackets.items():
    lower, upper = np.transpose(rows)
    line = {"color": colour, "label": label, "marker": ".", "linewidth": 1.2}
    shading = {"color": colour, "alpha": 0.15, "linewidth": 0}
    left.plot(BUDGETS, lower, **line)
    left.fill_between(BUDGETS, lower, upper, **shading)
    right.plot(BUDGETS, 1 - lower, **line)
    # A logarithmic axis cannot reach 0.
    right.fill_between(BUDGETS, 1 - lower, np.fmax(1 - upper, 1e-9), **shading)
for ax in (left, right):
    ax.axvline(N, color=GREY, linewidth=0.8, linestyle=":")
    ax.set_xlabel("budget of tests (dotted: one for each box)")
left.set(title="The optimal ratio", ylabel="ratio to the prophet")
left.legend(loc="lower right")
right.set(title="What is still lost", ylabel="1 - ratio", yscale="log")
right.set(xlim=(15.5, 30.5), ylim=(2e-5, 0.2))

figure.savefig(Path(__file__).with_suffix(".png"), pil_kwargs={"optimize": True})
