"""Asking a learner about every state of the Checkup game, through the env's wrappers."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorRewardWrapper

from threshgym.adapters.actor import Actor
from threshgym.adapters.adapter import Batch
from threshgym.adapters.layers import is_a
from threshgym.adapters.wrappers import Transform
from threshgym.envs.checkup_table import (
    CONTINUOUS_ID,
    DISCRETE_ID,
    ITEMS,
    checkup_game,
    checkup_table,
    menu_position,
    observation_space,
    with_step_marks,
)
from threshgym.game.actions import refusal
from threshgym.game.game import is_checkup
from threshgym.policies.tensors import as_numbers, call
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.errors import InputError, shorten
from threshgym.truth.diagnosis.learners import Function, Learner

# A policy that does not state its probabilities is asked in many calls, because some toss one coin
# for a whole batch. Each call holds several copies of every state.
CALLS = 64
COPIES = 8


@dataclass(frozen=True, eq=False)
class CriticReading:
    """All that a diagnosis needs to know of a learner. Rows are the S states of `checkup_table`.

    Attributes:
        gamma: The discount that the learner is meant to use.
        policy: (S, ITEMS), the probability of each test.
        critic: (S,), the critic's value of each state under that policy, with the entropy bonus.
        rewards: (S, ITEMS), as the learner sees them.
        bonus: (S,), the entropy bonus, which is zero unless the learner is a soft one.
        unfinished: A sentence on why the critic cannot have converged yet, if that is known.
    """

    gamma: float
    policy: Floats
    critic: Floats
    rewards: Floats
    bonus: Floats
    unfinished: str = ""


def read(learner: Learner, env: Any, reward_scale: float) -> CriticReading:
    """Tabulate the learner's policy and critic."""
    _check_scale(reward_scale)
    if type(env).__module__ == "threshgym.gymnax":
        env = gym.make(env.name)
    game = checkup_game(_action_kind(env))
    marking = Transform("observation", with_step_marks, observation_space())
    actor = Actor(
        learner.policy, env, deterministic=learner.is_greedy, game=game, innermost=marking
    )
    observations = checkup_table().observations[:, : game.observation_width]
    actions, weights = _actions_in(observations, actor, learner)
    draws, states = weights.shape
    seen = actor.shown(np.tile(observations, (draws, 1)))

    tests = _tests_played(actor, actions).reshape(draws, states, ITEMS)
    policy = (weights[:, :, None] * tests).sum(axis=0)

    bonus = np.zeros(states)
    if learner.entropy_bonus is not None:
        copies = actor.shown(np.tile(observations, (CALLS * COPIES, 1)))
        estimates = _ask("entropy_bonus", learner.entropy_bonus, copies)
        bonus = estimates.reshape(-1, states).mean(axis=0)

    if learner.action_value is not None:
        values = _ask("action_value", learner.action_value, seen, actions)
        critic = (weights * values.reshape(draws, states)).sum(axis=0) + bonus
    else:
        assert learner.state_value is not None
        critic = _ask("state_value", learner.state_value, seen[:states])

    rewards = reward_scale * _wrapped_rewards(actor.layers, env)
    return CriticReading(learner.gamma, policy, critic, rewards, bonus, learner.unfinished)


def _check_scale(scale: Any) -> None:
    is_number = isinstance(scale, numbers.Real) and not isinstance(scale, bool)
    if not is_number or not math.isfinite(scale) or scale == 0:
        raise InputError(
            f"reward_scale must be a finite number other than 0, not {shorten(scale)}."
        )


def _action_kind(env: Any) -> str:
    if not is_checkup(env):
        raise InputError(
            f"diagnose cannot use {shorten(env)}. Train on {DISCRETE_ID!r} or {CONTINUOUS_ID!r}, "
            "and pass the env that gymnasium.make gives for that id, with your wrappers."
        )
    core = getattr(env, "unwrapped", env)
    return core.get_attr("action_kind")[0] if hasattr(core, "get_attr") else core.action_kind


