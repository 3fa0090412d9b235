"""Any policy, a user's included, as a function from a batch of observations to actions."""

import dataclasses
import inspect
import math
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.evaluation.wrappers import Transform, is_a, layers_of, transforms_of
from threshgym.game.actions import as_rows
from threshgym.game.encodings import BEST
from threshgym.game.game import Game, game_of
from threshgym.game.policy import Player
from threshgym.game.problem import Problem
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.errors import InputError, shorten


class Actor:
    """`policy` as it plays in `env`, whose game is `game`.

    A user's policy plays through the env's wrappers. Those of this package play the env inside.
    """

    def __init__(self, policy: Any, env: Any, *, deterministic: bool = True) -> None:
        self.policy, self.game = policy, game_of(env)
        self._keywords: dict[str, Any] = {}
        self._memory: Any = None
        transforms: list[Transform] = []
        if isinstance(policy, Player):
            if isinstance(env, Problem):
                self.game = dataclasses.replace(policy.game, problem=env)
            policy.check_fits(self.game)
        elif not hasattr(policy, "predict") and not callable(policy):
            raise InputError(
                f"Cannot use {shorten(policy)} as a policy. Pass an object with predict(), such as "
                "one from make_policy, or a function from a batch of observations to actions."
            )
        else:
            transforms = transforms_of(_layers(policy, env), self.game)
        self._seeing = [each for each in reversed(transforms) if each.kind == "observation"]
        self._acting = [each for each in transforms if each.kind == "action"]
        if not isinstance(policy, Player):
            self._check_spaces()
        self._takes = _parameters(policy.predict) if hasattr(policy, "predict") else set()
        if "deterministic" in self._takes:
            self._keywords["deterministic"] = deterministic

    def __call__(self, observations: Floats32) -> Floats:
        """An action for each observation, as rows of float64."""
        count, seen = len(observations), observations
        for transform in self._seeing:
            seen = transform.apply(seen)
        if hasattr(self.policy, "predict"):
            actions = self._predict(seen, observations)
        else:
            actions = self.policy(seen)
        for transform in self._acting:
            actions = transform.apply(_as_batch(actions, transform.space, count))
        return as_rows(self.game, actions, count)

    def _predict(self, seen: Any, observations: Floats32) -> Any:
        keywords = dict(self._keywords)
        if self.game.has_masks and "action_masks" in self._takes:
            keywords["action_masks"] = self.game.masks(observations)
        if self._memory is not None:
            keywords["state"] = self._memory
        actions = self.policy.predict(seen, **keywords)
        if isinstance(actions, tuple):
            actions, self._memory = actions
        return actions

    def forget(self) -> None:
        """Clear a recurrent policy's state, before new episodes."""
        self._memory = None

    def repeats(self, observations: Floats32) -> bool:
        """Whether the policy has no memory, and answers these observations the same way twice."""
        first = self(observations.copy())
        has_memory, self._memory = self._memory is not None, None
        return not has_memory and np.array_equal(first, self(observations), equal_nan=True)

    def _check_spaces(self) -> None:
        """Stable-Baselines3's models carry the spaces that they were trained on."""
        for name, outermost in (("action", self._acting[:1]), ("observation", self._seeing[-1:])):
            space = outermost[0].space if outermost else getattr(self.game, f"{name}_space")()
            theirs = getattr(self.policy, f"{name}_space", None)
            if isinstance(theirs, gym.Space) and not _alike(theirs, space, name, self.game):
                raise InputError(
                    f"The model's {name} space is {theirs}, but this env's is {space}. "
                    "Pass an env like the one that it was trained on, with its wrappers."
                )


def _layers(model: Any, env: Any) -> list[Any]:
    """The env's wrappers, and the `VecNormalize` that the model learned under if it is left out."""
    layers = list(layers_of(env))
    if not is_a(model, "BaseAlgorithm") or any(is_a(each, "VecNormalize") for each in layers):
        return layers
    if (normalizer := model.get_vec_normalize_env()) is not None:
        return [normalizer, *layers]
    # A saved model keeps no statistics, but its last observations show that there were some.
    last, space = getattr(model, "_last_obs", None), model.observation_space
    was_normalized = getattr(model, "_last_original_obs", None) is not None
    if was_normalized and isinstance(last, np.ndarray) and not all(map(space.contains, last)):
        raise InputError(
            "The model learned under VecNormalize, whose statistics are not saved with it. "
            "Pass the env that VecNormalize.load returns."
        )
    return layers


def _as_batch(actions: Any, space: gym.Space[Any], count: int) -> Any:
    array, shape = np.asarray(actions), (count, *(space.shape or ()))
    if array.dtype.kind not in "biuf" or array.size != math.prod(shape):
        raise InputError(f"Expected {count} actions from {space}, but got {shorten(actions)}.")
    return array.reshape(shape)


def _parameters(function: Any) -> set[str]:
    parameters = inspect.signature(function).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {*parameters, "deterministic"} if takes_any else set(parameters)


def _alike(theirs: Any, ours: Any, name: str, game: Game) -> bool:
    """Whether two spaces agree, but for the bounds that move with n and the law."""
    if theirs.shape != ours.shape or getattr(theirs, "n", None) != getattr(ours, "n", None):
        return False
    if not isinstance(theirs, gym.spaces.Box) or not isinstance(ours, gym.spaces.Box):
        return True
    same = np.isclose([theirs.low, theirs.high], [ours.low, ours.high]).reshape(2, -1)
    if name == "observation" and game.observation == "value":
        same[1, BEST] = True
    if name == "action" and game.action == "threshold" and not game.tests_atoms:
        same[1, -1] = True
    return bool(same.all())
