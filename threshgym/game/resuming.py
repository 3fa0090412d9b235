"""From observations back to episodes in play."""

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.scales import height_of
from threshgym.game.slots import CURRENT, LEADER, LEDGER, NOTHING
from threshgym.game.state import Interval, State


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
    return episodes


def _place(state: State, boxes: np.ndarray, interval: Interval) -> None:
    top, bottom = state.on_cuts(interval)
    boxes["top"], boxes["bottom"] = top, bottom
    boxes["top_height"], boxes["bottom_height"] = height_of(np.array([top, bottom]), state.game.n)
    boxes["expectation"] = np.where(top < 1, state.game.law.mean_between(top, bottom), NOTHING)
