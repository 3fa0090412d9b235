"""The regret of each step, read from the true state as episodes are played."""

import functools

import numpy as np

from threshgym.game.actions import refusal
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.optimum.plan import TooLargeError
from threshgym.optimum.planning import optimal, optimal_ratio
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError


class Meter:
    """Prices the steps of one game."""

    def __init__(self, game: Game) -> None:
        self._plan = optimal(game)
        try:
            self._plan.worth(Episodes.started(game, 1))
        except InputError as error:
            raise TooLargeError(str(error)) from None
        self._start = optimal_ratio(game)

    def regrets(self, episodes: Episodes, actions: Floats) -> Floats:
        """The regret of each slot's action, in units of ratio. Call it before the step."""
        game = episodes.game
        positions, cuts = np.empty(len(episodes), np.int64), np.empty(len(episodes))
        arrays = (game.setup, game.tables, episodes.slots, episodes.boxes)
        refused = game.kernels.aim_all(*arrays, actions.copy(), positions, cuts)
        if refused:
            whose = f"The action for slot {-1 - refused}" if len(episodes) > 1 else "The action"
            raise refusal(game, actions[-1 - refused], whose)
        regrets = np.zeros(len(episodes))
        playing = np.flatnonzero(episodes.slots["tests_left"])
        if len(playing):
            now = episodes.take(playing)
            futures, chances = now.branch(positions[playing], cuts[playing])
            possible = np.flatnonzero(chances > 0)
            chances[possible] *= self._worth(futures.take(possible))
            regrets[playing] = self._worth(now) - chances.reshape(2, -1).sum(axis=0)
        return regrets

    def _worth(self, episodes: Episodes) -> Floats:
        problem = episodes.game.problem
        left = episodes.slots["tests_left"]
        worth = np.where(left > 0, self._plan.worth(episodes), episodes.best())
        return np.where(left == problem.budget, self._start, worth / problem.expected_max)


def meter_for(game: Game) -> Meter:
    """The meter of a game. It raises `TooLargeError` if the game cannot be solved or priced."""
    return _meter(Game(game.problem, game.action))


@functools.lru_cache(maxsize=2)
def _meter(game: Game) -> Meter:
    return Meter(game)
