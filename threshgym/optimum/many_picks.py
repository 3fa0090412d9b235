"""Simple policies with known values, for when there are too many picks for a table of states."""

import functools

import numpy as np

from threshgym.distributions import Finite
from threshgym.distributions.largest import expected_largest
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.state import State, Test, nearest
from threshgym.optimum.plan import Plan, TooLargeError
from threshgym.optimum.regret import Valuation
from threshgym.solvers import leftovers
from threshgym.support.compiled import Floats, Ints, kernel
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_SOLVER_BYTES
from threshgym.support.progress import track


class _Simple(Plan):
    """A policy whose value is known, but not that of the states in which it does not play."""

    @property
    def exact(self) -> bool:
        return False

    def worth(self, episodes: Episodes) -> Floats:
        raise InputError(
            f"With {self.game.problem.choose:,} picks there are too many states to solve, so an "
            "action has no regret. Lower choose or n."
        )

    def lookup(self) -> Valuation:
        return self._values

    @functools.cached_property
    def _values(self) -> Valuation:
        return _GamblerValues(self.game, self.value)


class OneQuantile(_Simple):
    """Test every box at the best of `quantiles`."""

    def __init__(self, game: Game, quantiles: Floats) -> None:
        super().__init__(game)
        values = [_value_at(game, quantile) for quantile in quantiles]
        self.value = max(values)
        self.quantiles = quantiles[[np.argmax(values)]]

    def decide(self, state: State) -> Test:
        return Test(np.repeat(self.quantiles, len(state)))


class PickingGambler(_Simple):
    """The optimal stopping rule with several picks: test a box against what a pick is worth later.

    With r boxes and p picks left, G[r, p] = G[r-1, p] + E[(X - t)+] at t = G[r-1, p] - G[r-1, p-1].
    Exactly `choose` boxes pass, so the env chooses the gambler's. After the last of them every
    test is certain. A menu has no certain test, so on one the env may have picks left over, and
    gives them to the best boxes that failed.
    """

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self.quantiles = _empty_table(game, game.n)
        worth = _worth_at_end(game)
        for left in track(range(1, game.n + 1), "Solving"):
            self.quantiles[left - 1] = _advance(game, worth, left)
        self.value = float(worth[-1])
        if _lacks_certain_test(game):
            menu = game.menu[::-1]
            extra = leftovers.extra_worth(self.quantiles, menu, game.law.mean_between(menu, 1.0))
            self.reaches_value = extra is not None
            self.value += extra or 0.0

    def decide(self, state: State) -> Test:
        # A certain test leaves the mean. It goes uncounted, but all after it are certain too.
        picks_left = (state.held <= self.game.law.mean * (1 + 1e-6)).sum(axis=1)
        return Test(self.quantiles[np.maximum(state.boxes_left, 1) - 1, picks_left])


class _GamblerValues(Valuation):
    """A rough value for any state: keep some of the boxes held, and gamble for the other picks.

    The regrets that it gives add up to the right sum, but each alone says little.
    """

    def __init__(self, game: Game, start: float) -> None:
        self._start = start
        self._table = _empty_table(game, game.n + 1)
        worth = _worth_at_end(game)
        self._table[0] = 0.0
        for left in track(range(1, game.n + 1), "Solving"):
            _advance(game, worth, left)
            self._table[left] = worth

    def worth(self, episodes: Episodes) -> Floats:
        left = episodes.slots["tests_left"].astype(np.int64)
        worth = np.empty(len(left))
        _fill_worth(self._table, left, np.ascontiguousarray(episodes.held()), worth)
        worth[left == episodes.game.n] = self._start
        return worth


@kernel
def _fill_worth(table: Floats, left: Ints, held: Floats, worth: Floats) -> None:
    picks = held.shape[1]
    for i in range(len(worth)):
        kept = 0.0
        best = table[left[i], min(picks, left[i])]
        for given_up in range(picks - 1, -1, -1):
            kept += held[i, given_up]
            best = max(best, kept + table[left[i], min(given_up, left[i])])
        worth[i] = best


def _empty_table(game: Game, rows: int) -> Floats:
    """Room for a number for each count of picks left."""
    if 8 * game.n * game.problem.choose > MAX_SOLVER_BYTES:
        raise TooLargeError(
            f"The gambler's table for {game.problem} needs over "
            f"{MAX_SOLVER_BYTES // 2**20} MiB. Lower choose or n."
        )
    return np.empty((rows, game.problem.choose + 1))


def _lacks_certain_test(game: Game) -> bool:
    return game.action == "discrete" and not game.tests_atoms


def _surest(game: Game) -> float:
    """The quantile of the test that is most likely to pass."""
    return game.menu[0] if _lacks_certain_test(game) else 1.0


def _worth_at_end(game: Game) -> Floats:
    """G[0, p]. A pick that is left over gets at least a box that failed the surest test."""
    picks = np.arange(game.problem.choose + 1, dtype=np.float64)
    return picks * game.law.mean_between(_surest(game), 1.0)


def _advance(game: Game, worth: Floats, left: int) -> Floats:
    """Turn G[left - 1] into G[left] in place, and return the quantiles tested, by picks left."""
    quantiles = np.full(len(worth), _surest(game))
    tested = quantiles[1:]
    # With a pick for every box left, there is nothing to wait for.
    thresholds = np.diff(worth)[: left - 1]
    tested[: left - 1] = np.maximum(game.law.mass_above(thresholds), game.floor)
    if _lacks_certain_test(game):
        menu = game.menu[::-1]
        tested[:] = menu[nearest(menu, tested)]
    worth[1:] = game.law.tail(tested) + tested * worth[:-1] + (1 - tested) * worth[1:]
    return quantiles


def _value_at(game: Game, quantile: float) -> float:
    results = game.law.mean_between([quantile, 0.0], [1.0, quantile])
    two_values = Finite(results, [1 - quantile, quantile])
    return expected_largest(two_values, game.n, game.problem.choose)
