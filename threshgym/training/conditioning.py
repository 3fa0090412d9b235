"""The env as a learner meets it: centred inputs, actions from -1 to 1, and slots out of step."""

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from threshgym.game.encodings import BEST, EVERY_BOX
from threshgym.game.game import Game
from threshgym.policies.agents.agent import as_thresholds
from threshgym.support.compiled import Floats32
from threshgym.training.vec_env import Step, VecEnv

# Slots are spread over this many points of the episode, at the start.
PHASES = 16


def input_scaling(game: Game) -> tuple[Floats32, Floats32]:
    """The centre and the gain of each entry: the network sees (observation - centre) * gain."""
    centre = np.full(game.observation_width, 0.5, np.float32)
    gain = np.full(game.observation_width, 3.0, np.float32)
    centre[BEST] = 0.8 if game.observation == "value" else -0.2
    # Free order shows every box, and together they should weigh no more than one.
    gain[EVERY_BOX:] /= np.sqrt(game.n)
    return centre, gain


class Conditioned(VecEnvWrapper):
    """An exported agent does the same scaling, so it plays the plain env."""

    venv: VecEnv

    def __init__(self, venv: VecEnv, reward_scale: float) -> None:
        self.game = game = venv.game
        self.reward_scale = reward_scale
        self.centre, self.gain = input_scaling(game)
        inputs = gym.spaces.Box(-np.inf, np.inf, (game.observation_width,), np.float32)
        levels = gym.spaces.Box(-1, 1, (game.action_width,), np.float32)
        super().__init__(venv, inputs, levels if game.action == "threshold" else None)

    def reset(self) -> Floats32:
        """Episodes have one length, so slots that start together would show one stage at once."""
        observations = self.venv.reset()
        budget = self.game.problem.budget
        phases = min(PHASES, budget)
        for phase in range(1, phases):
            for _ in range(phase * budget // phases - (phase - 1) * budget // phases):
                self.step_async(np.zeros((self.num_envs, self.game.action_width), np.float32))
                self.venv.step_wait()
            observations = self.venv.restart(np.arange(self.num_envs) % phases == phase)
        return (observations - self.centre) * self.gain

    def step_async(self, actions: np.ndarray) -> None:
        in_units = self.game.action == "threshold"
        self.venv.step_async(as_thresholds(self.game, actions) if in_units else actions)

    def step_wait(self) -> Step:
        # `terminal_observation` stays unscaled: no episode is truncated, so no learner values it.
        observations, rewards, ended, infos = self.venv.step_wait()
        return (observations - self.centre) * self.gain, rewards * self.reward_scale, ended, infos

    def has_attr(self, attr_name: str) -> bool:
        return self.venv.has_attr(attr_name)
