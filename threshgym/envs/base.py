"""What single and vector envs share: their keywords, their spec, their seeds and their frames."""

import dataclasses
import enum
from typing import Any, ClassVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from threshgym.distributions.law import MOST_SPELLED_ATOMS
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.variants import Variant
from threshgym.support.errors import check_choice

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}

OUTCOMES = ("chosen_box", "chosen_value", "max_value")


class ThresholdTesting:
    """The part of an env that does not depend on how many episodes it plays at once."""

    _variant: ClassVar[Variant]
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
    def variant(self) -> str:
        """The name of the env's variant."""
        return self._variant.name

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
