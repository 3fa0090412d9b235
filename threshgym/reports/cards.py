"""The figures that both pages use, each with its title, its sentence and its alternative text."""

from collections.abc import Sequence
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from threshgym.evaluation.profile import Profile
from threshgym.optimum.brackets import Bracket
from threshgym.reports import findings, style
from threshgym.reports.hotspot import loses
from threshgym.reports.labels import clock
from threshgym.reports.markup import figure, note
from threshgym.reports.score_plots import Curve, check_curve, draw_curves
from threshgym.reports.state_maps import MapKind, plot_map
from threshgym.reports.state_plots import plot_causes, plot_spending, plot_thresholds

METHODS = {
    "exact": "Every state that can be reached is counted, with its exact probability.",
    "grid": "The states are followed on a fine grid, without sampling.",
    "simulation": "The states come from simulated episodes, so the plots carry some noise.",
}

# A learning curve is drawn if it has this many points. Two count as one if they are closer than
# this share of the usual gap.
FEWEST_POINTS = 3
CLOSEST_POINTS = 0.25


def thresholds(profile: Profile, name: str) -> Element:
    title = "Thresholds for a new box" if profile.game.variant.retests else "Thresholds"
    return figure(
        f"{title} beside the optimal ones" if profile.solved else title,
        findings.thresholds(profile),
        f"Line plot of the thresholds of {name} against {clock(profile.game)}, "
        "for a few values of the best so far.",
        partial(plot_thresholds, profile=profile, label=name),
    )


def regret(profile: Profile) -> Element:
    title = _marked("Where the value is lost", profile)
    return _map(profile, "regret", title, findings.regret(profile))


def causes(profile: Profile) -> Element:
    return figure(
        _marked("When it is lost, and why", profile),
        findings.causes(profile),
        "Stacked area plot of the regret as an episode goes on, by the kind of mistake.",
        partial(plot_causes, profile=profile),
    )


def visits(profile: Profile) -> Element:
    return _map(profile, "visits", "How often each state is reached", findings.visits(profile))


def threshold_map(profile: Profile, *, optimal: bool) -> Element:
    sentence = findings.threshold_map(profile, optimal=optimal)
    if optimal:
        return _map(profile, "optimal", "The optimal threshold in each state", sentence)
    return _map(profile, "thresholds", "The policy's threshold in each state", sentence)


def spending(profile: Profile, name: str) -> Element:
    return figure(
        "How the tests are spent",
        findings.spending(profile),
        f"Line plot of the retests and wasted tests of {name} as an episode goes on.",
        partial(plot_spending, profile=profile, label=name),
    )


def learning(
    curves: Sequence[Curve],
    bracket: Bracket | None,
    remark: str = "",
    *,
    colour: str = style.VERMILION,
) -> Element:
    """The learning curves, or only words where a plot would be one straight line."""
    sentence = f"{findings.learning(curves, bracket)} {remark}".strip()
    if max(_points_apart(curve) for curve in curves) < FEWEST_POINTS:
        reason = "It was measured at too few points to draw a curve."
        return note("Training", f"{sentence} {reason}")
    if bracket is not None and bracket.is_wide:
        sentence += f" {findings.dashed_line(bracket)}"
    optimum = None if bracket is None else bracket.lower
    return figure(
        "Learning curve" if len(curves) == 1 else "Learning curves",
        sentence,
        "Line plot of the ratio to the prophet against training steps.",
        partial(draw_curves, curves=curves, optimum=optimum, colour=colour),
    )


def _points_apart(curve: Curve) -> int:
    """How many points a reader could tell apart. A run's last two are often a rollout apart."""
    steps = check_curve(curve)[:, 0]
    gaps = np.diff(steps)
    return 1 + int((gaps > CLOSEST_POINTS * np.ptp(steps) / len(steps)).sum())


def accuracy(profile: Profile, bracket: Bracket | None) -> str:
    """How the profile was made, and what its regrets add up to."""
    sentences = [METHODS[profile.method], _total(profile, bracket), profile.caveat]
    return " ".join(sentence for sentence in sentences if sentence)


def _total(profile: Profile, bracket: Bracket | None) -> str:
    if profile.regret is None or bracket is None:
        return ""
    if not loses(profile):
        against = " against the solver's best" if bracket.is_wide else ""
        return f"No test gives anything away{against}, to five decimals."
    total = bracket.regret_figure(profile.regret)
    if bracket.is_wide:
        total = f"at least {total}"
    if profile.error >= 5e-6:
        total += f" ± {profile.error:.5f}"
    return f"The map of lost value adds up to a regret of {total}."


def _marked(title: str, profile: Profile) -> str:
    """The title of a figure that splits the regret, which says so if the split is an estimate."""
    return title if profile.split_error is None else f"{title} (estimated)"


def _map(profile: Profile, show: MapKind, title: str, sentence: str) -> Element:
    alt = f"Heat map over {clock(profile.game)} and the best so far: {title.lower()}."
    return figure(title, sentence, alt, partial(plot_map, profile=profile, show=show))
