"""Policies that fix every test in advance, for one distribution."""

import abc

import numpy as np

from threshgym.game.game import Game
from threshgym.game.policy import Baseline
from threshgym.game.state import State, Test
from threshgym.solvers.classic import Stopping
from threshgym.support.compiled import Floats

# On a continuous distribution the recurrence runs on a grid, with an error of about 1e-8.
GRID_POINTS = 2**16


class FixedTests(Baseline):
    """A policy that tests each box once, at `quantiles[left - 1]` with `left` tests to go.

    `value` is the expectation of the box that the env then chooses.
    """

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self._tests = _tests_of(game)
        self._stopping = Stopping(self._tests, game.law.tail(self._tests), game.law.mean)
        boxes = min(game.n, game.problem.budget)
        # With a box that is never tested to fall back on, the gambler's rule is the best there is.
        has_spare = boxes < game.n
        self.quantiles = self._stop(boxes, game.law.mean) if has_spare else self._plan(boxes)

        # Of the boxes that pass, the env chooses the one that was tested at the smallest quantile.
        # If none passes, it chooses a spare box, or else the one that failed the hardest test.
        rising = np.sort(self.quantiles)
        none_yet = np.append(1.0, np.cumprod(1 - rising))
        from_passes = none_yet[:-1] @ game.law.tail(rising)
        fallback = game.law.mean_between(0.0 if has_spare else rising[0], 1.0)
        self.value = float(from_passes + none_yet[-1] * fallback)

    @abc.abstractmethod
    def _plan(self, boxes: int) -> Floats:
        """The quantiles for this many boxes, from the last box to the first."""

    def _stop(self, boxes: int, fallback: float) -> Floats:
        """The tests of a gambler who gets `fallback` by turning every box down."""
        game = self.game
        thresholds = self._stopping.worth(boxes, fallback)[:-1]
        if game.cuts is None:
            return np.maximum(game.law.mass_above(thresholds), game.floor)
        return self._tests[self._stopping.tests(thresholds)]

    def decide(self, state: State) -> Test:
        return Test(self.quantiles[np.maximum(state.fresh_tests_left, 1) - 1])


class Gambler(FixedTests):
    """The optimal stopping rule: test each box against the value of going on without it.

    The thresholds fall, so the first box to pass has the best expectation, and the last test always
    passes. The env therefore chooses a box worth just what the gambler's would be.
    """

    name = "gambler"

    def _plan(self, boxes: int) -> Floats:
        return self._stop(boxes, 0.0)


class NonAdaptive(FixedTests):
    """The best tests fixed in advance. Unlike the gambler, it can go back to a box that failed."""

    name = "non-adaptive"

    def _plan(self, boxes: int) -> Floats:
        first = self._stopping.best_first_test(boxes)
        # The first box is the fallback: even if it fails, it is worth its mean below the threshold.
        later_tests = self._stop(boxes - 1, self._stopping.low(first))
        return np.append(later_tests, self._tests[first])


def _tests_of(game: Game) -> Floats:
    """The rising quantiles to choose among: all that actions can name, or else a fine grid."""
    if game.action == "discrete":
        return np.unique(game.menu)
    if game.cuts is not None:
        return game.cuts
    odds = np.geomspace(game.floor, 1e6, GRID_POINTS)
    return np.append(np.maximum(odds / (1 + odds), game.floor), 1.0)
