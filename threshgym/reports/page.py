"""The page that `--report` writes: a ranking, and a close look at one policy."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from threshgym.evaluation import Evaluation
from threshgym.evaluation.lineup import AGENT
from threshgym.evaluation.profile import Profile, profile
from threshgym.evaluation.worst_case import WorstCase, worst_case
from threshgym.game.game import EnvLike, Game, game_of
from threshgym.game.policy import Player, PolicyLike
from threshgym.optimum.brackets import Bracket, bracket_of
from threshgym.optimum.plan import Plan
from threshgym.policies.agents.agent import Agent
from threshgym.reports import cards, findings, markup
from threshgym.reports.findings import called
from threshgym.reports.hotspot import loses
from threshgym.reports.labels import amount, capitalised, number
from threshgym.reports.markup import tag
from threshgym.reports.ranking import ranking_rows
from threshgym.reports.score_plots import (
    Curve,
    check_curve,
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
    env: EnvLike,
    entries: Sequence[tuple[str, PolicyLike, Evaluation]],
    *,
    focus: str | None = None,
    curve: Curve | None = None,
) -> None:
    """Write one self-contained HTML page that ranks some policies and examines one of them.

    Args:
        path: The file to write. An older one is replaced only once the new one is whole.
        env: The env, or `Problem`, on which the policies were evaluated.
        entries: For each policy, its name, the policy itself and its result from `evaluate`.
        focus: The name of the policy to examine. By default it is one of your own, or else a
            trained agent, or else the best policy that is not optimal.
        curve: That policy's learning curve, as (steps, ratio) pairs. By default it is the curve
            that a saved agent carries.
    """
    game = game_of(env)
    policies, results = _split(entries)
    focus = _choose(policies, results) if focus is None else check_choice("focus", focus, results)
    policy = policies[focus]
    curve = _curve_of(policy, curve)
    check_writable(path)

    seen = profile(policy, env)
    bracket = bracket_of(seen.game)
    parts = [
        _headline(game, focus, results[focus], bracket),
        _ranking(results, focus, bracket),
        _examination(seen, focus, bracket),
    ]

    closing = {}
    if curve:
        closing["training"] = _learning(seen.game, policy, curve, bracket)
    cases = _worst_cases(game, policies, focus)
    if cases:
        closing["worst case"] = _guarantees(cases, focus)
    if closing:
        parts.append(markup.section(capitalised(" and ".join(closing)), *closing.values()))

    subtitle = (
        f"Played with {seen.game.action} actions and {seen.game.observation} observations. A "
        "policy's ratio is the expected value of what it chooses, divided by that of a prophet, "
        "who sees every value."
    )
    markup.write_page(path, capitalised(str(game.problem)), subtitle, parts)


def _split(entries: Any) -> tuple[dict[str, PolicyLike], dict[str, Evaluation]]:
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


def _choose(policies: Mapping[str, PolicyLike], results: Mapping[str, Evaluation]) -> str:
    """The policy that a reader most likely came to see."""
    own = [name for name, policy in policies.items() if not isinstance(policy, Player)]
    trained = [name for name, policy in policies.items() if isinstance(policy, Agent)]
    named_as_trained = [name for name in LEARNED if name in policies]
    baselines = [name for name, policy in policies.items() if not isinstance(policy, Plan)]
    losing = [name for name in baselines if abs(results[name].regret or 0) > 1e-6]
    preferred = [*own, *trained, *named_as_trained, *losing, *baselines, *policies]
    return preferred[0]


def _curve_of(policy: PolicyLike, curve: Curve | None) -> Curve:
    """The curve to draw, checked before any long work. It may be empty."""
    if curve is None:
        curve = policy.curve if isinstance(policy, Agent) else ()
    if isinstance(curve, list | tuple) and not curve:
        return ()
    return check_curve(curve).tolist()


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
    return markup.section("Ranking", plot, _scores(results, focus, bracket), kind="fitted")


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


def _examination(seen: Profile, focus: str, bracket: Bracket | None) -> Element:
    figures = [cards.thresholds(seen, focus)]
    if loses(seen):
        figures += [cards.regret(seen), cards.causes(seen)]
    if seen.game.variant.retests:
        figures += [cards.spending(seen, focus), cards.visits(seen)]
    else:
        figures.append(cards.visits(seen))
        figures.append(cards.threshold_map(seen, optimal=False))
        figures.append(cards.threshold_map(seen, optimal=True))

    held = "the highest expected value among the tested boxes"
    if seen.game.problem.choose > 1:
        held = "the expected value to beat, which is the lowest of those held"
    lead = (
        f"The best so far is {held}. It counts as nothing up to the mean of a box, "
        f"{number(seen.game.law.mean)}. {cards.accuracy(seen, bracket)}"
    )
    title = f"Where {called(focus)} loses" if loses(seen) else f"How {called(focus)} plays"
    return markup.section(title, *figures, lead=lead)


def _learning(game: Game, policy: PolicyLike, curve: Curve, bracket: Bracket | None) -> Element:
    trained = policy.game if isinstance(policy, Player) else game
    if dataclasses.replace(trained, reward=game.reward) == game:
        return cards.learning([curve], bracket)
    return cards.learning([curve], None, f"It was trained on another env: {trained.problem}.")


def _worst_cases(
    game: Game, policies: Mapping[str, PolicyLike], focus: str
) -> dict[str, WorstCase]:
    """The worst cases of the focus and of the best other policies, where they have one."""
    cases = {}
    others = [name for name in policies if name != focus]
    for name in [focus, *others]:
        with contextlib.suppress(InputError):
            cases[name] = worst_case(policies[name], game)
        if len(cases) == MOST_WORST_CASES:
            break
    return cases


def _guarantees(cases: Mapping[str, WorstCase], focus: str) -> Element:
    name = focus if focus in cases else max(cases, key=lambda each: cases[each].ratio)
    sentence = (
        "These policies do worst where every box holds 0 or 1, so the lowest point of a curve "
        f"holds on any distribution: {called(name)} keeps a ratio of {cases[name].ratio:.4f} with "
        "this many boxes."
    )
    if name != focus:
        sentence += f" No such curve applies to {called(focus)}."
    return markup.figure(
        "The worst case over all distributions",
        sentence,
        "Line plot of the ratio where boxes hold 0 or 1, against how common the ones are.",
        lambda ax: plot_worst_case(ax, cases),
    )
