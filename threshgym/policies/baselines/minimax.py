"""The single-test policy with the best guarantee over all distributions."""

import functools

import numpy as np

from threshgym.game.game import Game
from threshgym.game.state import clip
from threshgym.policies.baselines.quantile_rules import QuantileRule, between
from threshgym.solvers.best_response import ending_of, row_for
from threshgym.solvers.minimax import safest_policy
from threshgym.support.compiled import Floats, Ints


class Minimax(QuantileRule):
    """A table of quantiles that keeps about 0.911 of the prophet's value on any distribution.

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
        self._divides = between(np.append(self.repertoire, 1.0))

    def quantile(self, passed: Floats, left: Ints) -> Floats:
        # Observations are rounded, so `passed` is matched to the nearest quantile that is tested.
        states = self._divides.searchsorted(passed, side="right")
        rows = row_for(clip(left, 1, self.boxes), self.boxes, len(self._tests))
        return self.repertoire[self._tests[rows, states]]

    @functools.cached_property
    def value(self) -> float:
        """The expectation of the chosen box, on the game's own distribution."""
        if self._derandomised is not None:
            return self._derandomised.value
        law = self.game.law
        quantiles = self.repertoire
        ending = ending_of(self.boxes, quantiles, self._tests)
        if_passed = law.mean_between(0.0, quantiles)
        if self.boxes == self.game.n:
            if_failed = law.mean_between(quantiles, 1.0)
        else:
            # A box that is never tested beats any that failed.
            if_failed = law.mean_between(np.zeros_like(quantiles), 1.0)
        return float(ending.passed @ if_passed + ending.failed @ if_failed)
