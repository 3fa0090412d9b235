"""Plots of a `Profile`: what a policy does in each state, and what that costs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, StrMethodFormatter

from threshgym.evaluation.profile import Profile
from threshgym.reports import labels, ruler, style
from threshgym.reports.hotspot import hotspot, loses
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError, check_choice, shorten

MAPS = ("regret", "visits", "thresholds", "optimal")
HEAT = {
    "regret": ("#f8f4ec", "#f9c270", "#e8702a", "#b01f24", "#4d0a1a"),
    "visits": ("#edf4fa", "#9cc7e4", "#3a8bc2", "#0d3a6b"),
}
CAUSE_LOOKS = {
    "too high": ("threshold too high", style.VERMILION),
    "too low": ("threshold too low", style.BLUE),
    "retest": ("needless retest", style.ORANGE),
    "new box": ("moved on too soon", style.GREEN),
    "other box": ("wrong box", style.PURPLE),
    "wasted": ("wasted test", style.GREY),
}
ROW_COLOURS = ("#4b5563", style.BLUE, style.GREEN, style.VERMILION)


def plot_thresholds(ax: Axes, profile: Profile, *, label: str = "policy") -> Axes:
    """The policy's thresholds for a new box, and the optimal ones, in a few rows of the map."""
    _start(ax, profile, "y")
    rows, names, levels = shown_rows(profile), labels.row_labels(profile), _levels(profile)
    few = len(profile.edges) <= 13
    low, high = ruler.span(levels[:, rows])
    if ruler.is_stepped(profile.game):
        # Rows often test the same atom, and would hide each other.
        levels[:, rows] += (
            0.014 * (high - low) * (np.arange(len(rows)) - (len(rows) - 1) / 2)[:, None]
        )
    for row, colour in zip(rows, ROW_COLOURS, strict=False):
        for line, look in zip(levels[:, row], _looks(few), strict=True):
            ax.plot(_centres(profile), line, color=colour, **look)
            # A point between two gaps makes no line.
            known = np.pad(np.isfinite(line), 1)
            alone = known[1:-1] & ~known[:-2] & ~known[2:]
            if alone.any() and not few:
                ax.plot(_centres(profile)[alone], line[alone], ".", color=colour, markersize=2)

    places, texts, title = ruler.ticks(profile.game, low, high)
    ax.set_yticks(places, texts)
    ax.set(ylim=(low, high), ylabel=title)
    whose = [label, "optimal"][: 1 + profile.solved]
    pairs = zip(whose, _looks(few), strict=False)
    kinds = [Line2D([], [], color=style.GREY, label=name, **look) for name, look in pairs]
    colours = zip(rows, ROW_COLOURS, strict=False)
    keys = [Line2D([], [], color=colour, lw=4, label=names[row]) for row, colour in colours]
    style.two_legends_above(ax, keys, "best so far", kinds)
    return ax


def plot_map(ax: Axes, profile: Profile, show: str = "regret") -> Axes:
    """A heat map over the states. `show` is "regret", "visits", "thresholds" or "optimal"."""
    check_choice("show", show, MAPS)
    _start(ax, profile, None)
    if show == "regret" and profile.regrets is None:
        raise InputError(f"{profile.caveat} Use plot_spending, or show='visits'.")
    # Row 0 often matters most, so it is drawn taller.
    heights = np.append(-max(len(profile.best) / 12, 1), np.arange(len(profile.best)))
    cells, norm, colours = _shares(profile, show) if show in HEAT else _tests(profile, show)
    mesh = ax.pcolormesh(profile.edges + 0.5, heights, cells, norm=norm, cmap=colours)
    mesh.set_rasterized(True)
    ax.axhline(0, color="white", lw=1.5)
    rows = np.arange(len(profile.best))[:: -(-len(profile.best) // 8)]
    names = labels.row_labels(profile)
    ax.set_yticks((heights[rows] + heights[rows + 1]) / 2, [names[row] for row in rows])
    ax.set(ylim=heights[[0, -1]], ylabel="best so far")

    if show == "regret" and not loses(profile):
        return _nothing_lost(ax)
    # An inset stays with its map, whatever the layout does to the other axes.
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((0, 1.03, 1, 0.045)), location="top")
    bar.outline.set_visible(False)
    if show in HEAT:
        bar.set_label("share of the regret" if show == "regret" else "share of the tests")
        bar.set_ticks(list(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, norm.vmax)[:-1]))
        bar.formatter = FuncFormatter(lambda share, _: f"{100 * share:.3g}%")
    else:
        places, texts, title = ruler.ticks(profile.game, norm.vmin, norm.vmax, sideways=True)
        bar.set_ticks(places, labels=texts)
        bar.set_label(title if show == "thresholds" else f"optimal {title}")
    if show == "regret" and (spot := hotspot(profile)):
        left, right = profile.edges[[spot.columns.start, spot.columns.stop]] + 0.5
        bottom, top = heights[[spot.rows.start, spot.rows.stop]]
        outline = Rectangle((left, bottom), right - left, top - bottom, fill=False, clip_on=False)
        halo = [withStroke(linewidth=3, foreground="white")]
        ax.add_artist(outline).set(edgecolor="#111827", linewidth=1.2, zorder=3, path_effects=halo)
    return ax


