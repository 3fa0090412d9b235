"""What single and vector envs share: their keywords, their spec, their seeds and their frames."""

import dataclasses
import enum
from typing import Any, ClassVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from threshgym.envs.episodes import Episodes
from threshgym.envs.game import Game
from threshgym.problem import Problem
from threshgym.support.errors import InputError, check_choice, shorten

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}

OUTCOMES = ("chosen_box", "chosen_value", "max_value")

# A larger law stays in the spec as an object, because Gymnasium copies the spec at every wrapper.
MOST_SPELLED_ATOMS = 250_000


class ThresholdTesting:
    """The part of an env that does not depend on how many episodes it plays at once."""

    variant: ClassVar[str]
    game: Game
    render_mode: str | None
    _episodes: Episodes
    _spec: EnvSpec | None = None

    def _set_up(self, game: Game, count: int, render_mode: str | None) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, METADATA["render_modes"])
        self.game, self.render_mode = game, render_mode
        self._episodes = Episodes.allocate(game, count, ledger=render_mode is not None)

    @property
    def problem(self) -> Problem:
        """The problem that this env poses."""
        return self.game.problem

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the env was made, with every keyword spelled as JSON."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            keywords = {name: _plain(value) for name, value in spec.kwargs.items()}
            law = self.game.law
            if not isinstance(keywords.get("distribution", ""), str):
                keywords["distribution"] = law if len(law.knots) > MOST_SPELLED_ATOMS else law.spec
            spec = dataclasses.replace(spec, kwargs=keywords)
        self._spec = spec

    def _frame(self, slot: int) -> Any:
        from threshgym.envs import rendering

        draw = rendering.as_text if self.render_mode == "ansi" else rendering.as_image
        return draw(rendering.Scene.of(self._episodes, slot))


def _plain(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


def check_seed(seed: Any) -> int:
    """Return `seed` as a Python int."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"A seed must be an integer of 0 or more, not {shorten(seed)}.")
    return int(seed)
