"""Any policy, a user's included, as a function from a batch of observations to actions."""

import dataclasses
from typing import Any

import numpy as np

from threshgym.adapters import normalizing
from threshgym.adapters.adapter import Batch, Question, Situation
from threshgym.adapters.kinds import OwnPolicy, kind_of
from threshgym.adapters.layers import warn_of_skipped_code
from threshgym.adapters.trial import try_out
from threshgym.adapters.wrappers import Transform, Wrapping
from threshgym.game.game import Game, game_of
from threshgym.game.problem import Problem
from threshgym.policies.chances import Chances
from threshgym.support.compiled import Floats, Floats32

# A user's code is asked again this often in all, about this many states at a time. A coin that
# falls on 1% of calls then goes unseen with a probability of 0.99 ** 1000, or 4e-5.
PROBES = 1000
PROBED_STATES = 8


class Actor:
    """`policy` as it plays in `env`: the adapter for its kind, behind the env's wrappers.

    A user's policy plays through the wrappers, and those of this package play the env inside. Any
    guess that had to be made is warned of here, so build one actor for each call that a user makes.

    `game` is for an env that is a layer over a game, and may end its episodes early. `innermost`
    is what such an env itself does to the game's observations.

    Attributes:
        layers: The wrappers from the outside in, with a model's own `VecNormalize`.
        space: The actions that the policy chooses among, before any wrapper.
        acting: The transforms that its actions then go through.
        generator: What draws the actions of a policy that `has_chances`.
    """

    def __init__(
        self,
        policy: Any,
        env: Any,
        *,
        deterministic: bool = True,
        game: Game | None = None,
        innermost: Transform | None = None,
    ) -> None:
        self.policy = policy
        self.game = game or game_of(env)
        kind = kind_of(policy)
        if kind is OwnPolicy and isinstance(env, Problem):
            self.game = dataclasses.replace(policy.game, problem=env)
        self.layers = [] if kind is OwnPolicy else normalizing.layers_for(policy, env)
        self._wrapping = Wrapping(self.layers, self.game, innermost)
        self.space: Any = self._wrapping.action_space
        self.acting = self._wrapping.acting
        self.adapter = kind(policy, Situation(self.game, self.space, deterministic))
        self.generator = np.random.default_rng(0)
        self._is_unsteady = False

        warn_of_skipped_code(env)
        normalizing.check_statistics(policy, self.layers, self.game, truncates=game is not None)
        self._wrapping.check_spaces(policy)
        if not self.adapter.is_trusted:
            try_out(self.adapter, self._wrapping)

    @property
    def has_chances(self) -> bool:
        """Whether the actions are drawn from `chances`, with `generator`."""
        return self.adapter.has_chances

    @property
    def has_memory(self) -> bool:
        """Whether the actions are known to depend on earlier steps."""
        return self.adapter.has_memory

    @property
    def only_sampled(self) -> bool:
        """Whether the policy is known to have a memory, or to be random without `chances`."""
        return self.has_memory or self.adapter.hides_chances or self._is_unsteady

    @property
    def is_slow(self) -> bool:
        """Whether the policy has turned out to need a call for each observation."""
        return self.adapter.is_slow

    @property
    def plays_alone(self) -> bool:
        """Whether the policy can play only one episode at a time."""
        return self.is_slow and self.has_memory

    @property
    def may_share_luck(self) -> bool:
        """Whether, for all that is known, one draw could decide the actions of a whole batch."""
        return not self.adapter.is_trusted and not self.is_slow

    def forget(self) -> None:
        """Begin new episodes. Until the next `repeats`, each batch must be their next step."""
        self.adapter.start_episodes()

    def __call__(self, observations: Floats32) -> Floats:
        """The env's action for each observation, as rows of float64."""
        return self.played(self.choose(observations), len(observations))

    def shown(self, observations: Floats32) -> Batch:
        """The env's observations as the policy sees them, through the wrappers."""
        return self._wrapping.shown(observations)

    def choose(self, observations: Floats32) -> Batch:
        """The policy's own action for each of the env's observations, before any wrapper."""
        # Our random policy has a seed of its own.
        if self.has_chances and not isinstance(self.adapter, OwnPolicy):
            return self.chances(observations).draw(self.generator, self.space.dtype)[0]
        actions = self.adapter.act(*self._question(observations))
        return actions.reshape(len(observations), *self.space.shape)

    def chances(self, observations: Floats32) -> Chances:
        """The distribution of the policy's action at each observation."""
        return self.adapter.chances(*self._question(observations))

    def played(self, actions: Any, count: int) -> Floats:
        """The policy's actions as they reach the env."""
        bounds = self.adapter.bounds
        if self.has_chances and bounds is not None:
            actions = np.clip(actions, bounds.low, bounds.high)
        return self._wrapping.played(actions, count)

    def answer(self, observations: Floats32) -> Floats:
        """What stays the same on asking again: the actions, or else their distribution."""
        if self.has_chances:
            return np.concatenate(self.chances(observations.copy())[:2], axis=1)
        return self(observations.copy())

    def repeats(self, observations: Floats32, stages: int = 1) -> bool:
        """Whether `answer` follows from the observation. The probes are shared among `stages`."""
        self.adapter.leave_episodes()
        if self.only_sampled:
            return False
        rows = np.linspace(0, len(observations) - 1, PROBED_STATES).astype(np.int64)
        calls_each = PROBED_STATES if self.is_slow else 1
        times = -(-PROBES // (stages * calls_each))
        passes_probes = self.adapter.repeats(*self._question(observations[rows]), times)
        self._is_unsteady = not passes_probes or not np.array_equal(
            self.answer(observations), self.answer(observations), equal_nan=True
        )
        return not self.only_sampled

    def _question(self, observations: Floats32) -> Question:
        return self._wrapping.question(observations, with_masks=self.adapter.takes_masks)
