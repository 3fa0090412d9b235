"""The figures that both pages use, each with its title, its sentence and its alternative text."""

from collections.abc import Sequence
from functools import partial
from xml.etree.ElementTree import Element

from threshgym.evaluation.profile import Profile
from threshgym.reports import findings
from threshgym.reports.hotspot import loses
from threshgym.reports.labels import clock
from threshgym.reports.markup import figure
from threshgym.reports.score_plots import Curve, plot_learning_curve
from threshgym.reports.state_plots import plot_causes, plot_map, plot_spending, plot_thresholds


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
    return _map(
        profile, "regret", f"Where the value is lost{_estimated(profile)}", findings.regret(profile)
    )


def causes(profile: Profile) -> Element:
    return figure(
        f"When it is lost, and why{_estimated(profile)}",
        findings.causes(profile),
        "Stacked area plot of the regret as an episode goes on, by the kind of mistake.",
        partial(plot_causes, profile=profile),
    )


def visits(profile: Profile) -> Element:
    return _map(profile, "visits", "How often each state is reached", findings.visits(profile))


def threshold_map(profile: Profile, *, optimal: bool) -> Element:
    show, whose = ("optimal", "The optimal") if optimal else ("thresholds", "The policy's")
    sentence = findings.threshold_map(profile, optimal=optimal)
    return _map(profile, show, f"{whose} threshold in each state", sentence)


def spending(profile: Profile, name: str) -> Element:
    return figure(
        "How the tests are spent",
        findings.spending(profile),
        f"Line plot of the retests and wasted tests of {name} as an episode goes on.",
        partial(plot_spending, profile=profile, label=name),
    )


def learning(curves: Sequence[Curve], optimum: float | None, remark: str = "") -> Element:
    return figure(
        "Learning curve" if len(curves) == 1 else "Learning curves",
        f"{findings.learning(curves, optimum)} {remark}".strip(),
        "Line plot of the ratio to the prophet against training steps.",
        lambda ax: plot_learning_curve(ax, *curves, optimum=optimum),
    )


def accuracy(profile: Profile) -> str:
    """How the profile was made, and what its regrets add up to."""
    method = {
        "exact": "Every state that can be reached is counted, with its exact chance.",
        "grid": "The states are followed on a fine grid, without sampling.",
        "simulation": "The states come from simulated episodes, so the plots carry some noise.",
    }[profile.method]
    if profile.regret is None:
        total = ""
    elif not loses(profile):
        total = "No test gives anything away, to five decimals."
    else:
        error = f" ± {profile.error:.5f}" if profile.error >= 5e-6 else ""
        total = f"The map of lost value adds up to a regret of {profile.regret:z.5f}{error}."
    return " ".join(filter(None, [method, total, profile.caveat]))


def _estimated(profile: Profile) -> str:
    """What ends the title of a figure that splits the regret."""
    return " (estimated)" * (profile.split_error is not None)


def _map(profile: Profile, show: str, title: str, sentence: str) -> Element:
    alt = f"Heat map over {clock(profile.game)} and the best so far: {title.lower()}."
    return figure(title, sentence, alt, partial(plot_map, profile=profile, show=show))