def _actions_in(observations: Floats32, actor: Actor, learner: Learner) -> tuple[Batch, Floats]:
    """D actions for each of the S states, as a batch of D * S, and their weights as (D, S)."""
    if actor.has_chances and isinstance(actor.space, gym.spaces.Discrete):
        every_action = actor.space.start + np.arange(actor.space.n)
        return every_action.repeat(len(observations)), actor.chances(observations)[0].T

    copies = np.tile(observations, (COPIES, 1))
    actions = np.concatenate([actor.choose(copies.copy()) for _ in range(CALLS)])
    if actor.has_memory:
        raise InputError(
            "diagnose cannot check a policy with a memory, since its critic is no function of one "
            "observation. Train the same code with a network that has none."
        )
    if learner.target_noise is not None:
        actions = learner.target_noise(actions, actor.generator)
    draws = CALLS * COPIES
    return actions, np.full((draws, len(observations)), 1 / draws)


def _tests_played(actor: Actor, actions: Batch) -> Floats:
    """For each of the policy's actions, the probability of each item of the menu."""
    rows = actor.played(actions, len(actions))
    if actor.game.action == "discrete":
        positions = rows
        is_playable = np.isin(rows[:, 0], range(ITEMS))
    else:
        positions = menu_position(np.clip(rows, -1, 1))
        is_playable = np.isfinite(rows[:, 0])
    if not is_playable.all():
        raise refusal(actor.game, rows[is_playable.argmin()], "The policy's action")
    return np.maximum(1 - np.abs(positions - np.arange(ITEMS)), 0)


def _ask(name: str, function: Function, seen: Batch, *actions: Batch) -> Floats:
    """One finite number for each observation."""
    try:
        answer = call(function, seen.copy(), *actions)
    except Exception as error:  # The user's code can raise anything.
        shapes = " and ".join(str(each.shape) for each in (seen, *actions))
        raise InputError(
            f"{name} was passed a batch of the shape {shapes}, and raised {shorten(error, 200)}. "
            "A torch module is passed tensors. Any other function is passed NumPy arrays, so "
            "convert them if need be: lambda o: critic(torch.as_tensor(o))."
        ) from error
    # Torch's `max(1)` gives the values together with their indices.
    if isinstance(answer, tuple) and hasattr(answer, "indices"):
        answer = answer[0]

    values = as_numbers(answer)
    count = len(seen)
    if values is None:
        raise InputError(f"{name} must return an array of numbers, not {shorten(answer)}.")
    if values.shape not in ((count,), (count, 1)):
        message = (
            f"{name} must return one number for each observation. For {count:,} observations it "
            f"returned the shape {values.shape}, and not ({count},) or ({count}, 1)."
        )
        if values.shape == (count, ITEMS):
            message += " If these are Q-values, pass state_value=lambda o: q(o).max(1)."
        raise InputError(message)

    values = values.astype(np.float64).ravel()
    is_finite = np.isfinite(values)
    if not is_finite.all():
        row = is_finite.argmin()
        observation = np.array2string(seen[row], precision=3, separator=", ")
        raise InputError(
            f"{name} returned {values[row]} for the observation {observation}. If training has "
            "diverged, look for a division by zero, the log of zero, or too high a learning rate."
        )
    return values


def _wrapped_rewards(layers: list[Any], env: Any) -> Floats:
    """The table's rewards after the wrappers, whose statistics are taken as they stand."""
    _check_other_processes(getattr(env, "unwrapped", env))
    table = checkup_table()
    rewards = table.rewards.ravel()
    for layer in reversed(layers):
        wrapped = _through(layer, rewards.copy())
        if not np.array_equal(wrapped, _through(layer, rewards.copy())):
            raise InputError(
                f"diagnose cannot follow {type(layer).__name__}, because the same reward does not "
                "always give the same result. Train without it."
            )
        rewards = np.asarray(wrapped, np.float64)
    return rewards.reshape(table.rewards.shape)


def _through(layer: Any, rewards: Floats) -> Any:
    if is_a(layer, "VecNormalize"):
        return layer.normalize_reward(rewards)
    if is_a(layer, "NormalizeReward"):
        return rewards / np.sqrt(layer.return_rms.var + layer.epsilon)
    if isinstance(layer, gym.RewardWrapper):
        return [layer.reward(reward) for reward in rewards]
    if isinstance(layer, VectorRewardWrapper):
        return layer.rewards(rewards)
    return rewards


def _check_other_processes(core: Any) -> None:
    if not (isinstance(core, gym.vector.AsyncVectorEnv) or is_a(core, "SubprocVecEnv")):
        return
    for wrapper in core.get_attr("spec")[0].additional_wrappers:
        if "Reward" in wrapper.name:
            raise InputError(
                f"diagnose cannot follow {wrapper.name}, because it runs in another process. "
                "Train with the envs in this process."
            )
