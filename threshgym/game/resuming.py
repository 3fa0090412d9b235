"""From observations back to episodes in play.

With retests, an observation shows each end of an interval as a float32 height. A height near 1
keeps few digits of its quantile, and in a heavy tail that leaves the box's worth far off. Entry 0
has the best box's worth in full, so that box's ends are moved, within their rounding, to match it.
"""

from collections.abc import Callable

import numpy as np

from threshgym.distributions import Distribution
from threshgym.game.encodings import CURRENT_BOX, LEADING_BOX
from threshgym.game.episodes import Episodes
from threshgym.game.scales import height_of, quantile_at_height
from threshgym.game.slots import CURRENT, LEADER, LEDGER, NOTHING, Records
from threshgym.game.state import Interval, State
from threshgym.support.compiled import Bools, Floats, Floats32, Ints

# A worth that is this close to entry 0, as a share of it, is as close as float32 can tell.
WORTH_ROUNDING = 2e-7

# Above these heights, a quantile keeps under about five digits, and under about three.
COARSE_HEIGHT = 1 - 2.0**-7
AMBIGUOUS_HEIGHT = 1 - 2.0**-14

# Enough to narrow a height's rounding down to that of a float64.
HALVINGS = 44


def episodes_in(state: State) -> Episodes:
    """Episodes that give these observations, as far as their future is concerned."""
    game = state.game
    episodes = Episodes.started(game, len(state))
    episodes.slots["tests_left"] = state.tests_left
    episodes.slots["opened"] = game.n - state.boxes_left
    if not game.variant.retests:
        episodes.boxes["expectation"][:, LEADER:] = state.held
        return episodes
    _place(state, episodes.boxes[:, CURRENT], state.current)
    _place(state, episodes.boxes[:, LEADER], state.leader)
    if game.variant.any_order:
        _place(state, episodes.boxes[:, LEDGER:], state.every_box)
    if game.observation == "value":
        _match_best(episodes, state.best)
    return episodes


def coarse_boxes(observations: Floats32, height: float = COARSE_HEIGHT) -> Ints:
    """With retests, how many of the current box and the leader have passed above this height."""
    return np.count_nonzero(observations[:, [CURRENT_BOX, LEADING_BOX]] > height, axis=1)


def is_ambiguous(state: State) -> Bools:
    """Whether each observation has two boxes so far out that entry 0 cannot restore them both."""
    game = state.game
    # Discrete actions leave their ends on the menu, from which they are restored.
    if not game.variant.retests or game.action == "discrete":
        return np.zeros(len(state), bool)
    return coarse_boxes(state.observations, AMBIGUOUS_HEIGHT) == 2


def _place(state: State, boxes: Records, interval: Interval) -> None:
    top, bottom = state.on_cuts(interval)
    boxes["top"] = top
    boxes["bottom"] = bottom
    boxes["top_height"] = height_of(top, state.game.n)
    boxes["bottom_height"] = height_of(bottom, state.game.n)
    boxes["expectation"] = np.where(top < 1, state.game.law.mean_between(top, bottom), NOTHING)


def _match_best(episodes: Episodes, best: Floats) -> None:
    """Move the ends of each best box until it is worth `best`, and of any box that seems better."""
    apparent = episodes.best_tested()
    is_off = np.abs(apparent - best) > WORTH_ROUNDING * best
    if not is_off.any():
        return
    boxes = episodes.boxes
    is_cut = (boxes["top"] < 1) & ((boxes["top"] > 0) | (boxes["bottom"] < 1))
    is_leading = boxes["expectation"] >= np.minimum(apparent, best)[:, None]
    rows, places = np.nonzero(is_off[:, None] & is_cut & is_leading)
    moved = boxes[rows, places]
    _move_ends(episodes.game.law, episodes.game.n, moved, best[rows])
    boxes[rows, places] = moved


def _move_ends(law: Distribution, n: int, boxes: Records, worths: Floats) -> None:
    """Give `boxes` these worths, as nearly as ends with the same heights can."""
    top = boxes["top"]
    low, high = _rounding_range(boxes["bottom_height"], n)
    # A box that never failed a test has a top of 0, so the bottom is the end to move first.
    bottom = _solve(lambda end: law.mean_between(top, end), worths, np.maximum(low, top), high)
    is_off = np.abs(law.mean_between(top, bottom) - worths) > WORTH_ROUNDING * worths
    if is_off.any():
        low, high = np.minimum(_rounding_range(boxes["top_height"], n), bottom)
        solved = _solve(lambda end: law.mean_between(end, bottom), worths, low, high)
        top = np.where(is_off, solved, top)
    boxes["top"] = top
    boxes["bottom"] = bottom
    boxes["expectation"] = law.mean_between(top, bottom)


def _rounding_range(heights: Floats32, n: int) -> tuple[Floats, Floats]:
    """The least and the greatest quantile whose height rounds to each of `heights`."""
    exact = heights.astype(np.float64)
    above = (exact + np.nextafter(heights, np.float32(1))) / 2
    below = (exact + np.nextafter(heights, np.float32(0))) / 2
    return quantile_at_height(above, n), quantile_at_height(below, n)


def _solve(worth: Callable[[Floats], Floats], wanted: Floats, low: Floats, high: Floats) -> Floats:
    """The quantiles from `low` to `high` at which `worth`, which falls, is closest to `wanted`."""
    high = np.maximum(high, low)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_too_good = worth(middle) > wanted
        low = np.where(is_too_good, middle, low)
        high = np.where(is_too_good, high, middle)
    return high
