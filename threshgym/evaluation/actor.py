"""Any policy, a user's included, as a function from a batch of observations to actions."""

import dataclasses
import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.envs.actions import as_rows
from threshgym.envs.game import Game, game_of
from threshgym.policies.base import Player
from threshgym.problem import Problem
from threshgym.support.compiled import Floats, Singles
from threshgym.support.errors import InputError, shorten


class Actor:
    """`policy` as it plays in `env`, whose game is `game`."""

    def __init__(self, policy: Any, env: Any, *, deterministic: bool = True) -> None:
        self.policy, self.game = policy, game_of(env)
        self._keywords: dict[str, Any] = {}
        self._memory: Any = None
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
            _check_spaces(policy, self.game)
        self._takes = _parameters(policy.predict) if hasattr(policy, "predict") else set()
        if "deterministic" in self._takes:
            self._keywords["deterministic"] = deterministic

    def __call__(self, observations: Singles) -> Floats:
        """An action for each observation, as rows of float64."""
        if not hasattr(self.policy, "predict"):
            return as_rows(self.game, self.policy(observations), len(observations))
        keywords = dict(self._keywords)
        if self.game.has_masks and "action_masks" in self._takes:
            keywords["action_masks"] = self.game.masks(observations)
        if self._memory is not None:
            keywords["state"] = self._memory
        actions = self.policy.predict(observations, **keywords)
        if isinstance(actions, tuple):
            actions, self._memory = actions
        return as_rows(self.game, actions, len(observations))

    def forget(self) -> None:
        """Clear a recurrent policy's state, before new episodes."""
        self._memory = None

    def repeats(self, observations: Singles) -> bool:
        """Whether the policy has no memory, and answers these observations the same way twice."""
        first = self(observations.copy())
        has_memory, self._memory = self._memory is not None, None
        return not has_memory and np.array_equal(first, self(observations), equal_nan=True)


def _parameters(function: Any) -> set[str]:
    parameters = inspect.signature(function).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {*parameters, "deterministic"} if takes_any else set(parameters)


def _check_spaces(model: Any, game: Game) -> None:
    """Stable-Baselines3's models carry the spaces that they were trained on."""
    for name, space in (("action", game.action_space()), ("observation", game.observation_space())):
        theirs = getattr(model, f"{name}_space", None)
        if isinstance(theirs, gym.Space) and _outline(theirs) != _outline(space):
            raise InputError(
                f"The model's {name} space is {theirs}, but this env's is {space}. "
                "Pass an env like the one that it was trained on."
            )


def _outline(space: gym.Space[Any]) -> tuple[Any, ...]:
    return space.shape, getattr(space, "n", None)
