"""The native vector envs, in the form that Stable-Baselines3 takes."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import base_vec_env
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from threshgym.envs.base import OUTCOMES
from threshgym.game.game import game_of
from threshgym.support.compiled import Bools, Floats32
from threshgym.support.errors import InputError

Step = tuple[Floats32, Floats32, Bools, list[dict[str, Any]]]


class VecEnv(base_vec_env.VecEnv):
    """`num_envs` copies of `env`, stepped by one compiled loop.

    `env` is an id, any threshgym env or a `Problem`. Its wrappers are not copied. `keywords` are
    those of `gymnasium.make`, and override the env's own. Masks come from
    `env_method("action_masks")`, and an episode's last info has its outcome and `episode`.
    """

    def __init__(self, env: Any, num_envs: int = 256, **keywords: Any) -> None:
        if not isinstance(env, str):
            game = game_of(env)
            env, keywords = game.variant.env_id, game.keywords | keywords
        self.native: Any = gym.make_vec(
            env, num_envs, "vector_entry_point", autoreset_mode=AutoresetMode.SAME_STEP, **keywords
        )
        self.game = game_of(self.native)
        self.num_envs = self.native.num_envs
        self._returns = np.zeros(self.num_envs)
        self._actions: Any = None
        self._fixed = set(dir(self.native)) - {"render_mode"}
        spaces = self.game.observation_space(), self.game.action_space()
        super().__init__(self.num_envs, *spaces)
        self.metadata["render_fps"] = self.native.metadata["render_fps"]

    def reset(self) -> Floats32:
        values = [options.get("values") for options in self._options]
        given = [row is not None for row in values]
        if any(given) and not all(given):
            raise InputError("Give values to every slot, or to none.")
        options = {"values": values} if any(given) else None
        observations, _ = self.native.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        return observations

    def restart(self, which: Bools) -> Floats32:
        """Start a new episode in the marked slots only."""
        self._returns[which] = 0
        return self.native.reset(options={"reset_mask": which})[0]

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> Step:
        observations, rewards, ended, _, batched = self.native.step(self._actions)
        self._returns += rewards
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(len(ended))]
        if "final_obs" in batched:
            slots = np.flatnonzero(ended)
            outcomes = (batched["final_info"][name][slots].tolist() for name in OUTCOMES)
            ends = (slots.tolist(), batched["final_obs"][slots], self._returns[slots].tolist())
            length = self.game.problem.budget
            for slot, last, total, box, value, most in zip(*ends, *outcomes, strict=True):
                infos[slot] = {
                    "TimeLimit.truncated": False,
                    "terminal_observation": last,
                    "episode": {"r": total, "l": length},
                    "chosen_box": box,
                    "chosen_value": value,
                    "max_value": most,
                }
            if self.game.variant.several_picks:
                for slot in slots.tolist():
                    infos[slot]["chosen_boxes"] = batched["final_info"]["chosen_boxes"][slot]
            self._returns[slots] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> list[Any]:
        return list(self.native.render())

    def has_attr(self, attr_name: str) -> bool:
        return (
            self.game.action == "discrete"
            if attr_name == "action_masks"
            else super().has_attr(attr_name)
        )

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        is_space = attr_name in ("action_space", "observation_space")
        value = getattr(self.native, f"single_{attr_name}" if is_space else attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The slots share one env, so set an attribute for all of them.")
        if attr_name in self._fixed:
            raise InputError(
                f"{attr_name} is fixed when a VecEnv is made, so setting it would change nothing. "
                "Make a new VecEnv with the value that you want."
            )
        setattr(self.native, attr_name, value)
        self.render_mode = self.native.render_mode

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(
                f"The slots share one env, which answers only action_masks and render, not "
                f"{method_name!r}. Use stable_baselines3's make_vec_env for separate envs."
            )
        results = getattr(self.native, method_name)(*args, **keywords)
        results = [None] * self.num_envs if results is None else list(results)
        return results if indices is None else [results[i] for i in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # The infos have Monitor's `episode` entry, which is all that callers ask this for.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
