"""What the plots of a `Profile` share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from threshgym.evaluation.profile import Profile
from threshgym.reports import labels, ruler, style
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten


def start_axis(ax: Axes, profile: Profile, grid: style.GridAxis | None) -> None:
    """Check the arguments, and lay an episode's time along the x axis."""
    style.prepare(ax, grid)
    if not isinstance(profile, Profile):
        raise InputError(
            f"Expected a Profile, not {shorten(profile)}. "
            "Make one with threshgym.reports.profile(policy, env)."
        )
    ax.set(xlim=(profile.edges[-1] + 0.5, 0.5), xlabel=labels.clock(profile.game))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def nothing_lost(ax: Axes) -> Axes:
    ax.text(0.5, 0.5, "nothing is lost", ha="center", color=style.GREY, transform=ax.transAxes)
    return ax


def levels_of(profile: Profile) -> Floats:
    """Where the policy's thresholds are drawn, and then where the optimal ones are."""
    return ruler.place(profile.game, np.stack([profile.quantiles, profile.optimal_quantiles]))
