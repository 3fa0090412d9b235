"""The names that a `ValueFunction` pickled by release 0.1 asks for.

Of all that it holds, only the policy, the game and a `VecNormalize` are used. The values are
computed again. That release could pickle no other wrapper that changes what a policy sees or does.
"""

from typing import Any

from threshgym.adapters import actor
from threshgym.game.game import Game
from threshgym.support.errors import InputError
from threshgym.truth.value_tables import Visits

__all__ = ["Actor", "Batched", "Line", "Listed", "Menu", "Transform", "Visits"]


class Transform:
    """What a wrapper did."""

    apply: Any


class Actor:
    """A policy, and the game that it played."""

    policy: Any
    game: Game
    acting: list[Transform]
    _seeing: list[Transform]
    _keywords: dict[str, bool]

    # The pickle fetches this method by name, and nothing calls it.
    _ask = None

    def upgraded(self) -> actor.Actor:
        deterministic = self._keywords.get("deterministic", True)
        return actor.Actor(self.policy, self._env(), game=self.game, deterministic=deterministic)

    def _env(self) -> Any:
        """The game, or the `VecNormalize` that was around it."""
        transforms = self._seeing + self.acting
        if not transforms:
            return self.game
        normalizer = getattr(transforms[0].apply, "__self__", None)
        if normalizer is None or len(transforms) > 1:
            raise InputError(
                "This value function is from threshgym 0.1, and its wrappers cannot be rebuilt. "
                "Call value_function again with the policy and the wrapped env."
            )
        return normalizer


class Batched:
    """How the policy was called."""


class Menu:
    """The actions over which a random policy was spread."""


class Line:
    """A table of the values of `actor`."""

    actor: Actor


Listed = Line


def _law() -> None:
    """It read an SB3 model's chances. The pickle fetches it by name, and nothing calls it."""


_epsilon_greedy = _law
