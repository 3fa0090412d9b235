"""Trying a user's policy on a few episodes, before anything rests on how it was read."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.adapters import advice
from threshgym.adapters.adapter import Adapter, Batch, Question
from threshgym.adapters.batching import AnswerError
from threshgym.adapters.wrappers import Wrapping
from threshgym.game.episodes import Episodes
from threshgym.support.errors import InputError, warn

EPISODES = 32
MOST_STEPS = 1000
MOST_KEPT_STEPS = 100

# An action that was clipped in float32 can still be this far outside, relative to the bound.
ROUNDING = 1e-6


def try_out(adapter: Adapter, wrapping: Wrapping) -> None:
    """Play a few episodes, and then refuse the policy or warn of it if there is reason to.

    Real episodes are used because most states that scoring visits are ones that are seldom met.
    """
    game = adapter.situation.game
    space = adapter.situation.space
    episodes = Episodes.started(game, EPISODES)
    steps = min(game.problem.budget, MOST_STEPS)
    stride = math.ceil(steps / MOST_KEPT_STEPS)
    history = []
    chosen = []
    observations = episodes.observe()
    for step in range(steps):
        question = wrapping.question(observations, with_masks=adapter.takes_masks)
        actions = adapter.act(*question) if step else _first_actions(adapter, question)
        if step % stride == 0:
            history.append(question)
        chosen.append(actions)
        played = wrapping.played(actions, EPISODES)
        episodes.aim(played)  # Unlike `step`, this blames the policy for what cannot be played.
        observations = episodes.step(played)[0]

    try:
        warnings = adapter.review(history)
    except InputError:
        raise
    except Exception as error:  # Its memory has now been carried for the first time.
        raise advice.failure(adapter.policy, history[0][0], error) from error
    share = _share_outside(np.concatenate(chosen), space)
    if share > 0.5:
        warnings.append(advice.mostly_outside(share, space))
    for message in warnings:
        warn(message)


def _first_actions(adapter: Adapter, question: Question) -> Batch:
    """A failure here says that the policy was misread. A later one is a fault of its own."""
    try:
        return adapter.act(*question)
    except AnswerError as error:
        raise advice.unusable(adapter.policy, error) from error
    except InputError:
        raise
    except Exception as error:  # The user's code can raise anything.
        raise advice.failure(adapter.policy, question[0], error) from error


def _share_outside(actions: Batch, space: gym.Space[Any]) -> float:
    """Only an action's last entry counts. The other picks a box, and means the same if clipped."""
    if not isinstance(space, gym.spaces.Box):
        return 0.0
    levels = actions.reshape(len(actions), -1)[:, -1]
    low = float(space.low.flat[-1])
    high = float(space.high.flat[-1])
    is_below = levels < low - ROUNDING * abs(low)
    is_above = levels > high + ROUNDING * abs(high)
    return float(np.mean(is_below | is_above))
