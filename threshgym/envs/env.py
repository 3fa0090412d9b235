"""The Gymnasium env, which plays one episode at a time."""

import numbers
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.distributions import DistributionLike
from threshgym.envs.base import METADATA, OUTCOMES, ThresholdTesting, check_options, first_keys
from threshgym.game.actions import as_rows, refusal
from threshgym.game.box_laws import BoxLawsLike
from threshgym.game.choices import ActionKind, ObservationKind, RenderMode, RewardKind
from threshgym.game.slots import LEDGER
from threshgym.game.state import NEXT, State, Test
from threshgym.support.compiled import Bools, Floats32
from threshgym.support.errors import InputError, check_count, check_seed, shorten

_ONLY_SLOT = np.ones(1, bool)


class Env(ThresholdTesting, gym.Env[Floats32, Any]):
    metadata = METADATA

    def __init__(
        self,
        *,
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
    ) -> None:
        game = self._set_up(
            1,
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
        self.action_space = game.action_space()
        self.observation_space = game.observation_space()
        self._keyed_from: np.random.Generator | None = None
        self._tests_left = 0
        # Read at every step, where a property would cost as much as the rules do.
        self._action_shape = (game.action_width,)
        self._width = game.observation_width
        self._has_masks = game.has_masks

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes the boxes of this episode and of those after it.
            options: `{"values": [...]}` puts these values in the boxes.

        Returns:
            The first observation, and an info with the same keys as at every step.
        """
        episodes = self._episodes
        values = check_options(options, ("values",)).get("values")
        if values is not None:
            values = episodes.check_values(values)
        if seed is not None:
            super().reset(seed=check_seed(seed))
        if self._keyed_from is not self.np_random:
            episodes.slots["key"] = first_keys(self, 1)
        self._keyed_from = self.np_random
        episodes.restart(_ONLY_SLOT, values)
        self._tests_left = self.problem.budget
        observation = episodes.observe()[0]
        info = self._info(observation)
        if self._tracker is not None:
            self._tracker.restart(_ONLY_SLOT)
            info["regret"] = 0.0
            info["episode_regret"] = 0.0
        return observation, info

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Make one test.

        Args:
            action: Which test. A finite number outside the action space is clipped.

        Returns:
            The observation, the reward, whether the episode has ended, False, and the info.
        """
        if not self._tests_left:
            raise gym.error.ResetNeeded("No episode is in play. Call reset() to start one.")
        game = self.game
        episodes = self._episodes
        tracker = self._tracker
        usual = type(action) is np.ndarray and action.shape == self._action_shape
        entries = action.tolist() if usual else None
        if entries is None or type(entries[0]) is not float:
            entries = as_rows(game, action, 1)[0].tolist()
        if tracker is not None:
            regret = tracker.measure(episodes, np.array([entries])).item()
        observation = np.empty(self._width, np.float32)
        reward = game.kernels.step_one(
            game.setup,
            game.tables,
            episodes.slots,
            episodes.boxes,
            episodes.given,
            entries[0],
            entries[-1],
            observation,
        )
        if reward is None:
            raise refusal(game, np.array(entries))
        self._tests_left -= 1
        ended = not self._tests_left
        info = self._info(observation)
        if tracker is not None:
            info["regret"] = regret
            info["episode_regret"] = tracker.record_one(regret, ended)
        return observation, reward, ended, False, info

    def _info(self, observation: Floats32) -> dict[str, Any]:
        # Minari needs the same keys at every step, so they hold placeholders until the end.
        info: dict[str, Any] = {"chosen_box": -1, "chosen_value": 0.0, "max_value": 0.0}
        if not self._tests_left:
            info = {name: self._episodes.slots[name].item() for name in OUTCOMES}
        if self._variant.several_picks:
            info["chosen_boxes"] = self._episodes.chosen_boxes()[0]
        if self._has_masks:
            info["action_mask"] = self.game.masks(observation[None])[0]
        return info

    def render(self) -> Any:
        """The boxes, what the tests have shown, the best so far and, at the end, the values."""
        if self.render_mode is None:
            gym.logger.warn("Nothing to render. Pass render_mode='ansi' or 'rgb_array' to make().")
            return None
        self._check_started()
        return self._frame(0)

    def action_masks(self) -> Bools:
        """Which discrete actions can teach something now. At least one is always marked."""
        self._check_started()
        return self.game.masks(self._episodes.observe())[0]

    def action_for(
        self,
        *,
        quantile: float | None = None,
        threshold: float | None = None,
        retest: bool = False,
        box: int | None = None,
    ) -> Any:
        """The action that makes a given test now, or the closest one on the menu.

        Args:
            quantile: The probability that an untested box passes. With distinct boxes, that is a
                box picked at random.
            threshold: The value to test for, in place of `quantile`.
            retest: Whether to test the current box again, in place of the next untested one.
            box: The index of the box to test, in place of `retest`.

        Returns:
            An action of this env's kind.
        """
        if (quantile is None) == (threshold is None):
            raise InputError("Give action_for either quantile or threshold, and not both.")
        if threshold is not None:
            if not isinstance(threshold, numbers.Real) or not np.isfinite(threshold):
                raise InputError(f"threshold must be a finite number, not {shorten(threshold)}.")
            quantile = float(self.game.law.mass_above(threshold))
        elif not isinstance(quantile, numbers.Real) or not 0 <= quantile <= 1:
            raise InputError(f"quantile must be a number from 0 to 1, not {shorten(quantile)}.")

        started = self._keyed_from is not None
        episodes = self._episodes if started else self._episodes.started(self.game, 1)
        state = State(self.game, episodes.observe())
        position = self._position(episodes.boxes[0], state, retest, box)
        action = state.actions_at(Test(np.array([quantile], float), position))[0]
        if threshold is not None and self.game.action == "threshold":
            action[-1] = threshold
        return action

    def _position(self, boxes: Any, state: State, retest: bool, box: int | None) -> int:
        opened = self.game.n - int(state.boxes_left[0])
        if retest and box is not None:
            raise InputError("Give action_for either retest or box, and not both.")
        if retest:
            if not self._variant.retests:
                raise InputError("This env tests each box once. Retests need MultiTest-v0.")
            if not opened:
                raise InputError("No box has been tested yet, so there is none to retest.")
            box = int(boxes["index"][0])
        if box is None:
            if opened == self.game.n and self._variant.retests and self._tests_left:
                raise InputError("Every box has been tested. Pass retest=True.")
            return NEXT
        box = check_count("box", box, self.game.n - 1, least=0)
        if self._variant.any_order:
            return int((boxes["index"][LEDGER:] == box).argmax())
        if box != opened and not (self._variant.retests and box == opened - 1):
            raise InputError(f"Box {box} is out of turn. FreeOrder-v0 can test any box.")
        return NEXT if box == opened else 0

    def _check_started(self) -> None:
        if self._keyed_from is None:
            raise gym.error.ResetNeeded("No episode has started. Call reset() first.")
