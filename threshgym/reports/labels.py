"""Numbers for axes and sentences, in the user's units."""

import math

import numpy as np

from threshgym.distributions import Finite
from threshgym.envs.game import Game
from threshgym.envs.scales import level_of, quantile_at
from threshgym.evaluation.profile import Profile
from threshgym.support.compiled import Floats

TICKS = 6
MOST_LABELLED_ATOMS = 64


def number(value: float, digits: int = 3) -> str:
    """`value` to this many digits, with no exponent at everyday sizes."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.15g}" if 1e-4 <= abs(rounded) < 1e10 else f"{rounded:.{digits}g}"


def brief(count: float) -> str:
    """A count such as 250k or 2M."""
    unit, suffix = (1e6, "M") if count >= 999_500 else (1e3, "k") if count >= 1000 else (1, "")
    return f"{count / unit:.3g}{suffix}"


def percent(share: float) -> str:
    """A share, with a decimal where a whole number would read as none or all."""
    rounds_away = 0 < share < 0.0095 or 0.995 < share < 0.9995
    return "under 0.1%" if 0 < share < 5e-4 else f"{share:z.{int(rounds_away)}%}"


def distinct(values: Floats) -> list[str]:
    """Labels with the fewest digits, from three up, that tell these values apart."""
    for digits in range(3, 16):
        labels = [number(value, digits) for value in values]
        if len(set(labels)) == len(labels):
            break
    return labels


def row_labels(profile: Profile) -> list[str]:
    return ["nothing", *distinct(profile.best[1:])]


def clock(game: Game) -> str:
    """What a profile's columns count."""
    return "boxes left" if game.variant == "single" else "tests left"


def threshold_ticks(game: Game, low: float, high: float) -> tuple[Floats, list[str], str]:
    """Places on the action scale from `low` to `high`, their labels, and what those are.

    Thresholds are drawn on that scale because it suits every law. Where the tests fall within one
    atom, the threshold says nothing, and the labels are quantiles.
    """
    law, levels = game.law, np.clip(np.linspace(low, high, 2 * TICKS + 1), -1, 1)
    quantiles = np.maximum(quantile_at(levels, game.n), game.floor)
    if isinstance(law, Finite) and len(law.values) <= MOST_LABELLED_ATOMS:
        values = law.values
    else:
        values = _round_numbers(law.isf(quantiles))
    places = level_of(law.mass_above(values), game.n)
    kept = _spread(places, low, high)
    if len(kept) > 1:
        exact = [number(value, 12) for value in values[kept]]
        short = max(map(len, exact)) <= 7
        return places[kept], exact if short else distinct(values[kept]), "threshold"
    quantiles = _round_numbers(quantiles[::-1])[::-1]
    kept = _spread(level_of(quantiles, game.n), low, high)
    labels = [number(quantile, 6) for quantile in quantiles[kept]]
    return level_of(quantiles[kept], game.n), labels, "quantile tested"


def _round_numbers(rising: Floats) -> Floats:
    """The roundest number in each double step of `rising`."""
    return np.unique([_roundest(*pair) for pair in zip(rising[::2], rising[2::2], strict=False)])


def _roundest(low: float, high: float) -> float:
    if not low < high:
        return high
    top = math.ceil(math.log10(high))
    steps = (factor * 10.0**power for power in range(top, top - 15, -1) for factor in (1, 0.5, 0.2))
    multiples = (math.floor(high / step) * step for step in steps)
    return next((float(f"{each:.15g}") for each in multiples if each > low), high)


def _spread(places: Floats, low: float, high: float) -> list[int]:
    """The indices of rising `places` in range, less any that would crowd the one before."""
    kept: list[int] = []
    for index in np.flatnonzero((low <= places) & (places <= high)).tolist():
        if not kept or places[index] - places[kept[-1]] > (high - low) / (2 * TICKS):
            kept.append(index)
    return kept
