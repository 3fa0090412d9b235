"""Where a threshold is drawn, and how that axis is labelled.

No linear or logarithmic axis suits every distribution, so thresholds are placed on the action
scale and labelled in the user's units. Where actions name a few atoms (the values of a discrete
distribution), those are evenly spaced instead.
"""

import itertools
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
LONGEST_LABEL = 7

# About how many characters fit along a colour bar, and how many labels up an axis.
BAR_CHARACTERS = 42
AXIS_LABELS = 13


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
    quantiles_of_atoms = game.law.knots[1:][::-1]
    atoms = level_of(quantiles_of_atoms, game.scale)
    evenly_spaced = np.interp(levels, atoms, np.linspace(-1, 1, len(atoms)))
    return np.where(np.isnan(levels), np.nan, evenly_spaced)


def span(places: Floats) -> tuple[float, float]:
    """A range with room around these places."""
    known = places[np.isfinite(places)]
    if not len(known):
        known = np.zeros(1)
    margin = max(0.06 * float(np.ptp(known)), 0.04)
    return float(known.min() - margin), float(known.max() + margin)


def ticks(game: Game, low: float, high: float, *, sideways: bool = False) -> Ticks:
    """Ticks from `low` to `high`. If the tests fall within one atom, they show quantiles."""
    law = game.law
    levels = np.clip(np.linspace(low, high, 2 * TICKS + 1), -1, 1)
    quantiles = np.maximum(quantile_at(levels, game.scale), game.floor)
    if isinstance(law, Finite) and _has_few_atoms(game):
        values = law.values
        labels = [number(value, 12) for value in values]
        if max(map(len, labels)) > LONGEST_LABEL:
            labels = distinct(values)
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
    """The roundest number between every second entry of `rising` and the next such."""
    return np.unique([_roundest(low, high) for low, high in itertools.pairwise(rising[::2])])


def _roundest(low: float, high: float) -> float:
    """The number above `low`, and at most `high`, that is a multiple of the largest round step."""
    if not low < high:
        return high
    top = math.ceil(math.log10(high))
    for power in range(top, top - 15, -1):
        for step in (10.0**power, 0.5 * 10.0**power):
            if step == 0:  # It fell below the smallest float.
                return high
            multiple = math.floor(high / step) * step
            if multiple > low:
                return float(f"{multiple:.15g}")
    return high


def _uncrowded(found: Ticks, low: float, high: float, sideways: bool) -> Ticks:
    """The ticks in range, without any whose label would touch the one before."""
    longest = max(map(len, found.labels))
    share_of_axis = (longest + 2) / BAR_CHARACTERS if sideways else 1 / AXIS_LABELS
    room = share_of_axis * (high - low)
    kept = Ticks([], [], found.title)
    for position, label in zip(found.places, found.labels, strict=True):
        is_clear = not kept.places or position - kept.places[-1] > room
        if low <= position <= high and is_clear:
            kept.places.append(position)
            kept.labels.append(label)
    return kept
