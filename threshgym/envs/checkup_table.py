"""The game of the Checkup envs, as one table that Gymnasium, JAX and `diagnose` all read.

It is a small single-test game, listed by that game's own rules, in which some episodes are
truncated. The constants came from a search for the game in which the values of different wrong
Bellman backups lie furthest apart. They define the two ids, and so never change.
"""

import functools
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.game.encodings import BOXES_LEFT
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.support.compiled import Bools, Floats, Floats32, Ints

DISCRETE_ID = "threshgym/Checkup-v0"
CONTINUOUS_ID = "threshgym/CheckupContinuous-v0"

BOXES = 4
VALUES = (0.0, 1.0, 6.0)
PROBABILITIES = (0.8, 0.15, 0.05)
TRUNCATED_AFTER = 2
TRUNCATION_PROBABILITY = 0.6

# An item is a place on the menu of thresholds, which are the values themselves.
ITEMS = len(VALUES)
START = 0
PASSED = 0
FAILED = 1

# An observation is the single-test game's two entries, and then a mark for each step.
WIDTH = 2 + BOXES


@dataclass(frozen=True, eq=False)
class CheckupTable:
    """The S states of the game, in the order of their steps.

    Attributes:
        observations: (S, WIDTH), what the agent sees in each state.
        steps: (S,), how many tests have been made.
        passing: (ITEMS,), the probability that a test passes.
        next_states: (S, ITEMS, 2), after a test has `PASSED` or `FAILED`. A terminal state stays.
        rewards: (S, ITEMS), which do not depend on the test's result.
    """

    observations: Floats32
    steps: Ints
    passing: Floats
    next_states: Ints
    rewards: Floats

    @functools.cached_property
    def terminal(self) -> Bools:
        """(S,), whether an episode that arrives in a state is terminated."""
        return self.steps == BOXES

    @functools.cached_property
    def truncation(self) -> Floats:
        """(S,), the probability that an episode that arrives in a state is truncated."""
        return np.where(self.steps == TRUNCATED_AFTER, TRUNCATION_PROBABILITY, 0.0)

    @functools.cached_property
    def transitions(self) -> Floats:
        """(S, ITEMS, S), the probability of each next state."""
        reached = np.eye(len(self.steps))[self.next_states]
        passing = self.passing[:, None]
        return passing * reached[:, :, PASSED] + (1 - passing) * reached[:, :, FAILED]


@functools.cache
def checkup_game(action: str = "discrete") -> Game:
    """The single-test game under a Checkup env. "quantile" gives the continuous action space."""
    problem = Problem(BOXES, {"values": VALUES, "probs": PROBABILITIES})
    return Game(problem, action, "value", "smooth")


@functools.cache
def checkup_table() -> CheckupTable:
    """Try every test in every state that can be reached."""
    game = checkup_game()
    states = [Episodes.started(game, 1)]
    numbers = {states[START].observe().tobytes(): START}
    next_states, rewards = [], []
    # The list grows as new states are found.
    for number, state in enumerate(states):
        next_states.append(np.full((ITEMS, 2), number))
        rewards.append(np.zeros(ITEMS))
        if not state.slots["tests_left"][0]:
            continue
        for item in range(ITEMS):
            futures, probabilities = state.branch(*state.aim(item))
            rewards[number][item] = probabilities @ (futures.best_tested() - state.best_tested())
            for result in np.flatnonzero(probabilities):
                future = futures.take(np.array([result]))
                key = future.observe().tobytes()
                if key not in numbers:
                    numbers[key] = len(states)
                    states.append(future)
                next_states[number][item, result] = numbers[key]

    every_state = Episodes.joined(states)
    return CheckupTable(
        observations=with_step_marks(every_state.observe()),
        steps=BOXES - every_state.slots["tests_left"].astype(np.int64),
        passing=game.menu,
        next_states=np.array(next_states),
        rewards=np.array(rewards) / game.problem.expected_max,
    )


def with_step_marks(observations: Floats32) -> Floats32:
    """A batch of the single-test game's observations, each with a one-hot code of its step.

    A bug at truncation puts a kink into the values from one step to the next. A network that is
    given the step only as a number smooths that kink away, and the bug then looks like another.
    """
    steps = np.rint(BOXES * (1 - observations[:, BOXES_LEFT]))
    marks = steps[:, None] == np.arange(BOXES)
    return np.concatenate([observations, marks], axis=1, dtype=np.float32)


def observation_space() -> Any:
    """A new observation space, a `Box`."""
    unmarked: Any = checkup_game().observation_space()
    high = np.concatenate([unmarked.high, np.ones(BOXES)], dtype=np.float32)
    return gym.spaces.Box(np.zeros_like(high), high)


def menu_position(action: Any) -> Any:
    """Where an action in [-1, 1] lies on the menu. Between two items, it is a coin between them."""
    return (action + 1) / 2 * (ITEMS - 1)
