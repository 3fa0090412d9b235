"""What the rest of the package needs to know about a policy, whatever its kind."""

import abc
import functools
import math
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from numpy.typing import NDArray

from threshgym.game.game import Game
from threshgym.policies.chances import Chances
from threshgym.support.compiled import Bools

Batch = NDArray[Any]

# A batch of observations as the policy sees them, and their action masks if it takes any.
Question = tuple[Batch, Bools | None]


@dataclass(frozen=True)
class Situation:
    """Where and how a policy is asked to play. `space` holds its actions, before any wrapper."""

    game: Game
    space: gym.Space[Any]
    deterministic: bool

    @functools.cached_property
    def action_size(self) -> int:
        """How many numbers make one action."""
        return math.prod(self.space.shape or ())


class Adapter(abc.ABC):
    """One kind of policy behind the common interface.

    A policy is asked in one of two ways. After `start_episodes`, each batch is the next step of the
    same episodes, and a memory is carried along. Otherwise each batch stands alone, and holds any
    states in any order.

    Attributes:
        is_trusted: Whether it is known to hide no randomness and no memory, and so needs no probes.
        takes_masks: Whether it is given the action masks.
        has_chances: Whether its actions are drawn from `chances`.
        has_memory: Whether its actions are known to depend on earlier steps.
        hides_chances: Whether it is known to draw actions without stating their distribution.
        bounds: The box to which the policy clips its own draws, if any.
        step: How many steps the episodes have had, or None while batches stand alone.
    """

    is_trusted = False
    takes_masks = False
    has_chances = False
    has_memory = False
    hides_chances = False
    bounds: gym.spaces.Box | None = None
    step: int | None = None

    def __init__(self, policy: Any, situation: Situation) -> None:
        self.policy = policy
        self.situation = situation

    @property
    def is_slow(self) -> bool:
        """Whether the policy has turned out to need a call for each observation."""
        return False

    def start_episodes(self) -> None:
        """Clear any memory. The batches that follow are the steps of new episodes."""
        self.step = 0

    def leave_episodes(self) -> None:
        """The batches that follow stand alone."""
        self.step = None

    def act(self, seen: Batch, masks: Bools | None) -> Batch:
        """An action for each observation. For stated probabilities, it is the likeliest one."""
        actions = self._act(seen, masks)
        if self.step is not None:
            self.step += 1
        return actions

    @abc.abstractmethod
    def _act(self, seen: Batch, masks: Bools | None) -> Batch: ...

    def chances(self, seen: Batch, masks: Bools | None) -> Chances:
        """The distribution of the action at each observation, if `has_chances`."""
        raise NotImplementedError

    def repeats(self, seen: Batch, masks: Bools | None, times: int) -> bool:
        """Whether the answers stay the same when they are asked for so many times more."""
        return True

    def review(self, history: list[Question]) -> list[str]:
        """Learn from the steps of some trial episodes. The result is what to warn the user of."""
        return []
