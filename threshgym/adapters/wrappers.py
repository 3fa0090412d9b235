"""The wrappers between a model and its env, replayed on batches of observations and actions.

Evaluation visits states in its own order, and never steps the user's env. So it can replay a
wrapper only if that is a function of one observation or one action. Any other is refused.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from gymnasium import wrappers
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper, VectorWrapper

from threshgym.adapters.adapter import Batch, Question
from threshgym.adapters.layers import LIBRARIES, PASSIVE, STEPPING, WAY_OUT, is_a, wrapper_refusal
from threshgym.game.actions import as_rows
from threshgym.game.encodings import BEST
from threshgym.game.game import Game
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.errors import InputError, shorten

Kind = Literal["observation", "action"]

# The steps of these change nothing but through the method that `_transform` replays.
REPLAYED = frozenset(
    """
    Wrapper ObservationWrapper ActionWrapper VectorWrapper VectorObservationWrapper
    VectorActionWrapper VectorizeTransformObservation NormalizeObservation Env VectorEnv
    VecEnv VecEnvWrapper VecNormalize TimeLimit
    """.split()  # noqa: SIM905
)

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

    kind: Kind
    apply: Callable[[Batch], Batch]
    space: gym.Space[Any]


class Wrapping:
    """What `layers`, from the outside in, do to a game. Their statistics are frozen.

    Attributes:
        acting: The transforms of actions, in the order that they are applied.
        action_space: The actions that go into the first of them.
    """

    def __init__(self, layers: list[Any], game: Game, innermost: Transform | None = None) -> None:
        self._game = game
        for layer in layers:
            _check_stepping(layer, game)
        transforms = [transform for layer in layers if (transform := _transform(layer, game))]
        if innermost is not None:
            transforms.append(innermost)
        self._seeing = [each for each in reversed(transforms) if each.kind == "observation"]
        self.acting = [each for each in transforms if each.kind == "action"]
        self.action_space = self.acting[0].space if self.acting else game.action_space()

    def shown(self, observations: Floats32) -> Batch:
        """The env's observations as they come out of the wrappers."""
        seen: Batch = observations
        for transform in self._seeing:
            seen = transform.apply(seen)
        return seen

    def question(self, observations: Floats32, *, with_masks: bool) -> Question:
        """What a policy is given at these observations of the env."""
        masks = self._game.masks(observations) if with_masks else None
        return self.shown(observations), masks

    def played(self, actions: Any, count: int) -> Floats:
        """`count` actions as they reach the env, as rows of float64."""
        for transform in self.acting:
            actions = transform.apply(_as_batch(actions, transform.space, count))
        return as_rows(self._game, actions, count)

    def check_spaces(self, model: Any) -> None:
        """Refuse a model that was trained on other spaces, if it carries them, as SB3's do."""
        for kind in ("action", "observation"):
            theirs = getattr(model, f"{kind}_space", None)
            if not isinstance(theirs, gym.Space):
                continue
            ours = self.action_space if kind == "action" else self._observation_space()
            if not _alike(theirs, ours, kind, self._game):
                raise InputError(
                    f"The model's {kind} space is {theirs}, but this env's is {ours}. Pass an env "
                    f"like the one that it was trained on, with its wrappers. {WAY_OUT}"
                )

    def _observation_space(self) -> gym.Space[Any]:
        return self._seeing[-1].space if self._seeing else self._game.observation_space()


def _as_batch(actions: Any, space: gym.Space[Any], count: int) -> Batch:
    array = np.asarray(actions)
    shape = (count, *(space.shape or ()))
    if array.dtype.kind not in "biuf" or array.size != math.prod(shape):
        raise InputError(f"Expected {count} actions from {space}, but got {shorten(actions)}.")
    return array.reshape(shape)


