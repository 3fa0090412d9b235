"""What a policy is, and the base of those that reason about tests instead of actions."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from numpy.typing import NDArray

from threshgym.game.game import Game
from threshgym.game.state import State, Test, as_batch
from threshgym.support.errors import InputError


@runtime_checkable
class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[Any], Any]:
        """Choose the action for one observation, or the actions for a batch.

        Args:
            observation: One observation, or an array with a row for each.
            state: The memory that the last call returned, if the policy has one.
            episode_start: For a policy with a memory, which of the rows begin an episode.
            deterministic: Whether to take the most likely action, and not a random one.

        Returns:
            The action or actions, and the next `state`.
        """


class HasPredict(Protocol):
    """A model of any library that has a `predict` method, whatever its arguments."""

    @property
    def predict(self) -> Callable[..., Any]: ...


# A `policy` argument: an object with `predict`, or a function or module of the observations.
PolicyLike = HasPredict | Callable[..., Any]


class Player(abc.ABC):
    """A policy of this package. It knows the `game` that it was made for, and has no memory."""

    name: str
    # Whether the `value` of a policy that has one is its own, and not only a lower bound on that.
    reaches_value = True

    def __init__(self, game: Game) -> None:
        self.game = game

    @abc.abstractmethod
    def act(self, state: State) -> NDArray[Any]:
        """An action for each observation."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[NDArray[Any], None]:
        """Choose the action for one observation, or the actions for a batch.

        Args:
            observation: One observation, or an array with a row for each.
            state: Ignored, like the arguments below, which Stable-Baselines3 passes.
            episode_start: Ignored, since the policy has no memory.
            deterministic: Ignored.
            action_masks: Ignored, since the masks follow from the observation.

        Returns:
            The action or actions, and None in place of a memory.
        """
        batch, alone = as_batch(observation, self.game.observation_width)
        actions = self.act(State(self.game, batch))
        if alone:
            return actions[0], None
        return actions, None

    def check_fits(self, game: Game) -> None:
        """Refuse a game whose observations or actions this policy would misread."""
        if dataclasses.replace(game, reward=self.game.reward) != self.game:
            raise InputError(
                f"This {self.name} policy was made for {self.game}, but the env is {game}. "
                "Make the policy for this env."
            )

    def __repr__(self) -> str:
        return f"<Policy {self.name} for {self.game.problem}>"


class Baseline(Player):
    """A policy that decides on tests. The state turns them into any kind of action."""

    @abc.abstractmethod
    def decide(self, state: State) -> Test:
        """A test for each observation."""

    def act(self, state: State) -> NDArray[Any]:
        return state.actions_for(self.decide(state))
