"""The classes that a `ValueFunction` pickled by release 0.1 asks for.

Of all that they hold, only the policy and the game are used. The values are computed again.
"""

from typing import Any

from threshgym.game.game import Game
from threshgym.truth.value_tables import Visits

__all__ = ["Actor", "Batched", "Line", "Listed", "Visits"]


class Actor:
    """A policy, and the game that it played."""

    policy: Any
    game: Game
    _keywords: dict[str, bool]

    # The pickle fetches this method by name, and nothing calls it.
    _ask = None

    @property
    def deterministic(self) -> bool:
        return self._keywords.get("deterministic", True)


class Batched:
    """How the policy was called."""


class Line:
    """A table of the values of `actor`."""

    actor: Actor


Listed = Line
