"""The native vector envs, in the form that Stable-Baselines3 takes."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import base_vec_env
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from threshgym.envs.base import OUTCOMES
from threshgym.envs.tracking import Played
from threshgym.game.game import EnvLike, game_of
from threshgym.support.compiled import Bools, Floats32, Ints
from threshgym.support.errors import InputError

Info = dict[str, Any]
Step = tuple[Floats32, Floats32, Bools, list[Info]]

REGRETS = ("regret", "episode_regret")


class VecEnv(base_vec_env.VecEnv):
    """`num_envs` copies of `env`, stepped by one compiled loop.

    Masks come from `env_method("action_masks")`. An episode's last info has its outcome, and the
    `episode` entry of Stable-Baselines3's `Monitor`.

    Args:
        env: An id, any threshgym env or a `Problem`. Its wrappers are not copied.
        num_envs: The number of copies.
        **keywords: Those of `gymnasium.make`. They override the env's own.
    """

    def __init__(self, env: EnvLike | str, num_envs: int = 256, **keywords: Any) -> None:
        if not isinstance(env, str):
            game = game_of(env)
            own = game.keywords | ({"track_regret": True} if _tracks_regret(env) else {})
            keywords = own | keywords
            env = game.variant.env_id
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

    @property
    def played(self) -> Played:
        """The steps, the episodes and the regret of all copies. It needs `track_regret=True`."""
        return self.native.played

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
        infos: list[Info] = [{"TimeLimit.truncated": False} for _ in range(len(ended))]
        if self.native.track_regret:
            _copy_entries(batched, REGRETS, infos, np.arange(self.num_envs))
        if "final_obs" in batched:
            self._add_endings(batched, infos, np.flatnonzero(ended))
        return observations, rewards.astype(np.float32), ended, infos

    def _add_endings(self, batched: Info, infos: list[Info], slots: Ints) -> None:
        final = batched["final_info"]
        _copy_entries(final, OUTCOMES, infos, slots)
        if self.native.track_regret:
            _copy_entries(final, REGRETS, infos, slots)
        length = self.game.problem.budget
        returns = self._returns[slots].tolist()
        lasts = batched["final_obs"][slots]
        for slot, last, total in zip(slots.tolist(), lasts, returns, strict=True):
            infos[slot]["terminal_observation"] = last
            infos[slot]["episode"] = {"r": total, "l": length}
            if "chosen_boxes" in final:
                infos[slot]["chosen_boxes"] = final["chosen_boxes"][slot]
        self._returns[slots] = 0

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> list[Any]:
        return list(self.native.render())

    def has_attr(self, attr_name: str) -> bool:
        if attr_name == "action_masks":
            return self.game.action == "discrete"
        return super().has_attr(attr_name)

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


def _tracks_regret(env: Any) -> bool:
    core = getattr(env, "unwrapped", env)
    if hasattr(core, "get_attr"):
        return any(core.get_attr("track_regret"))
    return getattr(core, "track_regret", False)


def _copy_entries(batched: Info, names: tuple[str, ...], infos: list[Info], slots: Ints) -> None:
    """Move entries from a vector env's arrays to the infos of these slots, as Python numbers."""
    for name in names:
        for slot, value in zip(slots.tolist(), batched[name][slots].tolist(), strict=True):
            infos[slot][name] = value
