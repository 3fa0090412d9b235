"""What a single action gives away: V*(s) - Q*(s, a). Along a policy these add up to its regret."""

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.slots import CURRENT, LEADER, LEDGER, NOTHING
from threshgym.game.state import Interval, State
from threshgym.optimum.plan import Plan
from threshgym.support.compiled import Floats, Ints


def regrets(plan: Plan, episodes: Episodes, positions: Ints, cuts: Floats) -> Floats:
    """The regret of each test, in units of ratio."""
    futures, chances = episodes.branch(positions, cuts)
    # A result that cannot happen leaves an empty interval, so its parent stands in for it.
    rows = np.arange(3 * len(episodes))
    rows[len(episodes) :][chances == 0] %= len(episodes)
    worth = plan.worth(Episodes.joined([episodes, futures]).take(rows)).reshape(3, -1)
    after = (chances.reshape(2, -1) * worth[1:]).sum(axis=0)
    return (worth[0] - after) / plan.game.problem.expected_max


def episodes_in(state: State) -> Episodes:
    """Episodes that give these observations, as far as their future is concerned."""
    game = state.game
    episodes = Episodes.started(game, len(state))
    episodes.slots["tests_left"] = state.tests_left
    episodes.slots["opened"] = game.n - state.boxes_left
    if not game.variant.retests:
        episodes.boxes["expectation"][:, LEADER] = state.best
        return episodes
    _place(state, episodes.boxes[:, CURRENT], state.current)
    _place(state, episodes.boxes[:, LEADER], state.leader)
    if game.variant.any_order:
        _place(state, episodes.boxes[:, LEDGER:], state.every_box)
    return episodes


def _place(state: State, boxes: np.ndarray, interval: Interval) -> None:
    top, bottom = state.on_cuts(interval)
    boxes["top"], boxes["bottom"] = top, bottom
    boxes["expectation"] = np.where(top < 1, state.game.law.mean_between(top, bottom), NOTHING)
