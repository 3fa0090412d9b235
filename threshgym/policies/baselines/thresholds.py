"""The rules of thumb that carry over to distinct boxes and to several picks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from threshgym.distributions import Finite
from threshgym.game.box_laws import BoxLaws
from threshgym.game.game import Game
from threshgym.game.policy import Player
from threshgym.game.state import State, Test
from threshgym.optimum.several import OneQuantile, PickingGambler
from threshgym.policies.baselines.classic import Gambler
from threshgym.support.compiled import Floats


class _ByBox(Player):
    """A policy that tests box i at `quantiles[i]`, whatever it has seen."""

    quantiles: Floats

    def act(self, state: State) -> NDArray[Any]:
        boxes = self.game.n - np.maximum(state.boxes_left, 1)
        return state.actions_at(Test(self.quantiles[boxes]))


class OneThreshold(_ByBox):
    """Test every box at the threshold that `choose` or more of them pass with probability 1/2.

    With one pick, that keeps half of the prophet's value on any distributions. Where actions name
    atoms, it takes the better edge of the atom that holds the threshold, which is no worse.
    """

    name = "one-threshold"

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        laws = game.problem.distributions
        atoms = game.cuts
        quantile = _even_chance(laws) if laws else _median_rank(game)
        if atoms is not None and game.tests_atoms:
            place = int(np.searchsorted(atoms, quantile))
            edges = atoms[[place, max(place - 1, 0)]]
            if laws:
                quantile = max(edges, key=lambda edge: _value_at(laws, edge))
            else:
                quantile = OneQuantile(game, edges).quantiles[0]
        self.quantiles = np.broadcast_to(quantile, game.n)


class _DistinctGambler(_ByBox):
    name = "gambler"

    def __init__(self, game: Game, laws: BoxLaws) -> None:
        super().__init__(game)
        self.quantiles = game.law.mass_above(laws.to_come)


def gambler(game: Game) -> Player:
    """The optimal stopping rule: test each box against the value of going on without it."""
    if game.problem.distributions:
        return _DistinctGambler(game, game.problem.distributions)
    rule = PickingGambler(game) if game.problem.choose > 1 else Gambler(game)
    rule.name = Gambler.name
    return rule


def _median_rank(game: Game) -> float:
    """The median rank of the last box that the prophet takes, among those that get a test."""
    from scipy import special

    boxes = min(game.n, game.problem.budget)
    picks = game.problem.choose
    return float(special.betaincinv(picks, boxes + 1 - picks, 0.5))


def _even_chance(laws: BoxLaws) -> float:
    """The pooled quantile that some box passes with probability 1/2, by bisection."""
    low = 0.0
    high = 1.0
    for _ in range(64):
        middle = (low + high) / 2
        none_passes = np.prod(1 - laws.own_quantiles(np.arange(len(laws)), middle))
        if none_passes > 0.5:
            low = middle
        else:
            high = middle
    return high


def _value_at(laws: BoxLaws, pooled: float) -> float:
    """The expected value of the chosen box, when every box is tested at this pooled quantile."""
    own_quantiles = laws.own_quantiles(np.arange(len(laws)), pooled)
    results = []
    for law, own in zip(laws, own_quantiles, strict=True):
        failed_and_passed = law.mean_between([own, 0.0], [1.0, own])
        results.append(Finite(failed_and_passed, [1 - own, own]))
    return BoxLaws(results).expected_max
