"""Results as plain text for a terminal, and as JSON documents."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from threshgym.evaluation import Solution
from threshgym.evaluation.lineup import AGENT, Entry
from threshgym.game.game import Game
from threshgym.optimum.brackets import bracket_of
from threshgym.optimum.planning import upper_ratio
from threshgym.reports.labels import amount
from threshgym.reports.ranking import ranking_rows
from threshgym.support.columns import columns
from threshgym.support.errors import printable

# The version of the documents that --json prints. New keys do not change it.
DOCUMENT_VERSION = 1


def solution_text(solution: Solution) -> str:
    """What `solve` prints above its thresholds."""
    game = solution.policy.game
    picks = game.problem.choose
    best = "the expected maximum"
    blind = "any one box"
    if picks > 1:
        best = f"the mean sum of the {picks:,} largest"
        blind = f"any {picks:,} boxes"
    blind_value = solution.mean * picks
    rows = [
        ["", "value", "ratio", ""],
        ["prophet", amount(solution.expected_max), "1.000000", best],
        ["optimal policy", amount(solution.value), f"{solution.ratio:.6f}", solution.standing],
        [blind, amount(blind_value), f"{blind_value / solution.expected_max:.6f}", "the mean"],
    ]
    return f"{printable(str(game.problem))}\n\n{columns(rows, '<>><')}"


def solution_document(solution: Solution) -> dict[str, Any]:
    figures = ("value", "ratio", "upper_ratio", "expected_max", "mean")
    return _preamble(solution.policy.game) | {name: getattr(solution, name) for name in figures}


def ranking_text(game: Game, entries: Sequence[Entry]) -> str:
    """What `bench` and `train` print."""
    bracket = bracket_of(game)
    results = {entry.name: entry.evaluation for entry in entries}
    table = columns(ranking_rows(results, bracket), "<>>>><")
    prophet = amount(game.problem.expected_max)
    notes = [f"A ratio is a share of {prophet}, the expected value of the best pick in hindsight."]
    if bracket is not None and AGENT in results:
        notes.append(f"The agent reaches {bracket.share(results[AGENT].ratio)} of the optimum.")
    if bracket is not None and bracket.is_wide:
        notes.append(bracket.caveat)
    return "\n\n".join([printable(str(game)), table, "\n".join(notes)])


def ranking_document(game: Game, entries: Sequence[Entry]) -> dict[str, Any]:
    policies = [{"name": name, **dataclasses.asdict(result)} for name, _, result in entries]
    optimum = {"expected_max": game.problem.expected_max, "upper_ratio": upper_ratio(game)}
    return _preamble(game) | optimum | {"policies": policies}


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
