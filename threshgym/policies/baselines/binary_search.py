"""The paper's multi-test algorithm, whose ratio tends to 1."""

import numpy as np

from threshgym.game.game import Game
from threshgym.game.policy import Baseline
from threshgym.game.state import NEXT, State, Test, nearest
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError

# Well above the rounding of float32 observations and actions.
ROUNDING = 1e-5


class BinarySearch(Baseline):
    """Test each box at the quantile n**(-2/3), the gate, and bisect each box that passes.

    A bisection ends when the box's quantile is known to within n**-2. Where actions name atoms or
    come from a menu, it ends when no such test is left inside the box's interval.
    """

    name = "binary-search"

    def __init__(self, game: Game) -> None:
        if not game.variant.retests:
            raise InputError("binary-search retests boxes. Use MultiTest-v0 or FreeOrder-v0.")
        super().__init__(game)
        self._resolution = float(game.n) ** -2
        # With one box the paper's gate is certain, and there would be nothing to search.
        gate = min(game.n ** (-2 / 3), 0.5)
        self._wide = gate
        self._narrow = gate
        if game.cuts is not None:
            # The gate falls inside an atom. One box of that value is worth finding, so the wide
            # gate lets it in. More would only use up tests, so the narrow gate then takes over.
            place = int(np.searchsorted(game.cuts, gate))
            self._narrow = game.cuts[max(place - 1, 0)]
            self._wide = game.cuts[place] if game.cuts[place] < 1 else self._narrow

    def decide(self, state: State) -> Test:
        top, bottom = state.on_cuts(state.current)
        middle = self._middle(top, bottom)
        passed_gate = bottom <= self._wide * (1 + ROUNDING)
        unresolved = (bottom - top > self._resolution) & (top < middle) & (middle < bottom)
        retest = passed_gate & unresolved
        found_one = state.passed <= self._wide * (1 + ROUNDING)
        gate = np.where(found_one, self._narrow, self._wide)
        quantile = np.where(retest, middle, gate)
        position = np.where(retest, state.current_position, NEXT)
        return Test(quantile, position)

    def _middle(self, top: Floats, bottom: Floats) -> Floats:
        cuts = self.game.cuts
        middle = (top + bottom) / 2
        return middle if cuts is None else cuts[nearest(cuts, middle)]
