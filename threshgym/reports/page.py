"""The page that `--report` writes: a ranking, and a close look at one policy."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from threshgym.evaluation import Evaluation
from threshgym.evaluation.lineup import AGENT
from threshgym.evaluation.profile import Profile, profile
from threshgym.evaluation.worst_case import WorstCase, worst_case
from threshgym.game.game import Game, game_of
from threshgym.game.policy import Player
from threshgym.optimum.brackets import Bracket, bracket_of
from threshgym.optimum.plan import Plan
from threshgym.policies.agents.agent import Agent
from threshgym.reports import cards, findings, markup
from threshgym.reports.findings import called
from threshgym.reports.hotspot import loses
from threshgym.reports.labels import amount, number
from threshgym.reports.markup import tag
from threshgym.reports.ranking import ranking_rows
from threshgym.reports.score_plots import (
    Curve,
    check_curve,
    optimum_of,
    plot_ranking,
    plot_worst_case,
)
from threshgym.reports.suite_page import write_suite_report
from threshgym.support.errors import InputError, check_choice, shorten
from threshgym.support.files import PathLike, check_writable

__all__ = ["write_report", "write_suite_report"]

LEARNED = (AGENT, "ppo", "universal")
MOST_WORST_CASES = 3


def write_report(
    path: PathLike,
    env: Any,
    entries: Sequence[tuple[str, Any, Evaluation]],
    *,
    focus: str | None = None,
    curve: Curve | None = None,
) -> None:
    """Write one self-contained page about `entries`, each a name, a policy and its evaluation.

    `focus` names the policy to examine: by default a learned one, or else the best that is not
    optimal. `curve` is its learning curve, by default the one that a saved agent carries.
    """
    game, (policies, results) = game_of(env), _split(entries)
    focus = _choose(policies, results) if focus is None else check_choice("focus", focus, results)
    policy, optimum = policies[focus], optimum_of(list(results.values()))
    curve = _curve_of(policy, curve)
    check_writable(path)

    seen = profile(policy, env)
    bracket = bracket_of(seen.game)
    closing = list(_guarantees(game, policies, results, focus))
    if curve:
        closing.insert(0, _learning(seen.game, policy, curve, optimum))
    parts = [
        _headline(game, focus, results[focus], bracket),
        _ranking(results, focus, bracket),
        _examination(seen, focus),
    ]
    if closing:
        topics = ["training"] * bool(curve) + ["worst case"] * (len(closing) > bool(curve))
        parts.append(markup.section(" and ".join(topics).capitalize(), *closing))
    title = str(game.problem)
    subtitle = (
        f"Played with {seen.game.action} actions and {seen.game.observation} observations. A ratio "
        "is the expected value of what is chosen over that of what a prophet picks."
    )
    markup.write_page(path, title[0].upper() + title[1:], subtitle, parts)


def _split(entries: Any) -> tuple[dict[str, Any], dict[str, Evaluation]]:
    """The policies and their results by name, from the best down."""
    try:
        rows = [(str(name), policy, result) for name, policy, result in entries]
    except (TypeError, ValueError):
        rows = []
    if not rows or not all(isinstance(result, Evaluation) for _, _, result in rows):
        raise InputError(
            "entries must be one or more triples of a name, a policy and the result of "
            f"evaluate(), not {shorten(entries)}."
        )
    rows.sort(key=lambda row: -row[2].ratio)
    policies = {name: policy for name, policy, _ in rows}
    if len(policies) < len(rows):
        raise InputError("Two entries have the same name. Give each a name of its own.")
    return policies, {name: result for name, _, result in rows}


def _choose(policies: Mapping[str, Any], results: Mapping[str, Evaluation]) -> str:
    users = [name for name, policy in policies.items() if not isinstance(policy, Player)]
    learned = [name for name, policy in policies.items() if isinstance(policy, Agent)]
    inexact = [name for name, policy in policies.items() if not isinstance(policy, Plan)]
    losing = [name for name in inexact if abs(results[name].regret or 0) > 1e-6]
    named = [name for name in LEARNED if name in policies]
    return next(iter([*users, *learned, *named, *losing, *inexact, *policies]))


def _curve_of(policy: Any, given: Any) -> Curve:
    """The curve to draw, checked before any long work. It may be empty."""
    curve = given if given is not None else policy.curve if isinstance(policy, Agent) else ()
    return () if isinstance(curve, list | tuple) and not curve else check_curve(curve).tolist()


def _headline(game: Game, focus: str, result: Evaluation, bracket: Bracket | None) -> Element:
    figures = [(f"ratio of {called(focus)}", f"{result.ratio:.4f}")]
    if bracket is not None:
        figures.insert(0, ("of the optimum", bracket.share(result.ratio)))
        figures.append(("ratio of the optimum", bracket.optimum(decimals=4)))
    figures.append(("value of the prophet", amount(game.problem.expected_max)))
    return markup.headline(figures)


def _ranking(results: Mapping[str, Evaluation], focus: str, bracket: Bracket | None) -> Element:
    plot = markup.figure(
        "Against the optimum and the prophet",
        findings.ranking(results, focus, bracket),
        "Dot plot of each policy's ratio. The table that follows has the same figures.",
        lambda ax: plot_ranking(ax, results, focus=focus),
        height=1.1 + 0.26 * max(len(results), 3),
    )
    return markup.section("Ranking", plot, _scores(results, focus, bracket))


def _scores(results: Mapping[str, Evaluation], focus: str, bracket: Bracket | None) -> Element:
    notes = ["Regret is the optimal ratio minus the policy's."]
    if bracket is not None and bracket.is_exact:
        notes.append("The optimum is exact.")
    if bracket is not None and bracket.is_wide:
        notes.append(bracket.caveat)
    if any(result.method == "simulation" for result in results.values()):
        notes.append("The error of a simulation is half the width of its 95% interval.")
    heading, *rows = ranking_rows(results, bracket)
    table = markup.table("Scores", heading, rows, focus)
    return tag("div", tag("h3", "Scores"), table, tag("p", " ".join(notes)))


def _examination(seen: Profile, focus: str) -> Element:
    figures = [cards.thresholds(seen, focus), cards.visits(seen)]
    if loses(seen):
        figures = [figures[0], cards.regret(seen), cards.causes(seen), figures[1]]
    if not seen.game.variant.retests:
        figures += [cards.threshold_map(seen, optimal=optimal) for optimal in (False, True)]
    else:
        figures.insert(len(figures) - 1, cards.spending(seen, focus))
    held = "the highest expectation among the tested boxes"
    if seen.game.problem.choose > 1:
        held = "the expectation to beat, the lowest of those held"
    lead = (
        f"The best so far is {held}, and counts as nothing up to the mean, "
        f"{number(seen.game.law.mean)}. {cards.accuracy(seen)}"
    )
    title = f"Where {called(focus)} loses" if loses(seen) else f"How {called(focus)} plays"
    return markup.section(title, *figures, lead=lead)


def _learning(game: Game, policy: Any, curve: Curve, optimum: float | None) -> Element:
    trained = policy.game if isinstance(policy, Player) else game
    if dataclasses.replace(trained, reward=game.reward) == game:
        return cards.learning([curve], optimum)
    return cards.learning([curve], None, f"It was trained on another env: {trained.problem}.")


def _guarantees(
    game: Game, policies: Mapping[str, Any], results: Mapping[str, Evaluation], focus: str
) -> Iterator[Element]:
    """The worst cases of the focus and of the best other policies, where they have one."""
    cases: dict[str, WorstCase] = {}
    for name in dict.fromkeys([focus, *results]):
        if len(cases) < MOST_WORST_CASES:
            with contextlib.suppress(InputError):
                cases[name] = worst_case(policies[name], game)
    if not cases:
        return
    name = focus if focus in cases else max(cases, key=lambda each: cases[each].ratio)
    sentence = (
        "Every law is a mixture of laws with the values 0 and 1, so the lowest point of a curve "
        f"holds on any law: {called(name)} keeps a ratio of {cases[name].ratio:.4f} at this n."
    )
    if name != focus:
        sentence += f" No such curve applies to {called(focus)}."
    yield markup.figure(
        "The worst case over all laws",
        sentence,
        "Line plot of the ratio on laws of zeros and ones, against how common the ones are.",
        lambda ax: plot_worst_case(ax, cases),
    )
