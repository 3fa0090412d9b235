"""What a user is told when a policy cannot be played, or when we had to guess what it means."""

from typing import Any

import gymnasium as gym

from threshgym.adapters.adapter import Batch
from threshgym.adapters.layers import WAY_OUT, is_from
from threshgym.policies.chances import ChancePolicy
from threshgym.policies.tensors import is_module
from threshgym.support.errors import InputError, shorten

SECOND_IGNORED = (
    "The policy returned a pair, so its first item was scored as the actions and its second was "
    "ignored: return the actions alone, or take a memory back as f(observations, state=None)."
)
FLAG_IGNORED = (
    "deterministic=False had no effect, since it cannot be passed to this policy: pass "
    "deterministic=True to score these actions, or pass a function that samples them."
)

# The body of `def policy(observations):` for an object of each library, by its package's name.
RECIPES = {
    "ray": (
        'outputs = model.forward_inference({"obs": torch.as_tensor(observations)})',
        'logits = outputs["action_dist_inputs"]',
        "distribution = model.get_inference_action_dist_cls().from_logits(logits)",
        "actions = distribution.to_deterministic().sample().detach().numpy()",
        "return ray.rllib.utils.spaces.space_utils.unsquash_action(actions, env.action_space)",
    ),
    "skrl": (
        'actions, outputs = model.act({"observations": torch.as_tensor(observations)})',
        'return outputs.get("mean_actions", actions)',
    ),
    "tianshou": (
        "batch = tianshou.data.Batch(obs=observations, info={})",
        "return model.map_action(model(batch).act)",
    ),
    "tensordict": (
        'inputs = {"observation": torch.as_tensor(observations)}',
        "with torchrl.envs.set_exploration_type(torchrl.envs.ExplorationType.DETERMINISTIC):",
        '    return model(tensordict.TensorDict(inputs, len(observations)))["action"]',
    ),
}
TORCH_RECIPE = ("return model.your_method(torch.as_tensor(observations))",)
PLAIN_RECIPE = ("return ...  # an array with a row for each observation",)


def mostly_outside(share: float, space: gym.Space[Any]) -> str:
    """The warning for a policy whose actions are not on the scale of `space`."""
    return (
        f"{share:.0%} of the policy's actions in a trial fell outside the action space {space}: if "
        "they are meant for [-1, 1], rescale them as your library does, and if not, clip them."
    )


def no_policy(thing: Any) -> InputError:
    """The error for something that has no `predict` and cannot be called."""
    problem = (
        f"Cannot use {shorten(thing)} as a policy. Pass an object with predict(), such as one from "
        "make_policy, or a function from observations to actions."
    )
    recipe = _library_recipe(thing)
    if recipe is None:
        return InputError(f"{problem} {WAY_OUT}")
    return InputError(f"{problem} For its network, that is:\n{_shown(recipe)}\n{WAY_OUT}")


def failure(policy: Any, seen: Batch, error: Exception) -> InputError:
    """The error for a policy that raised `error` when it was first given `seen`."""
    code = policy.function if isinstance(policy, ChancePolicy) else policy
    has_predict = code is policy and hasattr(policy, "predict")
    name = getattr(code, "__name__", type(code).__name__)
    if has_predict:
        name += ".predict"
    given_tensor = is_module(code) and not has_predict
    array = "a torch tensor" if given_tensor else f"a {seen.dtype} NumPy array"
    recipe = _library_recipe(code) or (TORCH_RECIPE if is_module(code) else PLAIN_RECIPE)
    if code is not policy:
        recipe = PLAIN_RECIPE
    lines = [
        f"{name} was passed a batch of observations as {array} of shape {seen.shape}, and raised "
        f"{shorten(error, 200)}.",
        *getattr(error, "__notes__", ()),
        "If it needs another input, wrap it in a function:",
        _shown(recipe),
        WAY_OUT,
    ]
    return InputError("\n".join(lines))


def unusable(policy: Any, error: InputError) -> InputError:
    """The error for a policy whose answer was no actions, as `error` says."""
    recipe = _library_recipe(policy)
    if recipe is None:
        return InputError(f"{error} {WAY_OUT}")
    return InputError(f"{error} Wrap it in a function:\n{_shown(recipe)}\n{WAY_OUT}")


def late_memory() -> InputError:
    """The error for a policy of one observation whose memory shows when many episodes are begun."""
    return InputError(
        "This policy takes one observation at a time, and showed a memory only part-way through "
        f"its episodes. Return a state from the first step on, or take batches. {WAY_OUT}"
    )


def _library_recipe(thing: Any) -> tuple[str, ...] | None:
    return next((lines for name, lines in RECIPES.items() if is_from(thing, name)), None)


def _shown(recipe: tuple[str, ...]) -> str:
    return "\n        ".join(["    def policy(observations):", *recipe])
