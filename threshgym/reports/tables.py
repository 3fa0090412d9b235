"""Results as plain text for a terminal, and as JSON documents."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from threshgym.evaluation import Evaluation, Solution
from threshgym.evaluation.lineup import AGENT, Entry
from threshgym.game.game import Game
from threshgym.optimum.planning import optimal_ratio, upper_ratio
from threshgym.support.columns import columns
from threshgym.support.errors import printable

# The version of the documents that --json prints. New keys do not change it.
DOCUMENT_VERSION = 1


def amount(value: float) -> str:
    """A value in the user's units, to six digits, with no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1e5 <= value < 1e15 else f"{value:,.6g}"


def solution_text(solution: Solution) -> str:
    game = solution.policy.game
    picks, blind = game.problem.choose, solution.mean * game.problem.choose
    best = "the expected maximum" if picks == 1 else f"the mean sum of the {picks:,} largest"
    rows = [
        ["", "value", "ratio", ""],
        ["prophet", amount(solution.expected_max), "1.000000", best],
        ["optimal policy", amount(solution.value), f"{solution.ratio:.6f}", solution.standing],
        [
            "any one box" if picks == 1 else f"any {picks:,} boxes",
            amount(blind),
            f"{blind / solution.expected_max:.6f}",
            "the mean",
        ],
    ]
    return f"{printable(str(game.problem))}\n\n{columns(rows, '<>><')}"


def solution_document(solution: Solution) -> dict[str, Any]:
    figures = ("value", "ratio", "upper_ratio", "expected_max", "mean")
    return _preamble(solution.policy.game) | {name: getattr(solution, name) for name in figures}


def ranking_text(game: Game, entries: Sequence[Entry]) -> str:
    lower, upper = optimal_ratio(game), upper_ratio(game)
    bracketed = lower is not None and lower < upper
    rows = [
        [
            "policy",
            "ratio",
            "error",
            "regret at least" if bracketed else "regret",
            "value",
            "method",
        ]
    ]
    for name, _, result in entries:
        is_bound = bracketed and name == "optimal" and result.method == "exact"
        rows.append([name, *_figures(result), "lower bound" if is_bound else result.method])
    text = f"{printable(str(game))}\n\n{columns(rows, '<>>>><')}\n\n"
    text += f"A ratio is a share of the prophet's {amount(game.problem.expected_max)}."
    if lower is None:
        return text
    for name, _, result in entries:
        if name == AGENT:
            text += f" The agent reaches {share(result.ratio, lower, upper)} of the optimum."
    return f"{text}\n{bracket(lower, upper)}" if bracketed else text


def share(ratio: float, lower: float, upper: float) -> str:
    """A ratio as a share of an optimum that lies from `lower` to `upper`."""
    return " to ".join(dict.fromkeys(f"{ratio / optimum:.2%}" for optimum in (upper, lower)))


def bracket(lower: float, upper: float) -> str:
    least, most = math.floor(lower * 1e6) / 1e6, math.ceil(upper * 1e6) / 1e6
    return (
        f"The optimum is only bracketed, from {least:.6f} to {most:.6f}, so each regret may be up "
        f"to {most - least:.6f} more."
    )


def ranking_document(game: Game, entries: Sequence[Entry]) -> dict[str, Any]:
    policies = [{"name": name, **dataclasses.asdict(result)} for name, _, result in entries]
    optimum = {"expected_max": game.problem.expected_max, "upper_ratio": upper_ratio(game)}
    return _preamble(game) | optimum | {"policies": policies}


def _figures(result: Evaluation) -> list[str]:
    return [
        f"{result.ratio:.6f}",
        f"{result.error:.0e}" if result.error else "0",
        "unknown" if result.regret is None else f"{result.regret:z.6f}",
        amount(result.value),
    ]


def _preamble(game: Game) -> dict[str, Any]:
    return {
        "version": DOCUMENT_VERSION,
        "env": game.variant.name,
        "n": game.n,
        "budget": game.problem.budget,
        "choose": game.problem.choose,
        "distribution": game.law.name,
        "action": game.action,
        "observation": game.observation,
    }
