"""Policies that fix every test in advance, for one law."""

import abc

import numpy as np

from threshgym.game.game import Game
from threshgym.game.policy import Baseline
from threshgym.game.state import State, Test
from threshgym.solvers.classic import Stopping
from threshgym.support.compiled import Floats

# On a continuous law the recurrence runs on a grid, whose error is about 1e-8 of the value.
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
        spare = boxes < game.n
        self.quantiles = self._stop(boxes, game.law.mean) if spare else self._plan(boxes)

        rising = np.sort(self.quantiles)
        none_yet = np.append(1.0, np.cumprod(1 - rising))
        fallback = game.law.mean_between(0.0 if spare else rising[0], 1.0)
        self.value = float(none_yet[:-1] @ game.law.tail(rising) + none_yet[-1] * fallback)

    @abc.abstractmethod
    def _plan(self, boxes: int) -> Floats:
        """The quantiles for this many boxes, from the last box to the first."""

    def _stop(self, boxes: int, fallback: float) -> Floats:
        """The tests of a gambler who gets `fallback` by turning every box down."""
        game, thresholds = self.game, self._stopping.worth(boxes, fallback)[:-1]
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
        return np.append(self._stop(boxes - 1, self._stopping.low(first)), self._tests[first])


def _tests_of(game: Game) -> Floats:
    if game.action == "discrete":
        return np.unique(game.menu)
    if game.cuts is not None:
        return game.cuts
    odds = np.geomspace(game.floor, 1e6, GRID_POINTS)
    return np.append(np.maximum(odds / (1 + odds), game.floor), 1.0)
