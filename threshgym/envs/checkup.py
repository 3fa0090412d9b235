"""The envs on which `diagnose` checks a learner. They step through `checkup_table`."""

import functools
import math
from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from threshgym.envs.base import METADATA, check_options
from threshgym.envs.checkup_table import (
    BOXES,
    FAILED,
    ITEMS,
    PASSED,
    START,
    checkup_game,
    checkup_table,
    menu_position,
    observation_space,
)
from threshgym.envs.classes import SingleTestEnv
from threshgym.game.actions import as_rows, refusal
from threshgym.game.choices import RenderMode
from threshgym.support.compiled import Floats32
from threshgym.support.errors import InputError, check_choice, check_count, check_seed
from threshgym.support.limits import MAX_NUM_ENVS

# A pickle is a dict of `version` and `attributes`, which are plain lists and Gymnasium's objects.
PICKLE_VERSION = 1


class CheckupEnv(gym.Env[Floats32, Any]):
    """A tiny task for testing RL code: train on it, then call `threshgym.diagnose`.

    Description:
        Four boxes each hide a value: 0, 1 or 6, with the probabilities 0.8, 0.15 and 0.05. Each
        step tests the next box against a threshold, and shows only whether its value reaches that.
        The aim is to end up knowing of a box with a high expected value. This is `SingleTest-v0`
        with few enough states to learn in seconds, and with episodes that are often truncated.

    Action Space:
        `Discrete(3)`: test against 0, 1 or 6. Every box passes the first, so it teaches nothing.

    Observation Space:
        Six float32 numbers. The first is the best expected value of a tested box over 1.52, which
        is the mean of the largest of four boxes. The second is the share of the boxes that are
        left. The other four are a one-hot code of the box to test next, and all 0 after the last.

    Rewards:
        The mean rise in the best expected value that the test brings, from 0 to 0.3.

    Starting State:
        No box is tested, and the observation is `[0, 1, 1, 0, 0, 0]`.

    Episode End:
        The episode terminates after the fourth test. After the second it is truncated with
        probability 0.6. The game could have gone on, so a learner must then bootstrap from the
        observation that this step returns.

    Arguments:
        render_mode: `"ansi"` or `"rgb_array"`. There is no other argument.

    Example:
        >>> env = gymnasium.make("threshgym/Checkup-v0")
    """

    metadata = METADATA
    render_mode: RenderMode | None
    is_checkup = True
    action_kind: ClassVar[str] = "discrete"

    def __init__(self, *, render_mode: RenderMode | None = None) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, METADATA["render_modes"])
        self.render_mode = render_mode
        # Gymnasium 1.2's vector envs write their autoreset mode into this.
        self.metadata = dict(METADATA)
        self.action_space = checkup_game(self.action_kind).action_space()
        self.observation_space = observation_space()
        self._state = START
        self._in_play = False
        # A box passes a test if its rank is below the test's probability of passing.
        self._ranks: list[float] = []
        self._items: list[int] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start an episode. There are no options."""
        check_options(options, ())
        super().reset(seed=None if seed is None else check_seed(seed))
        self._state = START
        self._in_play = True
        self._ranks = self.np_random.random(BOXES).tolist()
        self._items = []
        return checkup_table().observations[START].copy(), {}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Test the next box."""
        if not self._in_play:
            raise gym.error.ResetNeeded("No episode is in play. Call reset() to start one.")
        table = checkup_table()
        game = checkup_game(self.action_kind)
        row = as_rows(game, action, 1)[0]
        item = self._item_for(row.item())
        if item is None:
            raise refusal(game, row)

        passed = self._ranks[len(self._items)] < table.passing[item]
        reward = table.rewards.item(self._state, item)
        self._state = table.next_states.item(self._state, item, PASSED if passed else FAILED)
        self._items.append(item)

        terminated = table.terminal.item(self._state)
        truncated = self.np_random.random() < table.truncation.item(self._state)
        self._in_play = not (terminated or truncated)
        return table.observations[self._state].copy(), reward, terminated, truncated, {}

    def _item_for(self, action: float) -> int | None:
        """The item of the menu that an action plays, or None if it cannot be played."""
        return int(action) if action in range(ITEMS) else None

    def render(self) -> Any:
        """The episode so far, as `SingleTest-v0` draws it."""
        if self.render_mode is None:
            gym.logger.warn("Nothing to render. Pass render_mode='ansi' or 'rgb_array' to make().")
            return None
        if not self._ranks:
            raise gym.error.ResetNeeded("No episode has started. Call reset() first.")
        game = checkup_game()
        replay = SingleTestEnv(**game.keywords, render_mode=self.render_mode)
        replay.reset(seed=0, options={"values": game.law.isf(self._ranks)})
        for item in self._items:
            replay.step(item)
        return replay.render()

    def __getstate__(self) -> dict[str, Any]:
        return {"version": PICKLE_VERSION, "attributes": vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > PICKLE_VERSION:
            raise InputError(
                f"This env was pickled in version {state['version']} of the format, newer than "
                f"the version {PICKLE_VERSION} that this threshgym reads. Upgrade threshgym."
            )
        vars(self).update(state["attributes"])


class CheckupContinuousEnv(CheckupEnv):
    """`CheckupEnv` for learners with continuous actions, such as SAC and TD3.

    Only its actions differ from those of `CheckupEnv`.

    Action Space:
        A float32 `Box(-1, 1, (1,))`. The actions -1, 0 and 1 test against 0, 1 and 6. An action
        between two of these tosses a coin between them: 0.25 tests against 6 with probability
        0.25, and otherwise against 1. Actions outside the bounds are clipped.

    Example:
        >>> env = gymnasium.make("threshgym/CheckupContinuous-v0")
    """

    action_kind = "quantile"

    def _item_for(self, action: float) -> int | None:
        if not math.isfinite(action):
            return None
        lower, share = divmod(menu_position(min(max(action, -1.0), 1.0)), 1)
        return int(lower) + (self.np_random.random() < share)


# skrl recognises a vector env only if `VectorEnv` is one of its direct base classes.
class CheckupVectorEnv(SyncVectorEnv, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `CheckupEnv`. It takes `autoreset_mode` as our other vector envs do."""

    is_checkup = True
    _single: ClassVar[type[CheckupEnv]] = CheckupEnv

    def __init__(
        self,
        *,
        num_envs: int = 1,
        render_mode: RenderMode | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        count = check_count("num_envs", num_envs, MAX_NUM_ENVS)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        make_one = functools.partial(self._single, render_mode=render_mode)
        super().__init__([make_one] * count, autoreset_mode=autoreset_mode)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode in every slot, or in those that `options["reset_mask"]` marks."""
        # Gymnasium takes the mask out of the dict that it is given.
        return super().reset(seed=seed, options=None if options is None else dict(options))


class CheckupContinuousVectorEnv(CheckupVectorEnv, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `CheckupContinuousEnv`."""

    _single = CheckupContinuousEnv