def _alike(theirs: Any, ours: Any, kind: str, game: Game) -> bool:
    """Whether two spaces agree, but for the bounds that move with n and the distribution."""
    if theirs.shape != ours.shape or getattr(theirs, "n", None) != getattr(ours, "n", None):
        return False
    if not isinstance(theirs, gym.spaces.Box) or not isinstance(ours, gym.spaces.Box):
        return True
    same_low = np.isclose(theirs.low, ours.low).ravel()
    same_high = np.isclose(theirs.high, ours.high).ravel()
    if kind == "observation" and game.observation == "value":
        same_high[BEST] = True
    if kind == "action" and game.action == "threshold" and not game.tests_atoms:
        same_high[-1] = True
    return bool(same_low.all() and same_high.all())


def _check_stepping(layer: Any, game: Game) -> None:
    name = type(layer).__name__
    for base in type(layer).__mro__:
        is_known = base.__module__.startswith(LIBRARIES) and base.__name__ in PASSIVE | REPLAYED
        own_methods = sorted(STEPPING.intersection(vars(base)))
        if own_methods and not is_known:
            raise wrapper_refusal(name, f"it has its own {' and '.join(own_methods)}")
    if isinstance(layer, wrappers.TimeLimit) and _cuts_short(layer, game.problem.budget):
        raise wrapper_refusal(name, "it ends episodes before their last test")


class _Endless(gym.Env[None, None]):
    """An env in which nothing ever happens."""

    def reset(self, **_: Any) -> tuple[None, dict[str, Any]]:
        return None, {}

    def step(self, action: None) -> tuple[None, float, bool, bool, dict[str, Any]]:
        return None, 0.0, False, False, {}


def _cuts_short(time_limit: Any, budget: int) -> bool:
    """A `TimeLimit` keeps its limit to itself, so a copy is stepped to find out."""
    clone = copy.copy(time_limit)
    clone.env = _Endless()
    clone.reset()
    return any(clone.step(None)[3] for _ in range(budget - 1))


def _transform(layer: Any, game: Game) -> Transform | None:
    """What `layer` does, or None if it passes observations and actions on as they are."""
    kind: Kind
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
    space_name = f"single_{kind}_space" if isinstance(layer, VectorWrapper) else f"{kind}_space"
    inner = getattr(layer.env, space_name)
    outer = getattr(layer, space_name)
    if inner.shape is None or outer.shape is None:
        raise wrapper_refusal(name, f"its {kind}s are not arrays")
    try:
        apply = _on_batches(_detached(layer, game), kind)
        repeats = _repeats(apply, inner if kind == "observation" else outer)
    except Exception as error:
        raise wrapper_refusal(name, f"it does not work apart from its env ({error})") from error
    if not repeats:
        raise wrapper_refusal(name, "it is random or has a memory")
    return Transform(kind, apply, outer)


class _Absent:
    """Stands in for the env inside a wrapper, with all that is the same in every state."""

    def __init__(self, env: Any, game: Game) -> None:
        self.unwrapped = self
        self.game = game
        self.problem = game.problem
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


def _on_batches(layer: Any, kind: Kind) -> Callable[[Batch], Batch]:
    if isinstance(layer, VectorWrapper):
        method = getattr(layer, f"{kind}s")
    else:
        method = getattr(layer, kind)
    if isinstance(layer, VectorWrapper) or type(layer) in ENTRYWISE:
        return lambda batch: np.asarray(method(batch.copy()))
    return lambda batch: np.array([method(row) for row in batch.copy()])


def _repeats(apply: Callable[[Batch], Batch], space: gym.Space[Any]) -> bool:
    """Whether each row's result depends on neither its neighbours nor earlier calls."""
    space = copy.deepcopy(space)
    space.seed(0)
    probe = np.array([space.sample() for _ in range(32)])
    together = apply(probe)
    apart_backwards = np.concatenate([apply(row[None]) for row in probe[::-1]])
    apart = apart_backwards[::-1]
    return together.shape == apart.shape and np.allclose(together, apart, equal_nan=True)
