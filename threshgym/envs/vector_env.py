"""The native vector env. Slot i plays the same episodes as a single env seeded s + i."""

import sys
from collections.abc import Sequence
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from threshgym.distributions import DistributionLike
from threshgym.envs.base import (
    METADATA,
    OUTCOMES,
    Fixed,
    ThresholdTesting,
    check_options,
    first_keys,
)
from threshgym.game.actions import as_rows
from threshgym.game.box_laws import BoxLawsLike
from threshgym.game.choices import ActionKind, ObservationKind, RenderMode, RewardKind
from threshgym.game.draws import keys_for
from threshgym.support.compiled import Bools, Floats, Floats32
from threshgym.support.errors import InputError, check_choice, check_count, check_seed, shorten
from threshgym.support.limits import MAX_NUM_ENVS

Infos = dict[str, Any]
AutoresetName = Literal["NextStep", "SameStep", "Disabled"]


class NativeVectorEnv(ThresholdTesting, VectorEnv[Floats32, Any, Any]):
    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _own_keywords = ("render_mode", "track_regret", "num_envs", "autoreset_mode")
    num_envs = Fixed[int]()
    autoreset_mode = Fixed[AutoresetMode]()

    def __init__(
        self,
        *,
        num_envs: int = 1,
        n: int | None = None,
        distribution: DistributionLike | None = None,
        budget: int | None = None,
        distributions: BoxLawsLike | None = None,
        choose: int | None = None,
        action: ActionKind = "quantile",
        observation: ObservationKind = "value",
        reward: RewardKind = "dense",
        render_mode: RenderMode | None = None,
        track_regret: bool = False,
        autoreset_mode: AutoresetMode | AutoresetName = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = check_count("num_envs", num_envs, MAX_NUM_ENVS)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}

        game = self._set_up(
            self.num_envs,
            render_mode,
            track_regret,
            n=n,
            distribution=distribution,
            budget=budget,
            distributions=distributions,
            choose=choose,
            action=action,
            observation=observation,
            reward=reward,
        )
        _check_time_limit(max_episode_steps, game.problem.budget)
        self.single_action_space = game.action_space()
        self.single_observation_space = game.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._started = False
        # Read at every step, where a property would cost as much as the rules do.
        self._action_shape = (self.num_envs, game.action_width)
        self._has_masks = game.has_masks
        self._waits_for_reset = self.autoreset_mode is AutoresetMode.DISABLED

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, Infos]:
        """Start an episode in every slot, or in some.

        Args:
            seed: A number s, which gives slot i the seed s + i, or a seed for each slot.
            options: `"reset_mask"` marks the slots to reset. `"values"` holds the values of the
                boxes: one row for all slots, or one for each.

        Returns:
            The observations of all slots, and the infos.
        """
        episodes = self._episodes
        known = check_options(options, ("values", "reset_mask"))
        which = self._check_mask(known.get("reset_mask"))
        values = known.get("values")
        if values is not None:
            values = episodes.check_values(values)
        seeds = self._seeds(seed)
        if seeds[0] is not None and which.all():
            super().reset(seed=seeds[0])
        keys = episodes.slots["key"]
        if not self._started and seeds[0] is None:
            keys[:] = first_keys(self, self.num_envs)
        elif not self._started:
            keys[:] = self.np_random.integers(2**64, size=self.num_envs, dtype=np.uint64)
        if seed is not None:
            seeded = [slot for slot in np.flatnonzero(which).tolist() if seeds[slot] is not None]
            keys[seeded] = keys_for(seeds[slot] for slot in seeded)
        self._restart(which, values)
        self._started = True
        observations = episodes.observe()
        infos = self._masks(observations) if self._has_masks else {}
        if self._tracker is not None:
            infos |= _regret_infos(np.zeros(self.num_envs), self._tracker.so_far, which)
        return observations, infos

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, Infos]:
        """Make one test in every slot.

        Args:
            actions: One for each slot.

        Returns:
            The observations, the rewards, which episodes have ended, all False, and the infos.
        """
        episodes = self._episodes
        tracker = self._tracker
        if not self._started or (self._waits_for_reset and not episodes.slots["tests_left"].all()):
            raise gym.error.ResetNeeded("A slot has no episode in play. Call reset() to start one.")
        usual = type(actions) is np.ndarray and actions.shape == self._action_shape
        if usual and actions.dtype.kind == "f":
            rows = actions.astype(np.float64, order="C")
        else:
            rows = as_rows(self.game, actions, self.num_envs)
        if tracker is not None:
            playing = episodes.slots["tests_left"] > 0
            regrets = tracker.measure(episodes, rows)
        observations, rewards, ended, endings = episodes.step(rows)
        if tracker is not None:
            tracker.record(regrets, playing, ended)

        infos = self._outcomes(ended) if endings else {}
        if endings and self.autoreset_mode is AutoresetMode.SAME_STEP:
            if self._has_masks:
                infos |= self._masks(observations, ended)
            if tracker is not None:
                infos |= _regret_infos(regrets, tracker.so_far, ended)
                # Outside `final_info`, a restarted slot has the info of a reset.
                regrets = np.where(ended, 0.0, regrets)
            infos = _marked({"final_obs": observations, "final_info": infos}, ended)
            self._restart(ended)
            observations = episodes.observe()
        if self._has_masks:
            infos |= self._masks(observations)
        if tracker is not None:
            infos |= _regret_infos(regrets, tracker.so_far, np.ones(self.num_envs, bool))
        return observations, rewards, ended, np.zeros(self.num_envs, bool), infos

    def render(self) -> tuple[Any, ...] | None:
        """A frame for each slot."""
        if self.render_mode is None:
            gym.logger.warn("Nothing to render. Pass render_mode='ansi' or 'rgb_array'.")
            return None
        self._check_started()
        return tuple(map(self._frame, range(self.num_envs)))

    def action_masks(self) -> Bools:
        """For each slot, which discrete actions can teach something now."""
        self._check_started()
        return self.game.masks(self._episodes.observe())

    def _restart(self, which: Bools, values: Floats | None = None) -> None:
        self._episodes.restart(which, values)
        if self._tracker is not None:
            self._tracker.restart(which)

    def _outcomes(self, ended: Bools) -> Infos:
        slots = self._episodes.slots
        types = (np.int64, np.float64, np.float64)
        outcomes = {
            name: slots[name].astype(kind) for name, kind in zip(OUTCOMES, types, strict=True)
        }
        if self._variant.several_picks:
            outcomes["chosen_boxes"] = self._episodes.chosen_boxes()
        return _marked(outcomes, ended)

    def _masks(self, observations: Floats32, present: Bools | None = None) -> Infos:
        present = np.ones(self.num_envs, bool) if present is None else present
        return _marked({"action_mask": self.game.masks(observations)}, present)

    def _seeds(self, seed: Any) -> Sequence[Any]:
        if seed is None:
            return [None]
        if not isinstance(seed, Sequence | np.ndarray):
            return range(check_seed(seed), int(seed) + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"Got {len(seed)} seeds for {self.num_envs} envs. Give one for each.")
        return [None if each is None else check_seed(each) for each in seed]

    def _check_mask(self, mask: Any) -> Bools:
        which = np.ones(self.num_envs, bool) if mask is None else np.array(mask)
        if which.shape != (self.num_envs,) or which.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {shorten(mask)}.")
        if not which.all():
            self._check_started()
        return which

    def _check_started(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("No episode has started. Reset every slot first.")


def _check_time_limit(limit: Any, budget: int) -> None:
    """Gymnasium spells no limit as None or -1."""
    if limit not in (None, -1) and check_count("max_episode_steps", limit, sys.maxsize) < budget:
        raise InputError(
            f"max_episode_steps={limit} would cut episodes of {budget:,} tests short, before a box "
            "is chosen. Lower n or the budget, or pass vectorization_mode='sync' to truncate them."
        )


def _regret_infos(regrets: Floats, so_far: Floats, present: Bools) -> Infos:
    return _marked({"regret": regrets, "episode_regret": so_far.copy()}, present)


def _marked(infos: Infos, present: Bools) -> Infos:
    """Add Gymnasium's `_key` masks, which say for which slots each entry holds."""
    return infos | {f"_{name}": present.copy() for name in infos}
