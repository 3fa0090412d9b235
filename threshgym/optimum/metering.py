"""The regret of each step, read from the true state as episodes are played.

A step's regret is W(s) - E[W(s')]. W is the optimum at the start and what is chosen at the end, so
the mean sum over an episode is the policy's regret, whatever W is in between. There it is as close
to V* as a quick lookup allows, which keeps the sum's variance low.
"""

import numpy as np

from threshgym.game.actions import refusal
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.optimum.planning import optimal
from threshgym.support.compiled import Floats


class Meter:
    """Prices the steps of one problem and kind of action, with any observation and reward."""

    def __init__(self, game: Game) -> None:
        self._valuation = optimal(game).lookup()
        # Tables are built when first read, and that should not hold up the first step.
        self._valuation.worth(Episodes.started(game, 1))

    def regrets(self, episodes: Episodes, actions: Floats) -> Floats:
        """The regret of each slot's action, in units of ratio, or 0 where no test is left.

        Call it before the step, with the rows that `Episodes.step` takes. It changes nothing.
        """
        game = episodes.game
        positions = np.empty(len(actions), np.int64)
        cuts = np.empty(len(actions))
        arrays = (game.setup, game.tables, episodes.slots, episodes.boxes)
        # The kernel overwrites the actions of ended slots, so it gets a copy.
        refused = game.kernels.aim_all(*arrays, actions.copy(), positions, cuts)
        if refused:
            slot = -1 - refused
            whose = f"The action for slot {slot}" if len(actions) > 1 else "The action"
            raise refusal(game, actions[slot], whose)
        return self._valuation.regrets(episodes, positions, cuts)


def meter_for(game: Game) -> Meter:
    """The meter of a game. It raises `TooLargeError` if the game cannot be solved.

    Its tables are cached with the game's plan. Hold on to it, since few plans are kept.
    """
    return Meter(Game(game.problem, game.action))
