"""A random policy's chances as weights on one list of actions, the same in every state.

A continuous action is shared between the two nearest on the list so as to keep its mean, which is
the same as interpolating its value linearly. What lies beyond either end is played at that end.
"""

import gymnasium as gym
import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.distributions import Finite
from threshgym.game.game import Game
from threshgym.game.scales import even_quantiles, level_of
from threshgym.game.state import nearest
from threshgym.optimum.plan import thinned
from threshgym.policies.chances import Categorical
from threshgym.support.compiled import Floats, Floats32


class RandomPolicyError(Exception):
    """The policy's action is neither a function of the observation nor open to integration."""


class Menu:
    """Every discrete action of `actor`, or about `points` continuous ones of one entry."""

    def __init__(self, actor: Actor, points: int) -> None:
        self._actor, game, space = actor, actor.game, actor.space
        if isinstance(space, gym.spaces.Discrete):
            self.actions = actor.played(np.arange(space.n), int(space.n))
            return
        if not isinstance(space, gym.spaces.Box) or space.shape != (1,):
            raise RandomPolicyError
        quantiles = spread_quantiles(game, points)
        if game.action == "quantile":
            nodes = np.unique(level_of(quantiles, game.scale))
        else:
            nodes = np.union1d(game.law.isf(quantiles), _jumps(game, points))
        if actor.acting:
            self._edges, highest = _before_wrappers(actor, nodes)
            self.actions = np.minimum(nodes, highest)[:, None]
        else:
            self._edges, self.actions = nodes, actor.played(nodes[:, None], len(nodes))

    def weights(self, observations: Floats32) -> Floats:
        """A row for each observation, with the chance of each of `actions`."""
        chances = self._actor.chances(observations)
        if isinstance(chances, Categorical):
            return chances.probs
        below = chances.below(self._edges)
        weights = np.ones((len(below), len(self.actions)))
        weights[:, :-1] = below
        weights[:, 1:] -= below
        return np.maximum(weights, 0.0, out=weights)


def spread_quantiles(game: Game, points: int) -> Floats:
    """Rising quantiles, even on the action scale, and those at which a test's worth has a kink."""
    even, cuts = even_quantiles(points, game.scale, game.floor), game.cuts
    if cuts is None:
        cuts = np.maximum(game.law.mass_above(_jumps(game, points)), game.floor)
    elif len(cuts) > points:
        cuts = thinned(game, even)
    return np.union1d(even, cuts)


def _jumps(game: Game, most: int) -> Floats:
    """Thresholds on both sides of each atom of any box, or of about `most` of them."""
    laws = set(game.problem.distributions or [game.law])
    atoms = np.unique(
        np.concatenate([[], *(law.values for law in laws if isinstance(law, Finite))])
    )
    if len(atoms) > most:
        wanted = game.law.isf(thinned(game, even_quantiles(most, game.scale, game.floor)))
        atoms = np.union1d(atoms[nearest(atoms, wanted)], atoms[-1])
    return np.append(atoms, atoms + 1e-12 * np.maximum(atoms, game.law.mean))


def _before_wrappers(actor: Actor, actions: Floats) -> tuple[Floats, float]:
    """The policy's actions that become these, and the highest that gets through.

    The wrappers may do no more than rescale and clip.
    """
    outer, inner = actor.space, actor.game.action_space()
    if not isinstance(inner, gym.spaces.Box):
        raise RandomPolicyError
    low, high = float(inner.low[0]), float(inner.high[0])
    undone = np.append(actions, [2 * low - high, 2 * high - low])
    wanted = np.clip(undone, low, high)
    if outer.is_bounded():
        undone = outer.low[0] + (undone - low) / (high - low) * (outer.high[0] - outer.low[0])
    reached = actor.played(undone[:, None], len(undone))[:, 0]
    if not np.allclose(np.clip(reached, low, high), wanted, rtol=1e-6, atol=1e-6):
        raise RandomPolicyError
    return undone[:-2], reached[-1]
