"""A learner's parts: as the user gives them, or as read from a Stable-Baselines3 model.

Neither that library nor torch is imported here: a user of them has done that.
"""

import dataclasses
import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from threshgym.adapters.adapter import Batch, Situation
from threshgym.adapters.layers import is_a
from threshgym.adapters.sb3_models import Noise
from threshgym.envs.checkup_table import BOXES, checkup_game
from threshgym.support.errors import InputError, shorten
from threshgym.truth.values import check_gamma

Function = Callable[..., Any]


@dataclass(frozen=True)
class Learner:
    """The arguments of `diagnose`, and what only a known kind of model can tell.

    Attributes:
        is_greedy: Whether the critic learns the value of the policy without its exploration.
        target_noise: `noise(actions, generator)`, the actions as the critic's target sees them.
        unfinished: A sentence on why the critic cannot have converged yet, if that is known.
    """

    policy: Any
    gamma: float
    state_value: Function | None = None
    action_value: Function | None = None
    entropy_bonus: Function | None = None
    is_greedy: bool = False
    target_noise: Function | None = None
    unfinished: str = ""


def learner_for(
    policy: Any,
    gamma: float | None,
    state_value: Function | None,
    action_value: Function | None,
    entropy_bonus: Function | None,
) -> Learner:
    """Check the arguments of `diagnose`. Those that are given replace a model's own."""
    functions = {
        "state_value": state_value,
        "action_value": action_value,
        "entropy_bonus": entropy_bonus,
    }
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise InputError(f"{name} must be a function or a module, not {shorten(function)}.")
    if state_value is not None and action_value is not None:
        raise InputError("Give diagnose either state_value or action_value, and not both.")

    is_model = is_a(policy, "BaseAlgorithm")
    if gamma is None and not (is_model and hasattr(policy, "gamma")):
        raise InputError("diagnose needs the discount that the learner trained with: gamma=0.9.")
    learner = Learner(policy, check_gamma(policy.gamma if gamma is None else gamma))
    if is_model:
        learner = _with_parts_of_model(learner)
    if state_value is not None or action_value is not None:
        learner = dataclasses.replace(learner, state_value=state_value, action_value=action_value)
    if entropy_bonus is not None:
        learner = dataclasses.replace(learner, entropy_bonus=entropy_bonus)

    if learner.state_value is None and learner.action_value is None:
        raise InputError(
            "diagnose needs the learner's critic. Pass state_value=f, for f(observations), or "
            "action_value=f, for f(observations, actions). It can read the critic itself only "
            "from Stable-Baselines3's PPO, A2C, DQN, SAC, TD3 and DDPG."
        )
    return learner


def _with_parts_of_model(learner: Learner) -> Learner:
    model = learner.policy
    parts: dict[str, Any] = {"is_greedy": hasattr(model, "exploration_rate")}
    if is_a(model, "OnPolicyAlgorithm"):
        parts["state_value"] = functools.partial(_predicted_value, model)
    if is_a(model, "DQN"):
        parts["state_value"] = functools.partial(_greedy_value, model)
        parts["unfinished"] = _too_few_target_updates(model)
    if is_a(model, "SAC"):
        parts["action_value"] = functools.partial(_mean_of_critics, model)
        parts["entropy_bonus"] = functools.partial(_entropy_bonus, model)
    # DDPG is a TD3 whose noise is clipped to nothing.
    if is_a(model, "TD3"):
        parts["action_value"] = functools.partial(_mean_of_critics, model)
        parts["target_noise"] = functools.partial(_smoothed, model)
    return dataclasses.replace(learner, **parts)


def _tensor(model: Any, seen: Batch) -> Any:
    return model.policy.obs_to_tensor(seen)[0]


def _predicted_value(model: Any, seen: Batch) -> Any:
    return model.policy.predict_values(_tensor(model, seen))


def _greedy_value(model: Any, seen: Batch) -> Any:
    return model.q_net(_tensor(model, seen)).amax(dim=1)


def _mean_of_critics(model: Any, seen: Batch, actions: Batch) -> Any:
    torch = sys.modules["torch"]
    scaled = torch.as_tensor(model.policy.scale_action(actions), dtype=torch.float32)
    with torch.no_grad():
        values = model.critic(_tensor(model, seen), scaled.to(model.device))
    return torch.cat(values, dim=1).mean(dim=1)


def _entropy_bonus(model: Any, seen: Batch) -> Any:
    torch = sys.modules["torch"]
    noise = Noise(
        model, Situation(checkup_game("quantile"), model.action_space, deterministic=False)
    )
    # The fork leaves the user's random numbers as they were.
    with torch.no_grad(), torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        with noise.at(None, len(seen)):
            _, log_probs = model.actor.action_log_prob(_tensor(model, seen))
    is_tuned = model.log_ent_coef is not None
    alpha = model.log_ent_coef.exp() if is_tuned else model.ent_coef_tensor
    return -alpha * log_probs


def _smoothed(model: Any, actions: Batch, generator: np.random.Generator) -> Batch:
    noise = generator.normal(0, model.target_policy_noise, actions.shape)
    noise = np.clip(noise, -model.target_noise_clip, model.target_noise_clip)
    scaled = np.clip(model.policy.scale_action(actions) + noise, -1, 1)
    return model.policy.unscale_action(scaled).astype(actions.dtype)


def _too_few_target_updates(model: Any) -> str:
    """Each update of the target network carries the values back by one step."""
    needed = BOXES * model.target_update_interval
    if model.num_timesteps >= needed:
        return ""
    return (
        f"This DQN updates its target network every {model.target_update_interval:,} steps, so it "
        f"needs at least {needed:,} steps to learn the values. It has had {model.num_timesteps:,}."
    )
