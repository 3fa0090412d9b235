"""A grid of states and actions, for the variants in which the best expectation is the state."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.distributions import Finite
from threshgym.evaluation.action_menus import is_continuous
from threshgym.evaluation.axis import JUMP_WIDTH, Axis
from threshgym.evaluation.stage import holding, set_stage
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.scales import even_quantiles, level_of, quantile_at
from threshgym.game.state import nearest
from threshgym.optimum.plan import thinned
from threshgym.support.compiled import Floats, Ints

# What negative tests leave matters less than what positive ones do, so it starts with fewer nodes.
# It crowds just below the mean, so a few more nodes are spread evenly from zero to there.
POINTS_PER_LOW = 4
POINTS_PER_EVEN_LOW = 16

# A threshold this far above an atom, as a share of its size, tests the next atom up.
JUST_ABOVE = 1e-12


@dataclass(frozen=True)
class Grid:
    """Best expectations as `states`, and for a policy that draws them, continuous `actions`.

    State 0 is the start. What a positive test at each action leaves is one of the states, so that a
    draw is not shared between two nodes twice over.
    """

    game: Game
    states: Axis
    actions: Axis | None

    @classmethod
    def even(cls, actor: Actor, points: int) -> Self:
        """The grid of tests at about `points` quantiles, evenly spread on the action scale."""
        game = actor.game
        law = game.law
        quantiles = _spread_quantiles(game, points)
        states = [
            np.linspace(0, law.mean, points // POINTS_PER_EVEN_LOW + 1, endpoint=False),
            law.mean_between(_spread_quantiles(game, points // POINTS_PER_LOW)[:-1], 1.0),
            law.mean_between(0.0, quantiles),
            *_own_expectations(game, points),
        ]
        actions = None
        if is_continuous(actor) and game.action == "quantile":
            actions = Axis(np.unique(level_of(quantiles, game.scale)), 1.0)
        elif is_continuous(actor):
            actions = Axis(np.union1d(law.isf(quantiles), _around_atoms(game, points)), law.mean)
        return cls(game, _state_axis(game, states), actions)

    def adding(self, states: Floats, actions: Floats | None = None) -> Self:
        """This grid with more nodes."""
        bests = [self.states.nodes, states]
        axis = self.actions
        if axis is not None and actions is not None:
            axis = Axis(np.union1d(axis.nodes, actions), axis.unit)
            bests.append(self.game.law.mean_between(0.0, self._quantiles_of(actions)))
        return type(self)(self.game, _state_axis(self.game, bests), axis)

    def episodes(self, nodes: Ints, left: int) -> Episodes:
        """The states at these nodes, with `left` tests left."""
        episodes = self._every_state.take(nodes)
        set_stage(episodes, left)
        return episodes

    @functools.cached_property
    def _every_state(self) -> Episodes:
        game = self.game
        episodes = holding(game, game.n, self.states.nodes)
        if game.observation == "rank":
            passed = game.law.pass_quantile(self.states.nodes)
            episodes.slots["passed"] = passed
            episodes.slots["passed_level"] = level_of(passed, game.n)
        return episodes

    def _quantiles_of(self, actions: Floats) -> Floats:
        game = self.game
        if game.action == "quantile":
            return np.maximum(quantile_at(actions, game.scale), game.floor)
        return np.maximum(game.law.mass_above(actions), game.floor)


def _state_axis(game: Game, parts: list[Floats]) -> Axis:
    """An axis of these best expectations, with one node for those that differ only by rounding."""
    nodes = np.unique(np.concatenate(parts))
    is_new = np.diff(nodes) > JUMP_WIDTH * (nodes[1:] + game.law.mean)
    return Axis(nodes[np.append(True, is_new)], game.law.mean)


def _spread_quantiles(game: Game, points: int) -> Floats:
    """Rising quantiles, even on the action scale, and those at which a test's worth has a kink."""
    even = even_quantiles(points, game.scale, game.floor)
    kinks = game.cuts
    if kinks is None:
        kinks = np.maximum(game.law.mass_above(_around_atoms(game, points)), game.floor)
    elif len(kinks) > points:
        kinks = thinned(game, even)
    return np.union1d(even, kinks)


def _finite_laws(game: Game) -> list[Finite]:
    laws = set(game.problem.distributions or [game.law])
    return [law for law in laws if isinstance(law, Finite)]


def _around_atoms(game: Game, most: int) -> Floats:
    """Thresholds on both sides of each atom of any box, or of about `most` of them."""
    atoms = np.unique(np.concatenate([[], *(law.values for law in _finite_laws(game))]))
    if len(atoms) > most:
        wanted = game.law.isf(thinned(game, even_quantiles(most, game.scale, game.floor)))
        atoms = np.union1d(atoms[nearest(atoms, wanted)], atoms[-1])
    return np.append(atoms, atoms + JUST_ABOVE * np.maximum(atoms, game.law.mean))


def _own_expectations(game: Game, most: int) -> list[Floats]:
    """The greatest worth of any box, and what tests of atoms leave if there are at most `most`."""
    laws = set(game.problem.distributions or [game.law])
    expectations = [np.array([max(law.mean_between(0.0, game.floor) for law in laws)])]
    finite = _finite_laws(game)
    if sum(len(law.probs) for law in finite) <= most:
        for law in finite:
            cuts = law.knots[1:]
            expectations += [law.mean_between(0.0, cuts), law.mean_between(cuts, 1.0)]
    return expectations
