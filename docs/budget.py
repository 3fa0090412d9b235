"""Draw the optimum against the budget, for docs/theory.md: `python docs/budget.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import threshgym as tg
from threshgym.game.game import Game
from threshgym.game.scales import even_quantiles
from threshgym.optimum import single_test
from threshgym.reports.style import BLUE, GREEN, GREY, VERMILION, prepare

N = 20
BUDGETS = (1, 2, 3, 5, 8, 12, 16, 18, 19, 20, 21, 22, 23, 24, 26, 28, 30)


def single(budget: int) -> tuple[float, float]:
    """The bracket of `solve`, for as many boxes as the budget can test once."""
    game = Game(tg.Problem(N, variant="multi", budget=budget))
    grid = even_quantiles(single_test.GRID_POINTS, N, game.floor)
    law = single_test.spread(game.law, grid, game.law.mean_between(0.0, grid[0]))
    favoured = Game(game.problem.changed(distribution=law))
    lower, upper = (single_test.best_plan(each).value for each in (game, favoured))
    upper += single_test.two_in_top(game, grid[0])
    return lower / game.problem.expected_max, upper / game.problem.expected_max


def retesting(variant: str, budget: int) -> tuple[float, float]:
    best = tg.solve(tg.Problem(N, variant=variant, budget=budget))
    return best.ratio, best.upper_ratio


brackets = {
    "single-test": (VERMILION, [single(budget) for budget in BUDGETS]),
    "sequential": (BLUE, [retesting("multi", budget) for budget in BUDGETS]),
    "free order": (GREEN, [retesting("free", budget) for budget in BUDGETS]),
}

figure = Figure((10, 4), dpi=140, layout="constrained")
figure.suptitle(f"The optimum for {N} exponential boxes, shaded up to its bound", weight="bold")
left, right = figure.subplots(1, 2)
for label, (colour, rows) in brackets.items():
    lower, upper = np.transpose(rows)
    for ax, reached, bound in ((left, lower, upper), (right, 1 - lower, np.fmax(1 - upper, 1e-9))):
        ax.plot(BUDGETS, reached, ".-", color=colour, label=label, linewidth=1.2, markersize=4)
        ax.fill_between(BUDGETS, reached, bound, color=colour, alpha=0.15, linewidth=0)
for ax in (left, right):
    prepare(ax)
    ax.axvline(N, color=GREY, linewidth=0.8, linestyle=":")
left.set(xlabel="budget", ylabel="ratio")
left.legend(frameon=False, loc="lower right")
right.set(xlabel="budget", ylabel="1 - ratio", yscale="log", xlim=(15.5, 30.5), ylim=(2e-5, 0.2))

figure.savefig(Path(__file__).with_suffix(".png"), pil_kwargs={"optimize": True})
