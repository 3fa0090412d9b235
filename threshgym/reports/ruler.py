"""Where a threshold is drawn, and how that axis is labelled.

No linear or logarithmic axis suits every law, so thresholds are placed on the action scale and
labelled in the user's units. Where actions name a few atoms, those are evenly spaced instead.
"""

import math
from typing import NamedTuple

import numpy as np

from threshgym.distributions import Finite
from threshgym.game.game import Game
from threshgym.game.scales import level_of, quantile_at
from threshgym.reports.labels import distinct, number
from threshgym.support.compiled import Floats

TICKS = 6
MOST_LABELLED_ATOMS = 64


class Ticks(NamedTuple):
    places: list[float]
    labels: list[str]
    title: str


def is_stepped(game: Game) -> bool:
    """Whether the axis has an even step for each atom."""
    return game.tests_atoms and _has_few_atoms(game)


def place(game: Game, quantiles: Floats) -> Floats:
    """Where tests at these quantiles are drawn, from -1 for the lowest threshold up to 1."""
    levels = level_of(quantiles, game.scale)
    if not is_stepped(game):
        return levels
    atoms = level_of(game.law.knots[:0:-1], game.scale)
    return np.where(
        np.isnan(levels), np.nan, np.interp(levels, atoms, np.linspace(-1, 1, len(atoms)))
    )


def span(places: Floats) -> tuple[float, float]:
    """A range with room around these places."""
    known = places[np.isfinite(places)] if np.isfinite(places).any() else np.zeros(1)
    margin = max(0.06 * float(np.ptp(known)), 0.04)
    return float(known.min() - margin), float(known.max() + margin)


def ticks(game: Game, low: float, high: float, *, sideways: bool = False) -> Ticks:
    """Ticks from `low` to `high`. If the tests fall within one atom, they show quantiles."""
    law, levels = game.law, np.clip(np.linspace(low, high, 2 * TICKS + 1), -1, 1)
    quantiles = np.maximum(quantile_at(levels, game.scale), game.floor)
    if isinstance(law, Finite) and _has_few_atoms(game):
        values = law.values
        labels = [number(value, 12) for value in values]
        labels = labels if max(map(len, labels)) <= 7 else distinct(values)
    else:
        values = _round_numbers(law.isf(quantiles))
        labels = distinct(values)
    found = Ticks(place(game, law.mass_above(values)).tolist(), labels, "threshold")
    found = _uncrowded(found, low, high, sideways)
    if len(found.places) > 1 or is_stepped(game):
        return found
    quantiles = _round_numbers(quantiles[::-1])[::-1]
    found = Ticks(place(game, quantiles).tolist(), distinct(quantiles), "quantile tested")
    return _uncrowded(found, low, high, sideways)


def _has_few_atoms(game: Game) -> bool:
    return isinstance(game.law, Finite) and len(game.law.values) <= MOST_LABELLED_ATOMS


def _round_numbers(rising: Floats) -> Floats:
    """The roundest number in each double step of `rising`."""
    return np.unique([_roundest(*pair) for pair in zip(rising[::2], rising[2::2], strict=False)])


def _roundest(low: float, high: float) -> float:
    if not low < high:
        return high
    top = math.ceil(math.log10(high))
    steps = (factor * 10.0**power for power in range(top, top - 15, -1) for factor in (1, 0.5))
    multiples = (math.floor(high / step) * step for step in steps if step)
    return next((float(f"{each:.15g}") for each in multiples if each > low), high)


def _uncrowded(found: Ticks, low: float, high: float, sideways: bool) -> Ticks:
    """The ticks in range, less any whose label would touch the one before."""
    room = (max(map(len, found.labels)) + 2) / 42 if sideways else 1 / 13
    kept = Ticks([], [], found.title)
    for at, label in zip(found.places, found.labels, strict=True):
        if low <= at <= high and (not kept.places or at - kept.places[-1] > room * (high - low)):
            kept.places.append(at)
            kept.labels.append(label)
    return kept
