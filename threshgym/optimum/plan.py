"""A policy read from a solver's tables, which is optimal among the tests that it was given."""

import functools
from typing import Any

import numpy as np

from threshgym.distributions import Finite
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.policy import Baseline
from threshgym.game.resuming import episodes_in
from threshgym.game.state import State, Test, nearest
from threshgym.optimum.regret import Valuation, regrets
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError

# Well above the rounding of float32 observations and actions.
SAME_STATE = 1e-5


class Plan(Baseline, Valuation):
    """A policy whose `value` with tests at `quantiles` is known, and that can price any state."""

    name = "optimal"
    value: float
    quantiles: Floats

    def lookup(self) -> Valuation:
        """The values that a `Meter` reads: `worth`, or a table of it where that is slow."""
        return self

    def advise(self, state: State) -> Test:
        """The best test by `worth`, also in states that the plan's own play never reaches."""
        return self.decide(state)

    def action_regrets(self, state: State, actions: Any) -> Floats:
        """The ratio lost by each action, if play is optimal after it."""
        episodes = episodes_in(state)
        return regrets(self, episodes, *episodes.aim(actions))

    def regret_errors(
        self, episodes: Episodes, positions: Ints, cuts: Floats, losses: Floats
    ) -> Floats | None:
        """If `losses`, the regrets of these tests, are estimates, the error of each."""
        return None

    @property
    def exact(self) -> bool:
        """Whether no policy of the game's variant does better, whatever its actions."""
        return self.tries_every_atom and not self.hidden_by_floor

    @property
    def tries_every_cut(self) -> bool:
        """Whether the solver weighed every test that is worth making with the game's actions."""
        return self.game.cuts is not None and len(self.quantiles) == len(self.game.cuts)

    @property
    def tries_every_atom(self) -> bool:
        """Whether those are all the tests that are worth making with any actions."""
        game = self.game
        off_menu = game.action == "discrete" and not game.tests_atoms
        return isinstance(game.law, Finite) and not off_menu and self.tries_every_cut

    @property
    def hidden_by_floor(self) -> float:
        """A bound on what the floor hides by pooling the rarest atoms: all that they hold."""
        game = self.game
        if game.law.knots[1] >= game.floor:
            return 0.0
        return float(game.n * game.law.tail(game.floor))

    def __getstate__(self) -> dict[str, Any]:
        """Cached tables are large, and can be built again."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), functools.cached_property)
        }


class TooLargeError(InputError):
    """A problem that the solver would need too much memory for."""


def thinned(game: Game, quantiles: Floats) -> Floats:
    """The tests worth making that lie closest to `quantiles`."""
    if game.cuts is None:
        return quantiles
    return game.cuts[np.unique(nearest(game.cuts, quantiles))]
