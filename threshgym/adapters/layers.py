"""The layers of a user's env: its wrappers from the outside in, and the env inside them."""

import re
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorWrapper

from threshgym import envs
from threshgym.support.errors import InputError, warn

WAY_OUT = (
    "To score anything as it plays, use gym.make(id, track_regret=True) and read "
    "env.unwrapped.played."
)

# Classes are known by name, because importing their libraries would be slow, and they may be
# missing. These wrappers pass observations and actions on as they are.
PASSIVE = frozenset(
    """
    PassiveEnvChecker OrderEnforcing Autoreset RecordEpisodeStatistics DictInfoToList RecordVideo
    RenderCollection HumanRendering RewardWrapper VectorRewardWrapper TransformReward ClipReward
    NormalizeReward Monitor VecMonitor VecCheckNan VecVideoRecorder DataCollector
    """.split()  # noqa: SIM905
)
LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.")

# A class that defines one of these can change the game in ways that scoring does not see.
STEPPING = frozenset({"step", "reset", "step_async", "step_wait", "action_masks"})


def is_a(thing: Any, class_name: str) -> bool:
    """`isinstance`, for a class whose library is not imported here."""
    return any(kind.__name__ == class_name for kind in type(thing).__mro__)


def is_from(thing: Any, package: str) -> bool:
    """Whether the class of `thing`, or one of its bases, belongs to `package`."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(thing).__mro__)


def layers_of(env: Any) -> Iterator[Any]:
    """The wrappers around `env`, from the outside in. A vector of envs stands for its first."""
    for layer in _descend(env):
        if _is_wrapper(layer):
            yield layer
        elif getattr(layer, "unwrapped", layer) is not layer:
            cause = "it is no wrapper of Gymnasium or Stable-Baselines3"
            raise wrapper_refusal(type(layer).__name__, cause)
        for name in _names_in_other_processes(layer)[:-1]:
            if name not in PASSIVE:
                raise InputError(
                    f"Cannot score a model through {name}, because it runs in another process. "
                    f"Pass an env in this process that is wrapped in the same way. {WAY_OUT}"
                )


def wrapper_refusal(name: str, cause: str) -> InputError:
    """The error for a wrapper that cannot be replayed."""
    return InputError(
        f"Cannot score a model through {name}: {cause}. If it leaves observations and actions "
        f"alone, pass the env without it. {WAY_OUT}"
    )


def warn_of_skipped_code(env: Any) -> None:
    """Warn if `env` is a user's subclass with its own way of stepping, which scoring never runs."""
    for layer in _descend(env):
        if not _is_wrapper(layer) and (skipped := _skipped_code(layer)):
            warn(
                f"This is the score in the stock env, since {skipped} is never run: if that "
                "changes nothing, pass the stock env, and otherwise make yours with "
                "track_regret=True, play it, and read env.unwrapped.played."
            )
            return


def _descend(env: Any) -> Iterator[Any]:
    """`env` and everything inside it that is in this process."""
    while True:
        yield env
        if is_a(env, "VecEnvWrapper"):
            env = env.venv
        elif _is_wrapper(env):
            env = env.env
        elif getattr(env, "unwrapped", env) is not env:
            env = env.unwrapped
        elif isinstance(env, gym.vector.SyncVectorEnv) or is_a(env, "DummyVecEnv"):
            env = env.envs[0]
        elif is_a(env, "VecEnv") and is_from(env, "threshgym"):
            env = env.native
        else:
            return


def _is_wrapper(layer: Any) -> bool:
    return isinstance(layer, gym.Wrapper | VectorWrapper) or is_a(layer, "VecEnvWrapper")


def _names_in_other_processes(env: Any) -> list[str]:
    """The classes of a worker's wrappers and then of its env, which its `str` names."""
    if isinstance(env, gym.vector.AsyncVectorEnv):
        description = env.call("__str__")[0]
    elif is_a(env, "SubprocVecEnv"):
        description = env.env_method("__str__", indices=0)[0]
    else:
        return []
    # As in <OrderEnforcing<SingleTestEnv<threshgym/SingleTest-v0>>> or <SingleTestEnv instance>.
    return re.findall(r"<(\w+)(?=[< ])", description)


def _skipped_code(env: Any) -> str | None:
    """Words for the code of an env or a vectoriser that is the user's own, if there is any."""
    for name in _names_in_other_processes(env)[-1:]:
        if not hasattr(envs, name):
            return f"the code of {name}"
    if not (is_from(env, "threshgym") or is_a(env, "VecEnv") or is_a(env, "VectorEnv")):
        return None
    methods = set(STEPPING.intersection(getattr(env, "__dict__", ())))
    for kind in type(env).__mro__:
        if not kind.__module__.startswith(("threshgym.", *LIBRARIES)):
            methods |= STEPPING.intersection(vars(kind))
    if not methods:
        return None
    return f"{type(env).__name__}'s own {' or '.join(sorted(methods))}"
