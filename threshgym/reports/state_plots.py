"""Line plots of a `Profile`: what a policy does in each state, and what that costs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from threshgym.evaluation.profile import Profile
from threshgym.reports import labels, ruler, style
from threshgym.reports.hotspot import loses
from threshgym.reports.state_axis import levels_of, nothing_lost, start_axis
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError

CAUSE_LOOKS = {
    "too high": ("threshold too high", style.VERMILION),
    "too low": ("threshold too low", style.BLUE),
    "retest": ("needless retest", style.ORANGE),
    "new box": ("moved on too soon", style.GREEN),
    "other box": ("wrong box", style.PURPLE),
    "wasted": ("wasted test", style.GREY),
}
USE_LOOKS = {"retest": ("retests", style.BLUE), "wasted": ("wasted", style.VERMILION)}

# A poor, a middling and a good find: this share of the tests is made with less in hand.
FINDS = (0.2, 0.7, 0.95)
ROW_COLOURS = ("#4b5563", style.BLUE, style.GREEN, style.VERMILION)

# With up to this many columns, each point of a line is marked.
MOST_MARKED_COLUMNS = 12


def plot_thresholds(ax: Axes, profile: Profile, *, label: str = "policy") -> Axes:
    """Draw a policy's thresholds beside the optimal ones, for a few values of the best so far.

    Args:
        ax: The matplotlib axis to draw on.
        profile: The policy's play, from `threshgym.reports.profile`.
        label: The policy's name in the legend.

    Returns:
        `ax`.
    """
    start_axis(ax, profile, "y")
    rows = shown_rows(profile)
    levels = levels_of(profile)
    low, high = ruler.span(levels[:, rows])
    if ruler.is_stepped(profile.game):
        # Rows often test the same value, and would hide each other, so each is moved a little.
        offsets = np.arange(len(rows)) - (len(rows) - 1) / 2
        levels[:, rows] += 0.014 * (high - low) * offsets[:, None]

    marked = len(profile.edges) - 1 <= MOST_MARKED_COLUMNS
    own_look, optimal_look = _looks(marked)
    names = labels.row_labels(profile)
    row_keys = []
    for row, colour in zip(rows, ROW_COLOURS, strict=False):
        own, optimal = levels[:, row]
        _draw_line(ax, _centres(profile), own, colour, own_look)
        _draw_line(ax, _centres(profile), optimal, colour, optimal_look)
        row_keys.append(Line2D([], [], color=colour, lw=4, label=names[row]))

    places, texts, title = ruler.ticks(profile.game, low, high)
    ax.set_yticks(places, texts)
    ax.set(ylim=(low, high), ylabel=title)
    policy_keys = [Line2D([], [], color=style.GREY, label=label, **own_look)]
    if profile.solved:
        policy_keys.append(Line2D([], [], color=style.GREY, label="optimal", **optimal_look))
    style.two_legends_above(ax, row_keys, "best so far", policy_keys)
    return ax


def _draw_line(ax: Axes, xs: Floats, ys: Floats, colour: str, look: dict[str, Any]) -> None:
    ax.plot(xs, ys, color=colour, **look)
    # A point between two gaps makes no line, so it gets a dot.
    known = np.pad(np.isfinite(ys), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any() and not look["marker"]:
        ax.plot(xs[alone], ys[alone], ".", color=colour, markersize=2)


def plot_spending(ax: Axes, profile: Profile, *, label: str = "policy") -> Axes:
    """Draw the retests and wasted tests made so far in an episode, beside the optimal policy's.

    Args:
        ax: The matplotlib axis to draw on.
        profile: The policy's play, from `threshgym.reports.profile`.
        label: The policy's name in the legend.

    Returns:
        `ax`.
    """
    start_axis(ax, profile, "y")
    own_look, optimal_look = _looks(marked=False)
    players = [(style.short_name(label), profile.spending, own_look)]
    if profile.optimal_spending is not None:
        players.append(("optimal", profile.optimal_spending, optimal_look))

    keys = []
    for use, (word, colour) in USE_LOOKS.items():
        for whose, spending, look in players:
            if use == "wasted" and spending[use].sum() < 0.01:
                continue
            line = _so_far(spending[use])
            name = f"{whose}: {word}"
            keys += ax.plot(profile.edges[::-1], line, color=colour, label=name, **look)
    top = max(ax.dataLim.y1, 1)
    ax.set(xlim=(profile.edges[-1], 0), ylim=(-0.02 * top, 1.05 * top))
    ax.set_ylabel("tests so far, per episode")
    style.legend_above(ax, keys)
    return ax


def plot_causes(ax: Axes, profile: Profile) -> Axes:
    """Draw the regret so far in an episode, stacked by the kind of mistake.

    Args:
        ax: The matplotlib axis to draw on.
        profile: The policy's play, from `threshgym.reports.profile`.

    Returns:
        `ax`.
    """
    start_axis(ax, profile, "y")
    if profile.causes is None:
        raise InputError(f"{profile.caveat} Use plot_spending.")
    ax.set(xlim=(profile.edges[-1], 0), ylabel="ratio lost so far")
    if not loses(profile):
        ax.set_yticks([0])
        return nothing_lost(ax)
    costs = {cause: losses.sum(axis=0) for cause, losses in profile.causes.items()}
    total = sum(cost.sum() for cost in costs.values())
    shown = [cause for cause, cost in costs.items() if cost.sum() > 1e-3 * total]
    names, colours = zip(*(CAUSE_LOOKS[cause] for cause in shown), strict=True)
    layers = [_so_far(costs[cause]) for cause in shown]
    keys = ax.stackplot(profile.edges[::-1], layers, labels=names, colors=colours, alpha=0.85)
    style.legend_above(ax, keys)
    return ax


def shown_rows(profile: Profile) -> Ints:
    """Row 0, and the rows of a poor, a middling and a good find."""
    # With the top value in hand, every test is as good as any other.
    top_value = profile.game.law.isf(profile.game.floor)
    can_be_beaten = profile.best[1:] < top_value * (1 - 1e-9)
    tests_a_new_box = np.isfinite(profile.quantiles[1:]).any(axis=1)
    rows = 1 + np.flatnonzero(can_be_beaten & tests_a_new_box)
    if len(rows) > len(FINDS):
        visits = profile.visits[rows].sum(axis=1)
        up_to = visits.cumsum()
        typical = np.searchsorted(up_to, np.multiply(FINDS, up_to[-1]))
        # Where two of those are one row, the most visited of the others fill in.
        by_preference = list(dict.fromkeys([*typical, *np.argsort(-visits)]))
        rows = np.sort(rows[by_preference[: len(FINDS)]])
    return np.append(0, rows)


def _looks(marked: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """How the policy's lines are drawn, and how the optimal ones are."""
    marker = "o" if marked else ""
    own = {"lw": 2, "marker": marker, "markersize": 4}
    ring = {"marker": marker, "markersize": 8, "fillstyle": "none"}
    optimal = {"lw": 1.2, "ls": style.DASHES, "zorder": 2.1, **ring}
    return own, optimal


def _so_far(by_column: Floats) -> Floats:
    """The running total from the start of an episode, which is the last column."""
    return np.append(0, by_column[::-1].cumsum())


def _centres(profile: Profile) -> Floats:
    return (profile.edges[:-1] + profile.edges[1:] + 1) / 2