def plot_spending(ax: Axes, profile: Profile, *, label: str = "policy") -> Axes:
    """The retests and the wasted tests so far in an episode, beside the optimal policy's."""
    _start(ax, profile, "y")
    keys = []
    players = {style.short_name(label): profile.spending}
    for use, word, colour in (
        ("retest", "retests", style.BLUE),
        ("wasted", "wasted", style.VERMILION),
    ):
        sides = zip(
            (*players, "optimal"),
            (profile.spending, profile.optimal_spending),
            _looks(False),
            strict=True,
        )
        for whose, spending, look in sides:
            if spending is not None and (use == "retest" or spending[use].sum() >= 0.01):
                so_far = np.append(0, spending[use][::-1].cumsum())
                name = f"{whose}: {word}"
                keys += ax.plot(profile.edges[::-1], so_far, color=colour, label=name, **look)
    top = max(ax.dataLim.y1, 1)
    ax.set(xlim=(profile.edges[-1], 0), ylim=(-0.02 * top, 1.05 * top))
    ax.set_ylabel("tests so far, per episode")
    style.legend_above(ax, keys)
    return ax


def plot_causes(ax: Axes, profile: Profile) -> Axes:
    """The regret so far in an episode, stacked by the kind of mistake."""
    _start(ax, profile, "y")
    if profile.causes is None:
        raise InputError(f"{profile.caveat} Use plot_spending.")
    ax.set(xlim=(profile.edges[-1], 0), ylabel="ratio lost so far")
    if not loses(profile):
        ax.set_yticks([0])
        return _nothing_lost(ax)
    costs = {cause: losses.sum(axis=0) for cause, losses in profile.causes.items()}
    total = sum(cost.sum() for cost in costs.values())
    shown = [cause for cause, cost in costs.items() if cost.sum() > 1e-3 * total]
    layers = ax.stackplot(
        profile.edges[::-1],
        [np.append(0, costs[cause][::-1].cumsum()) for cause in shown],
        labels=[CAUSE_LOOKS[cause][0] for cause in shown],
        colors=[CAUSE_LOOKS[cause][1] for cause in shown],
        alpha=0.85,
    )
    style.legend_above(ax, layers)
    return ax


def shown_rows(profile: Profile) -> Ints:
    """Row 0, and the rows of a poor, a middling and a good find."""
    # With the top value in hand, every test is as good as any other.
    beatable = profile.best[1:] < profile.game.law.isf(profile.game.floor) * (1 - 1e-9)
    opens = np.isfinite(profile.quantiles[1:]).any(axis=1)
    rows = 1 + np.flatnonzero(beatable & opens)
    if len(rows) >= len(ROW_COLOURS):
        visits = profile.visits[rows].sum(axis=1).cumsum()
        picks = np.searchsorted(visits, np.multiply((0.2, 0.7, 0.95), visits[-1]))
        spare = np.argsort(-profile.visits[rows].sum(axis=1))
        rows = np.sort(rows[list(dict.fromkeys([*picks, *spare]))[: len(picks)]])
    return np.append(0, rows)


def _start(ax: Axes, profile: Profile, grid: str | None) -> None:
    style.prepare(ax, grid)
    if not isinstance(profile, Profile):
        raise InputError(
            f"Expected a Profile, not {shorten(profile)}. "
            "Make one with threshgym.reports.profile(policy, env)."
        )
    ax.set(xlim=(profile.edges[-1] + 0.5, 0.5), xlabel=labels.clock(profile.game))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _nothing_lost(ax: Axes) -> Axes:
    ax.text(0.5, 0.5, "nothing is lost", ha="center", color=style.GREY, transform=ax.transAxes)
    return ax


def _looks(marked: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """How the policy's lines are drawn, and how the optimal ones are."""
    own = {"lw": 2, "marker": "o" if marked else "", "markersize": 4}
    best = {"lw": 1.2, "ls": style.DASHES, "marker": "o" if marked else "", "fillstyle": "none"}
    return own, best | {"markersize": 8, "zorder": 2.1}


def _centres(profile: Profile) -> Floats:
    return (profile.edges[:-1] + profile.edges[1:] + 1) / 2


def _levels(profile: Profile) -> Floats:
    return ruler.place(profile.game, np.stack([profile.quantiles, profile.optimal_quantiles]))


def _shares(profile: Profile, show: str) -> tuple[Floats, Any, Any]:
    amounts = profile.visits if show == "visits" else profile.regrets
    assert amounts is not None
    total = amounts.sum() if show == "visits" or loses(profile) else np.inf
    # Columns may differ in width by one test, which would show as stripes.
    widths = np.diff(profile.edges)
    shares = np.maximum(amounts, 0) / total * widths.mean() / widths
    colours = LinearSegmentedColormap.from_list(show, HEAT[show])
    norm = PowerNorm(0.5, 0, shares.max() or 1)
    return np.where(profile.visits > 0, shares, np.nan), norm, colours


def _tests(profile: Profile, show: str) -> tuple[Floats, Any, Any]:
    """Both maps of thresholds have one scale, so that they can be compared."""
    levels = _levels(profile)
    return levels[int(show == "optimal")], Normalize(*ruler.span(levels)), "viridis"
