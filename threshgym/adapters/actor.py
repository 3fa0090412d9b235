"""Any policy, a user's included, as a function from a batch of observations to actions."""

import contextlib
import dataclasses
import inspect
import math
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.adapters import sb3_models
from threshgym.adapters.batching import Batched
from threshgym.adapters.wrappers import Transform, transforms_of
from threshgym.game.actions import as_rows
from threshgym.game.encodings import BEST
from threshgym.game.game import Game, game_of
from threshgym.game.policy import Player
from threshgym.game.problem import Problem
from threshgym.policies.baselines.uniform import Random
from threshgym.policies.chances import Categorical, ChancePolicy, Chances, refusal
from threshgym.policies.tensors import as_numbers, call
from threshgym.support.compiled import Bools, Floats, Floats32
from threshgym.support.errors import InputError, shorten

# A user's code is asked again this often in all, about this many states at a time. A coin that
# falls on 1% of calls then goes unseen with a chance of 0.99 ** 1000, or 4e-5.
PROBES = 1000
PROBED_STATES = 8


class Actor:
    """`policy` as it plays in `env`, whose game is `game`.

    A user's policy plays through the env's wrappers. Those of this package play the env inside.

    - `space`: the actions that the policy chooses among, before any wrapper.
    - `has_chances`: whether it draws them from `chances`, with `generator`.
    - `only_sampled`: whether it is known to have a memory, or to be random in some other way.
    """

    def __init__(self, policy: Any, env: Any, *, deterministic: bool = True) -> None:
        self.policy, self.game = policy, game_of(env)
        own, stock = isinstance(policy, Player), sb3_models.is_stock(policy)
        transforms: list[Transform] = []
        if own:
            if isinstance(env, Problem):
                self.game = dataclasses.replace(policy.game, problem=env)
            policy.check_fits(self.game)
        elif not hasattr(policy, "predict") and not callable(policy):
            raise InputError(
                f"Cannot use {shorten(policy)} as a policy. Pass an object with predict(), such as "
                "one from make_policy, or a function from observations to actions."
            )
        else:
            transforms = transforms_of(sb3_models.layers_for(policy, env, self.game), self.game)
        self._seeing = [each for each in reversed(transforms) if each.kind == "observation"]
        self.acting = [each for each in transforms if each.kind == "action"]
        self.space: Any = self.acting[0].space if self.acting else self.game.action_space()
        if not own:
            self._check_spaces()
        # Stable-Baselines3 clips a draw to the bounds that the model was trained with.
        self._bounds = policy.action_space if stock else None

        takes = _parameters(policy.predict) if hasattr(policy, "predict") else set()
        self._keywords = {"deterministic": deterministic} if "deterministic" in takes else {}
        has_masks = self.game.has_masks if own else self.game.action == "discrete"
        self._masked = has_masks and "action_masks" in takes
        self._trusted = own or stock
        self._batched = Batched(self._ask, math.prod(self.space.shape or ()))

        self._chances: Callable[[Any, Any], Chances] | None = None
        if isinstance(policy, Random | ChancePolicy):
            self._chances = lambda seen, masks: policy.chances(seen)
        elif stock and not deterministic:
            self._chances = sb3_models.chances_of(policy)
        self.has_chances = isinstance(policy, Random) or bool(self._chances and not deterministic)
        known = own or self.has_chances or (stock and sb3_models.is_greedy(policy))
        self.only_sampled = bool(self._keywords) and not deterministic and not known
        self.generator = np.random.default_rng(0)
        self._noise = None if deterministic else sb3_models.Noise.of(policy)
        self._remembers = False
        self.forget()

    def forget(self) -> None:
        """Clear a recurrent policy's state, before new episodes."""
        self._memory: Any = None
        self._step = 0

    @property
    def is_slow(self) -> bool:
        """Whether the policy has turned out to need a call for each observation."""
        return not self._batched.takes_batches

    @property
    def may_share_luck(self) -> bool:
        """Whether, for all that is known, one draw could decide the actions of a whole batch."""
        return not self._trusted and not self.is_slow

    def __call__(self, observations: Floats32) -> Floats:
        """The env's action for each observation, as rows of float64."""
        if self.has_chances and not isinstance(self.policy, Player):
            actions = self.chances(observations).draw(self.generator, self.space.dtype)[0]
        else:
            actions = self._choose(observations)
        return self.played(actions, len(observations))

    def chances(self, observations: Floats32) -> Chances:
        """The law of the policy's action at each observation."""
        assert self._chances is not None
        seen, masks = self._shown(observations)
        chances = self._chances(seen, masks)
        discrete, width = isinstance(self.space, gym.spaces.Discrete), chances[0].shape[1]
        if isinstance(chances, Categorical) != discrete:
            maker = "categorical_policy" if discrete else "gaussian_policy"
            raise InputError(f"This env's actions are {self.space}, so use {maker}.")
        if width != (wanted := self.space.n if discrete else math.prod(self.space.shape)):
            raise refusal(seen, 0, f"have {width} columns, but {self.space} needs {wanted}")
        return chances

    def played(self, actions: Any, count: int) -> Floats:
        """The policy's actions as they reach the env."""
        if self.has_chances and isinstance(self._bounds, gym.spaces.Box):
            actions = np.clip(actions, self._bounds.low, self._bounds.high)
        for transform in self.acting:
            actions = transform.apply(_as_batch(actions, transform.space, count))
        return as_rows(self.game, actions, count)

    def answer(self, observations: Floats32) -> Floats:
        """The policy's actions, or else its chances: what stays the same if it is asked again."""
        if self.has_chances:
            return np.concatenate(self.chances(observations.copy())[:2], axis=1)
        return self(observations.copy())

    def repeats(self, observations: Floats32, stages: int = 1) -> bool:
        """Whether `answer` follows from the observation. The probes are shared among `stages`."""
        if not self.only_sampled:
            first = self.answer(observations)
            steady = not self._remembers and np.array_equal(first, self.answer(observations), True)
            self.only_sampled = not (
                steady and (self._trusted or self._probe(observations, stages))
            )
            self.forget()
        return not self.only_sampled

    def _probe(self, observations: Floats32, stages: int) -> bool:
        """Whether the user's own code repeats itself. Nothing else runs, to keep this quick."""
        rows = np.linspace(0, len(observations) - 1, PROBED_STATES).astype(np.int64)
        seen, masks = self._shown(observations[rows])

        def ask() -> list[bytes]:
            if isinstance(self.policy, ChancePolicy):
                answer = call(self.policy.function, seen.copy())
            else:
                answer = self._batched(seen.copy(), masks, checked=False)
            parts = answer if isinstance(answer, tuple | list) else [answer]
            return [np.asarray(as_numbers(part), np.float64).tobytes() for part in parts]

        first, calls_each = ask(), PROBED_STATES if self.is_slow else 1
        return all(ask() == first for _ in range(-(-PROBES // (stages * calls_each))))

    def _shown(self, observations: Floats32) -> tuple[Any, Bools | None]:
        seen = observations
        for transform in self._seeing:
            seen = transform.apply(seen)
        return seen, self.game.masks(observations) if self._masked else None

    def _choose(self, observations: Floats32) -> Any:
        if isinstance(self.policy, ChancePolicy):
            chances: Any = self.chances(observations)
            return chances.mode()
        seen, masks = self._shown(observations)
        with self._noise.at(self._step, len(seen)) if self._noise else contextlib.nullcontext():
            if not self._trusted and not self._remembers:
                actions = self._batched(seen, masks)
            # That call may just have shown that the policy has a memory.
            if self._trusted or self._remembers:
                actions, self._memory = self._predict(seen, masks, self._memory)
        self._step += 1
        numbers = as_numbers(actions)
        if numbers is not None and numbers.shape[1:] == (getattr(self.space, "n", 0),) != (1,):
            raise InputError(
                f"The policy gave a number for each action, an array of shape {numbers.shape}. "
                "Return its argmax, or pass a function that gives chances to categorical_policy."
            )
        return actions if numbers is None else numbers

    def _ask(self, seen: Any, masks: Bools | None) -> Any:
        if hasattr(self.policy, "predict"):
            return self._predict(seen, masks, None)[0]
        return _parted(call(self.policy, seen))[0]

    def _predict(self, seen: Any, masks: Bools | None, memory: Any) -> tuple[Any, Any]:
        keywords: dict[str, Any] = dict(self._keywords)
        if masks is not None:
            keywords["action_masks"] = masks
        if memory is not None:
            keywords["state"] = memory
        actions, memory = _parted(self.policy.predict(seen, **keywords))
        self._remembers |= memory is not None
        return actions, memory

    def _check_spaces(self) -> None:
        """Stable-Baselines3's models carry the spaces that they were trained on."""
        for name, outermost in (("action", self.acting[:1]), ("observation", self._seeing[-1:])):
            space = outermost[0].space if outermost else getattr(self.game, f"{name}_space")()
            theirs = getattr(self.policy, f"{name}_space", None)
            if isinstance(theirs, gym.Space) and not _alike(theirs, space, name, self.game):
                raise InputError(
                    f"The model's {name} space is {theirs}, but this env's is {space}. "
                    "Pass an env like the one that it was trained on, with its wrappers."
                )


def _parted(answer: Any) -> tuple[Any, Any]:
    """The actions and the state in an answer. A pair of lone numbers is one action."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        return answer, None
    is_action = all(np.isscalar(each) or getattr(each, "ndim", 1) == 0 for each in answer)
    return (answer, None) if is_action else answer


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
