"""The wrappers between a model and its env, replayed on batches of observations and actions.

Evaluation visits states in its own order, and never steps the user's env. So it can replay a
wrapper only if that is a function of one observation or one action. Any other is refused.
"""

import copy
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import wrappers
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper, VectorWrapper
from numpy.typing import NDArray

from threshgym.game.game import Game
from threshgym.support.errors import InputError

Batch = NDArray[Any]

# Known by name, because importing their libraries would be slow, and they may be missing.
# These pass observations and actions on as they are.
PASSIVE = frozenset(
    """
    PassiveEnvChecker OrderEnforcing Autoreset RecordEpisodeStatistics DictInfoToList RecordVideo
    RenderCollection HumanRendering RewardWrapper VectorRewardWrapper TransformReward ClipReward
    NormalizeReward Monitor VecMonitor VecCheckNan VecVideoRecorder DataCollector
    """.split()  # noqa: SIM905
)
# The steps of these change nothing but through the method that `_transform` replays.
REPLAYED = frozenset(
    """
    Wrapper ObservationWrapper ActionWrapper VectorWrapper VectorObservationWrapper
    VectorActionWrapper VectorizeTransformObservation NormalizeObservation Env VectorEnv
    VecEnv VecEnvWrapper VecNormalize TimeLimit
    """.split()  # noqa: SIM905
)
LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.")
STEPPING = frozenset({"step", "reset", "step_async", "step_wait", "action_masks"})

# These work entry by entry, so one call serves a batch. Others take a call for each row.
ENTRYWISE = (
    wrappers.NormalizeObservation,
    wrappers.RescaleObservation,
    wrappers.RescaleAction,
    wrappers.ClipAction,
)


@dataclass(frozen=True)
class Transform:
    """What one wrapper does to a batch of observations or actions, and the space that it shows."""

    kind: str
    apply: Callable[[Batch], Batch]
    space: gym.Space[Any]


def layers_of(env: Any) -> Iterator[Any]:
    """The wrappers around `env`, from the outside in. A vector of envs stands for its first."""
    while True:
        if isinstance(env, gym.Wrapper | VectorWrapper) or is_a(env, "VecEnvWrapper"):
            yield env
            env = env.venv if is_a(env, "VecEnvWrapper") else env.env
        elif getattr(env, "unwrapped", env) is not env:
            raise _refusal(type(env).__name__, "it is no wrapper of Gymnasium or Stable-Baselines3")
        elif isinstance(env, gym.vector.SyncVectorEnv) or is_a(env, "DummyVecEnv"):
            env = env.envs[0]
        else:
            _check_other_processes(env)
            return


def is_a(thing: Any, class_name: str) -> bool:
    """`isinstance`, for a class whose library is not imported here."""
    return any(kind.__name__ == class_name for kind in type(thing).__mro__)


def transforms_of(layers: list[Any], game: Game) -> list[Transform]:
    """The transforms among `layers`, in the same order. Their statistics are frozen."""
    for layer in layers:
        _check_stepping(layer, game)
    return [transform for layer in layers if (transform := _transform(layer, game))]


def _check_stepping(layer: Any, game: Game) -> None:
    name = type(layer).__name__
    for kind in type(layer).__mro__:
        known = kind.__module__.startswith(LIBRARIES) and kind.__name__ in PASSIVE | REPLAYED
        if not known and (own := STEPPING.intersection(vars(kind))):
            raise _refusal(name, f"it has its own {' and '.join(sorted(own))}")
    if isinstance(layer, wrappers.TimeLimit) and layer._max_episode_steps < game.problem.budget:
        raise _refusal(name, "it ends episodes before their last test")


def _check_other_processes(env: Any) -> None:
    """Wrappers in other processes cannot be called, but an env's `str` names them."""
    if isinstance(env, gym.vector.AsyncVectorEnv):
        description = env.call("__str__")[0]
    elif is_a(env, "SubprocVecEnv"):
        description = env.env_method("__str__", indices=0)[0]
    else:
        return
    for name in re.findall(r"<(\w+)(?=<\w+[< ])", description):
        if name not in PASSIVE:
            raise InputError(
                f"Cannot score a model through {name}, because it runs in another process. "
                "Pass an env in this process that is wrapped in the same way."
            )


def _transform(layer: Any, game: Game) -> Transform | None:
    if is_a(layer, "VecNormalize"):
        return Transform("observation", layer.normalize_obs, layer.observation_space)
    if isinstance(layer, gym.ObservationWrapper | VectorObservationWrapper):
        kind = "observation"
    elif isinstance(layer, gym.ActionWrapper | VectorActionWrapper):
        kind = "action"
    else:
        return None

    name = type(layer).__name__
    if is_a(layer, f"VectorizeTransform{kind.title()}"):
        layer = layer.wrapper
    prefix = "single_" if isinstance(layer, VectorWrapper) else ""
    inner, outer = (getattr(each, f"{prefix}{kind}_space") for each in (layer.env, layer))
    if inner.shape is None or outer.shape is None:
        raise _refusal(name, f"its {kind}s are not arrays")
    try:
        apply = _on_batches(_detached(layer, game), kind)
        repeats = _repeats(apply, inner if kind == "observation" else outer)
    except Exception as error:
        raise _refusal(name, f"it does not work apart from its env ({error})") from error
    if not repeats:
        raise _refusal(name, "it is random or has a memory")
    return Transform(kind, apply, outer)


class _Absent:
    """Stands in for the env inside a wrapper, with all that is the same in every state."""

    def __init__(self, env: Any, game: Game) -> None:
        self.unwrapped, self.game, self.problem = self, game, game.problem
        spaces = ["observation_space", "action_space"]
        names = ["spec", "metadata", *spaces, *(f"single_{space}" for space in spaces)]
        vars(self).update({name: getattr(env, name) for name in names if hasattr(env, name)})
        if not game.variant.retests and hasattr(env.unwrapped, "action_for"):
            self.action_for = env.unwrapped.action_for

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"it reads the env's {name}")


def _detached(layer: Any, game: Game) -> Any:
    """A copy of the wrapper, so that the user's own keeps its statistics."""
    absent = _Absent(layer.env, game)
    clone = copy.deepcopy(layer, {id(layer.env): absent, id(layer.env.unwrapped): absent})
    if hasattr(clone, "update_running_mean"):
        clone.update_running_mean = False
    return clone


def _on_batches(layer: Any, kind: str) -> Callable[[Batch], Batch]:
    if isinstance(layer, VectorWrapper) or type(layer) in ENTRYWISE:
        whole = getattr(layer, f"{kind}s" if isinstance(layer, VectorWrapper) else kind)
        return lambda batch: np.asarray(whole(batch.copy()))
    one = getattr(layer, kind)
    return lambda batch: np.array([one(row) for row in batch.copy()])


def _repeats(apply: Callable[[Batch], Batch], space: gym.Space[Any]) -> bool:
    """Whether each row's result depends on neither its neighbours nor earlier calls."""
    space = copy.deepcopy(space)
    space.seed(0)
    probe = np.array([space.sample() for _ in range(32)])
    together = apply(probe)
    apart = np.concatenate([apply(row[None]) for row in probe[::-1]])[::-1]
    return together.shape == apart.shape and np.allclose(together, apart, equal_nan=True)


def _refusal(name: str, cause: str) -> InputError:
    return InputError(
        f"Cannot score a model through {name}: {cause}. If it leaves observations and actions "
        "alone, pass the env without it. Otherwise play the episodes in the wrapped env, and "
        "average their returns."
    )
