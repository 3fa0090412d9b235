"""The game as a learner meets it: centred inputs, and actions from -1 to 1 that may last."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from threshgym.game.actions import as_rows, refusal
from threshgym.game.encodings import BEST, BOXES_LEFT, EVERY_BOX, OTHERS_HELD, TESTS_LEFT
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.policies.agents.agent import as_thresholds
from threshgym.policies.agents.network import Logs, with_logs
from threshgym.support.compiled import Floats32, specialised
from threshgym.training.recipes import ROLLOUT, Recipe
from threshgym.training.repeating import repeat_all
from threshgym.training.vec_env import Step


def inputs_for(game: Game) -> tuple[Logs, Floats32, Floats32]:
    """The logs that follow an observation, and then each input's centre and gain.

    The network sees `(input - centre) * gain`, which is roughly centred and of unit size.
    """
    # The offset of half a box, or half a test, keeps the log of "none left" finite.
    logs: Logs = ((BOXES_LEFT, 0.5 / game.n),)
    if game.variant.retests:
        logs += ((TESTS_LEFT, 0.5 / game.problem.budget),)

    width = game.observation_width
    centre = np.full(width + len(logs), 0.5, np.float32)
    gain = np.full(width + len(logs), 3.0, np.float32)
    centre[width:] = -2.0
    gain[width:] = 0.7

    # These entries show what the best boxes so far are worth, and share the prophet's value.
    picks = game.problem.choose
    held = [BEST, *range(OTHERS_HELD, OTHERS_HELD + picks - 1)]
    centre[held] = 0.8 / picks if game.observation == "value" else -0.2
    gain[held] *= picks
    if game.variant.any_order:
        # Free order shows every box, and together they should weigh no more than one.
        gain[EVERY_BOX:width] /= np.sqrt(game.n)
    return logs, centre, gain


class Conditioned(VecEnv):
    """The vector env that `train` learns in.

    One step of it is a decision, which may last for several steps of the game: see `repeating`.
    `steps` counts the game's steps. An exported agent has the same inputs, and decides at each.
    """

    def __init__(self, game: Game, recipe: Recipe, seed: int) -> None:
        self.game = game
        self.recipe = recipe
        self.steps = 0
        self.logs, self.centre, self.gain = inputs_for(game)
        # Slot i is seeded s + i, so runs with close seeds would share nearly all their boxes.
        self.episodes = Episodes.started(game, recipe.num_envs, (seed + 1) << 32)
        self._repeat_all = specialised(repeat_all, **game.kernels.traits)
        self._generator = np.random.default_rng(seed)
        inputs = gym.spaces.Box(-np.inf, np.inf, self.gain.shape, np.float32)
        levels = gym.spaces.Box(-1, 1, (game.action_width,), np.float32)
        actions = game.action_space() if game.action == "discrete" else levels
        super().__init__(recipe.num_envs, inputs, actions)

    def inputs(self, observations: Floats32) -> Floats32:
        return (with_logs(observations, self.logs) - self.centre) * self.gain

    def reset(self) -> Floats32:
        self.episodes.restart(np.ones(self.num_envs, bool))
        # Without repeats the slots would stay in step, and a rollout show only part of an episode.
        if not self.recipe.repeat and self.game.problem.budget > ROLLOUT:
            self._stagger()
        return self.inputs(self.episodes.observe())

    def _stagger(self) -> None:
        """Move each slot on by a random share of its episode, with tests that boxes seldom pass."""
        game = self.game
        highest_test = len(game.menu) - 1 if game.action == "discrete" else 1.0
        next_box = -1.0
        action = [next_box, highest_test] if game.action_width == 2 else [highest_test]
        self.step_async(np.tile(action, (self.num_envs, 1)))
        self._play(longest=1.0)

    def step_async(self, actions: np.ndarray) -> None:
        played = as_thresholds(self.game, actions) if self.game.action == "threshold" else actions
        self._rows = as_rows(self.game, played, self.num_envs)

    def step_wait(self) -> Step:
        return self._play(longest=2 * self.recipe.repeat)

    def _play(self, longest: float) -> Step:
        """Play the stored actions, each over at most the share `longest` of the boxes to come."""
        game = self.game
        episodes = self.episodes
        rewards = np.zeros(self.num_envs)
        arrays = (game.tables, episodes.slots, episodes.boxes, episodes.given)
        # If every action lasted equally long, the learner would never meet the stages in between.
        shares = self._generator.uniform(0, longest, self.num_envs)
        steps = self._repeat_all(game.setup, *arrays, self._rows, shares, rewards)
        if steps < 0:
            refused_slot = -1 - steps
            raise refusal(game, self._rows[refused_slot], "The learner's action")
        self.steps += steps
        ended = episodes.slots["tests_left"] == 0
        episodes.restart(ended)
        scaled = (rewards * self.recipe.reward_scale).astype(np.float32)
        # No episode is truncated, so no learner needs an info.
        return self.inputs(episodes.observe()), scaled, ended, [{}] * self.num_envs

    def env_method(self, method_name: str, *args: Any, **keywords: Any) -> Any:
        """MaskablePPO asks for `action_masks`, and nothing asks for more."""
        return self.game.masks(self.episodes.observe())

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [None] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        pass
