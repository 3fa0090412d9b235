"""Random play."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from threshgym.game.game import Game
from threshgym.game.policy import Player
from threshgym.game.state import State
from threshgym.policies.chances import Categorical, Uniform
from threshgym.support.compiled import Floats32
from threshgym.support.errors import check_seed


class Random(Player):
    """Actions drawn uniformly from the action space, less the masked ones."""

    name = "random"

    def __init__(self, game: Game, *, seed: int = 0) -> None:
        super().__init__(game)
        self._generator = np.random.default_rng(check_seed(seed))
        self._space = game.action_space()

    def act(self, state: State) -> NDArray[Any]:
        space = self._space
        generator = self._generator
        if isinstance(space, gym.spaces.Box):
            return self.chances(state.observations).draw(generator, space.dtype)[0]
        if not self.game.has_masks:
            return generator.integers(len(self.game.menu), size=len(state))
        allowed = self.game.masks(state.observations)
        counts = allowed.sum(axis=1)
        # All rows' allowed actions stand in one flat list, and each row draws from its own stretch.
        starts = np.cumsum(counts) - counts
        picks = starts + generator.integers(counts)
        return np.flatnonzero(allowed)[picks] % allowed.shape[1]

    def chances(self, observations: Floats32) -> Categorical | Uniform:
        """What `act` draws from."""
        space = self._space
        count = len(observations)
        if isinstance(space, gym.spaces.Box):
            low = np.tile(space.low.astype(np.float64), (count, 1))
            high = np.tile(space.high.astype(np.float64), (count, 1))
            return Uniform(low, high)
        allowed = np.ones((count, len(self.game.menu)), bool)
        if self.game.has_masks:
            allowed = self.game.masks(observations)
        return Categorical(allowed / allowed.sum(axis=1, keepdims=True))
