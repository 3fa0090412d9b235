"""Heat maps of a `Profile`, with a cell for each state."""

import math
from typing import Any, Literal, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, PowerNorm
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from threshgym.evaluation.profile import Profile
from threshgym.reports import labels, ruler, style
from threshgym.reports.hotspot import hotspot, loses
from threshgym.reports.state_axis import levels_of, nothing_lost, start_axis
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, check_choice

MapKind = Literal["regret", "visits", "thresholds", "optimal"]
MAPS = get_args(MapKind)
HEAT = {
    "regret": ("#f8f4ec", "#f9c270", "#e8702a", "#b01f24", "#4d0a1a"),
    "visits": ("#edf4fa", "#9cc7e4", "#3a8bc2", "#0d3a6b"),
}
MOST_LABELLED_ROWS = 8


def plot_map(ax: Axes, profile: Profile, show: MapKind = "regret") -> Axes:
    """Draw a heat map over the states: time runs to the right, and the best so far upwards.

    Args:
        ax: The matplotlib axis to draw on.
        profile: The policy's play, from `threshgym.reports.profile`.
        show: What the colours are. "regret" is each state's share of the regret, "visits" its
            share of the tests, "thresholds" the policy's threshold, and "optimal" the optimal one.

    Returns:
        `ax`.
    """
    check_choice("show", show, MAPS)
    start_axis(ax, profile, None)
    if show == "regret" and profile.regrets is None:
        raise InputError(f"{profile.caveat} Use plot_spending, or show='visits'.")

    count = len(profile.best)
    # Row 0 often matters most, so it is drawn taller.
    row_edges = np.append(-max(count / 12, 1), np.arange(count))
    cells, norm, colours = _shares(profile, show) if show in HEAT else _tests(profile, show)
    mesh = ax.pcolormesh(profile.edges + 0.5, row_edges, cells, norm=norm, cmap=colours)
    mesh.set_rasterized(True)
    ax.axhline(0, color="white", lw=1.5)

    rows = np.arange(0, count, math.ceil(count / MOST_LABELLED_ROWS))
    names = labels.row_labels(profile)
    ax.set_yticks((row_edges[rows] + row_edges[rows + 1]) / 2, [names[row] for row in rows])
    ax.set(ylim=(row_edges[0], row_edges[-1]), ylabel="best so far")

    if show == "regret" and not loses(profile):
        return nothing_lost(ax)
    _colour_bar(ax, mesh, profile, show)
    if show == "regret":
        _outline_hotspot(ax, profile, row_edges)
    return ax


def _colour_bar(ax: Axes, mesh: Any, profile: Profile, show: MapKind) -> None:
    # An inset stays with its map, whatever the layout does to the other axes.
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((0, 1.03, 1, 0.045)), location="top")
    bar.outline.set_visible(False)
    low, high = mesh.get_clim()
    if show in HEAT:
        bar.set_label("share of the regret" if show == "regret" else "share of the tests")
        shares = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, high)
        # The last lies beyond the bar.
        bar.set_ticks(list(shares[:-1]))
        bar.formatter = FuncFormatter(lambda share, _: f"{100 * share:.3g}%")
    else:
        places, texts, title = ruler.ticks(profile.game, low, high, sideways=True)
        bar.set_ticks(places, labels=texts)
        bar.set_label(title if show == "thresholds" else f"optimal {title}")


def _outline_hotspot(ax: Axes, profile: Profile, row_edges: Floats) -> None:
    spot = hotspot(profile)
    if spot is None:
        return
    left, right = profile.edges[[spot.columns.start, spot.columns.stop]] + 0.5
    bottom, top = row_edges[[spot.rows.start, spot.rows.stop]]
    outline = Rectangle((left, bottom), right - left, top - bottom, fill=False, clip_on=False)
    halo = [withStroke(linewidth=3, foreground="white")]
    ax.add_artist(outline).set(edgecolor=style.INK, linewidth=1.2, zorder=3, path_effects=halo)


def _shares(profile: Profile, show: MapKind) -> tuple[Floats, Any, Any]:
    """The cells, norm and colours of a map of regrets or visits."""
    amounts = profile.visits if show == "visits" else profile.regrets
    assert amounts is not None
    shares = np.zeros_like(amounts)
    if show == "visits" or loses(profile):
        # Columns may differ in width by one test, which would show as stripes.
        widths = np.diff(profile.edges)
        shares = np.maximum(amounts, 0) / amounts.sum() * widths.mean() / widths
    colours = LinearSegmentedColormap.from_list(show, HEAT[show])
    norm = PowerNorm(0.5, 0, shares.max() or 1)
    return np.where(profile.visits > 0, shares, np.nan), norm, colours


def _tests(profile: Profile, show: MapKind) -> tuple[Floats, Any, Any]:
    """The same for a map of thresholds. Both have one scale, so that they can be compared."""
    levels = levels_of(profile)
    own, optimal = levels
    return optimal if show == "optimal" else own, Normalize(*ruler.span(levels)), "viridis"
