import itertools

import numpy as np
import pytest

from threshgym.policies.agents.agent import Agent
from threshgym.policies.agents.network import Network


@pytest.fixture
def untrained():
    """Makes an agent with random weights, without torch."""

    def make(game, hidden=(8,), activation="tanh"):
        generator = np.random.default_rng(0)
        space = game.action_space()
        widths = [game.observation_width, *hidden, space.shape[0] if space.shape else space.n]
        weights = [generator.normal(size=shape) / 2 for shape in itertools.pairwise(widths)]
        biases = [generator.normal(size=width) / 10 for width in widths[1:]]
        parts = (tuple(part.astype(np.float32) for part in each) for each in (weights, biases))
        return Agent(game, Network(*parts, activation))

    return make
