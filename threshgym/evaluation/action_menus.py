"""A random policy's probabilities as weights on one list of actions, the same in every state.

A continuous action is shared between the two nearest on the list so as to keep its mean, which is
the same as interpolating its value linearly. What lies beyond either end is played at that end.
"""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation.axis import Axis, Gauge
from threshgym.evaluation.methods import RandomPolicyError, TooManyStatesError
from threshgym.policies.chances import SATURATED, Categorical, Squashed
from threshgym.support.compiled import Floats, Floats32


class Spread(NamedTuple):
    """How a policy's probability is spread over a menu, with a row for each state.

    - `weights`: the probability of each action.
    - `between`: for continuous actions, the probability of a draw between each two neighbours.
    - `gauge`: for the error of sharing such a draw between them.
    """

    weights: Floats
    between: Floats | None = None
    gauge: Gauge | None = None


class DiscreteMenu:
    """Every discrete action of `actor`, as it reaches the env."""

    def __init__(self, actor: Actor) -> None:
        self._actor = actor
        count = int(actor.space.n)
        self.actions = actor.played(np.arange(count), count)

    def spread(self, observations: Floats32) -> Spread:
        probabilities = self._actor.chances(observations)
        assert isinstance(probabilities, Categorical)
        return Spread(probabilities.probs)


class ContinuousMenu:
    """The env's actions at the nodes of `axis`, for an actor whose action is one number."""

    def __init__(self, actor: Actor, axis: Axis) -> None:
        if not isinstance(actor.space, gym.spaces.Box) or actor.space.shape != (1,):
            raise RandomPolicyError
        self._actor = actor
        self._has_width = axis.widths > 0
        self._gauge: Gauge | None = None
        if actor.acting:
            self._draws, highest = _before_wrappers(actor, axis.nodes)
            self.actions = np.minimum(axis.nodes, highest)[:, None]
        else:
            self._draws = axis.nodes
            self.actions = actor.played(axis.nodes[:, None], len(axis))

    def spread(self, observations: Floats32) -> Spread:
        law = self._actor.chances(observations)
        assert not isinstance(law, Categorical)
        # With each node given twice, the distribution function comes by turns at a node, and as
        # its mean up to the next node.
        below = law.below(self._draws.repeat(2))
        at_nodes = below[:, ::2]
        means = below[:, 1::2]

        weights = np.ones_like(at_nodes)
        weights[:, :-1] = means
        weights[:, 1:] -= means
        np.maximum(weights, 0.0, out=weights)
        if self._gauge is None:
            places = self._draws
            if isinstance(law, Squashed):
                places = _before_squashing(law, self._draws)
            self._gauge = Gauge(np.diff(places) * self._has_width)
        return Spread(weights, np.diff(at_nodes), self._gauge)


Menu = DiscreteMenu | ContinuousMenu


def is_continuous(actor: Actor) -> bool:
    """Whether the policy spreads its probability over a continuum of actions."""
    return actor.has_chances and not isinstance(actor.space, gym.spaces.Discrete)


def menu_of(actor: Actor, axis: Axis | None = None) -> Menu | None:
    """The actions over which a random policy is spread. Continuous ones need an `axis`."""
    if not actor.has_chances:
        return None
    if not is_continuous(actor):
        return DiscreteMenu(actor)
    if axis is None:
        raise TooManyStatesError
    return ContinuousMenu(actor, axis)


def _before_squashing(law: Squashed, actions: Floats) -> Floats:
    """The normal draws that become these actions. `Squashed.below` shares draws on that scale."""
    squashed = 2 * (actions - law.low) / (law.high - law.low) - 1
    return np.arctanh(np.clip(squashed, -SATURATED, SATURATED))


def _before_wrappers(actor: Actor, actions: Floats) -> tuple[Floats, float]:
    """The policy's actions that become these, and the highest that gets through.

    The wrappers may do no more than rescale and clip.
    """
    outer = actor.space
    inner = actor.game.action_space()
    if not isinstance(inner, gym.spaces.Box):
        raise RandomPolicyError
    low = float(inner.low[0])
    high = float(inner.high[0])
    # One action far beyond each end shows whether the wrappers clip.
    tried = np.append(actions, [2 * low - high, 2 * high - low])
    draws = tried
    if outer.is_bounded():
        draws = outer.low[0] + (tried - low) / (high - low) * (outer.high[0] - outer.low[0])
    reached = actor.played(draws[:, None], len(draws))[:, 0]
    if not np.allclose(reached.clip(low, high), tried.clip(low, high), rtol=1e-6, atol=1e-6):
        raise RandomPolicyError
    return draws[:-2], reached[-1]
