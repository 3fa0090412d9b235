"""Results as plain text for a terminal, and as JSON documents."""

from collections.abc import Sequence
from typing import Any

from threshgym.evaluation import Evaluation, Solution
from threshgym.evaluation.lineup import AGENT, Entry
from threshgym.game.game import Game
from threshgym.support.errors import printable

# The version of the documents that --json prints. New keys do not change it.
DOCUMENT_VERSION = 1


def columns(rows: Sequence[Sequence[str]], align: str = "<") -> str:
    """Rows of cells, lined up. `align` has < or > for the first columns; the rest go right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    formats = [
        f"{side}{width}" for side, width in zip(align + ">" * len(widths), widths, strict=False)
    ]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in cells)


def amount(value: float) -> str:
    """A value in the user's units, to six digits, with no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1e5 <= value < 1e15 else f"{value:,.6g}"


def solution_text(solution: Solution) -> str:
    game = solution.policy.game
    rows = [
        ["", "value", "ratio", ""],
        ["prophet", amount(solution.expected_max), "1.000000", "the expected maximum"],
        ["optimal policy", amount(solution.value), f"{solution.ratio:.6f}", solution.standing],
        [
            "any one box",
            amount(solution.mean),
            f"{solution.mean / solution.expected_max:.6f}",
            "the mean",
        ],
    ]
    return f"{printable(str(game.problem))}\n\n{columns(rows, '<>><')}"


def solution_document(solution: Solution) -> dict[str, Any]:
    figures = ("value", "ratio", "upper_ratio", "expected_max", "mean")
    return _preamble(solution.policy.game) | {name: getattr(solution, name) for name in figures}


def ranking_text(game: Game, entries: Sequence[Entry]) -> str:
    rows = [["policy", "ratio", "error", "regret", "value", "method"]]
    rows += [[name, *_figures(evaluation)] for name, _, evaluation in entries]
    text = f"{printable(str(game))}\n\n{columns(rows, '<>>>><')}\n\n"
    text += f"A ratio is a share of the prophet's {amount(game.problem.expected_max)}."
    for name, _, result in entries:
        if name == AGENT and result.regret is not None:
            share = result.ratio / (result.ratio + result.regret)
            text += f" The agent reaches {share:.2%} of the optimum."
    return text


def ranking_document(game: Game, entries: Sequence[Entry]) -> dict[str, Any]:
    return _preamble(game) | {
        "expected_max": game.problem.expected_max,
        "policies": [{"name": name, **vars(evaluation)} for name, _, evaluation in entries],
    }


def _figures(result: Evaluation) -> list[str]:
    return [
        f"{result.ratio:.6f}",
        f"{result.error:.0e}" if result.error else "0",
        "unknown" if result.regret is None else f"{result.regret:z.6f}",
        amount(result.value),
        result.method,
    ]


def _preamble(game: Game) -> dict[str, Any]:
    return {
        "version": DOCUMENT_VERSION,
        "env": game.variant.name,
        "n": game.n,
        "budget": game.problem.budget,
        "distribution": game.law.name,
        "action": game.action,
        "observation": game.observation,
    }
