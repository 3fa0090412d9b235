"""The single-test policy with the best guarantee over all laws."""

import numpy as np

from threshgym.envs.game import Game
from threshgym.envs.state import nearest
from threshgym.policies.quantile_rules import QuantileRule
from threshgym.solvers.minimax import safest_policy
from threshgym.support.compiled import Floats, Ints


class Minimax(QuantileRule):
    """A table of quantiles that keeps about 0.911 of the prophet's value on every law.

    With a menu of quantiles it is the best such table on that menu.
    """

    name = "minimax"
    repertoire: Floats

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        on_menu = game.action == "discrete" and not game.tests_atoms
        menu = tuple(np.sort(game.menu).tolist()) if on_menu else None
        self.repertoire, response = safest_policy(self.boxes, menu)
        self._tests = response.tests
        self._marks = np.log(np.append(self.repertoire, 1.0))

    def quantile(self, passed: Floats, left: Ints) -> Floats:
        # Observations are rounded, so `passed` is matched to the nearest quantile that is tested.
        states = nearest(self._marks, np.log(np.maximum(passed, self.repertoire[0])))
        rows = (np.clip(left, 1, self.boxes) * len(self._tests) - 1) // self.boxes
        return self.repertoire[self._tests[rows, states]]
