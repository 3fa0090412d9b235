"""Single-test policies that work in quantiles alone, and so run on any distribution."""

import abc
import functools
from collections.abc import Sequence

import numpy as np

from threshgym.game.game import Game
from threshgym.game.policy import Baseline
from threshgym.game.state import State, Test, nearest
from threshgym.optimum.single_test import SinglePlan
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError, check_count, shorten

# Table 1 of Hoefer and Schewior.
PAPER_ALPHAS = {
    1: (1.0,),
    2: (1.83298, 0.35932),
    3: (2.035135, 0.5063, 0.05701),
    4: (2.038, 0.508, 0.058, 0.0002),
}


class QuantileRule(Baseline):
    """A policy that needs only the smallest quantile passed so far, and the boxes left.

    `repertoire` lists the quantiles that it may test, if they are finitely many. Where actions
    name atoms, a test between two is a lottery over them, and backward induction picks the better
    at each turn. That is the paper's proposition on probability tests, and it loses nothing.
    """

    repertoire: Floats | None = None

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self.boxes = min(game.n, game.problem.budget)

    @abc.abstractmethod
    def quantile(self, passed: Floats, left: Ints) -> Floats:
        """The quantile to test, with `left` of `boxes` to go. `passed` is 1 until a pass."""

    def decide(self, state: State) -> Test:
        if self._derandomised is not None:
            return self._derandomised.decide(state)
        return Test(self.quantile(state.passed, np.maximum(state.fresh_tests_left, 1)))

    @functools.cached_property
    def _derandomised(self) -> SinglePlan | None:
        atoms = self.game.cuts
        if self.repertoire is None or atoms is None or not self.game.tests_atoms:
            return None
        at_or_above = np.searchsorted(atoms, self.repertoire)
        at_or_below = np.searchsorted(atoms, self.repertoire, side="right") - 1
        # Inside the top atom, the lottery's other test is one that never passes. Any test beats it.
        at_or_below = np.maximum(at_or_below, 0)
        return SinglePlan(self.game, atoms[np.union1d(at_or_above, at_or_below)])


class QuantileStep(QuantileRule):
    """The paper's algorithm: test at alphas[j] / n until the (j + 1)-th positive result.

    `k` takes the paper's alphas for that many steps, 3 by default. After the last step the last
    test is repeated, which can find nothing better.
    """

    def __init__(
        self, game: Game, *, k: int | None = None, alphas: Sequence[float] | None = None
    ) -> None:
        super().__init__(game)
        if k is not None and alphas is not None:
            raise InputError("Give quantile-step either k or alphas, and not both.")
        if alphas is None:
            k = 3 if k is None else check_count("k", k, len(PAPER_ALPHAS))
            alphas = PAPER_ALPHAS[k]
        self.alphas = check_alphas(alphas)
        self.name = f"quantile-step (k={len(self.alphas)})"
        self._steps = np.clip(self.alphas / self.boxes, game.floor, 1.0)
        if game.action == "discrete" and not game.tests_atoms:
            items = nearest(-np.log(game.menu), -np.log(self._steps))
            self._steps = game.menu[np.unique(items)]
        self.repertoire = self._steps
        self._certain = int((self._steps == 1).sum())
        # The values that `passed` can take, falling. `searchsorted` needs the divides rising.
        reachable = np.append(1.0, self._steps[self._certain :])
        self._divides = between(reachable)[::-1]

    def quantile(self, passed: Floats, left: Ints) -> Floats:
        # Observations are rounded, so `passed` is matched to the nearest step.
        passes = len(self._divides) - self._divides.searchsorted(passed)
        # A test at quantile 1 is always positive, and only the count of boxes shows it was made.
        if self._certain:
            passes = passes + np.minimum(self.boxes - left, self._certain)
        return self._steps.take(passes, mode="clip")


def between(quantiles: Floats) -> Floats:
    """The points midway between these, on a log scale."""
    return np.sqrt(quantiles[:-1] * quantiles[1:])


def check_alphas(alphas: Sequence[float] | Floats) -> Floats:
    """Return `alphas` as an array, if they are positive and falling."""
    try:
        array = np.array(alphas, float, ndmin=1)
    except (TypeError, ValueError):
        array = np.empty(0)
    usable = array.ndim == 1 and array.size and np.isfinite(array).all()
    if not usable or array[-1] <= 0 or (np.diff(array) >= 0).any():
        raise InputError(
            f"alphas must be positive numbers, each smaller than the last, not {shorten(alphas)}."
        )
    return array
