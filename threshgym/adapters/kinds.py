"""Which adapter serves a policy, and the two for the kinds that this package defines."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.adapters import advice
from threshgym.adapters.adapter import Adapter, Batch, Situation
from threshgym.adapters.padding import in_few_sizes
from threshgym.adapters.sb3_models import StockModel, is_stock
from threshgym.adapters.user_code import Function, Predictor
from threshgym.game.policy import Player
from threshgym.policies.agents.agent import Agent
from threshgym.policies.baselines.uniform import Random
from threshgym.policies.chances import Categorical, ChancePolicy, Chances, Normal, refusal
from threshgym.policies.tensors import as_numbers, call
from threshgym.support.compiled import Bools
from threshgym.support.errors import InputError


def kind_of(policy: Any) -> type[Adapter]:
    """The adapter for `policy`."""
    if isinstance(policy, Player):
        return OwnPolicy
    if isinstance(policy, ChancePolicy):
        return StatedPolicy
    if is_stock(policy):
        return StockModel
    if hasattr(policy, "predict"):
        return Predictor
    if callable(policy):
        return Function
    raise advice.no_policy(policy)


class OwnPolicy(Adapter):
    """A policy from `make_policy`, `solve` or `load_agent`."""

    is_trusted = True

    def __init__(self, policy: Player, situation: Situation) -> None:
        super().__init__(policy, situation)
        policy.check_fits(situation.game)
        self.takes_masks = situation.game.has_masks
        self.has_chances = isinstance(policy, Random)

    def _act(self, seen: Batch, masks: Bools | None) -> Batch:
        if isinstance(self.policy, Agent) and self.step is None:
            # In the same pieces as a function around the agent, so that the two round alike.
            return in_few_sizes(lambda *piece: [self._predict(*piece)], seen, masks)[0]
        return self._predict(seen, masks)

    def _predict(self, seen: Batch, masks: Bools | None) -> Batch:
        return self.policy.predict(seen, action_masks=masks)[0]

    def chances(self, seen: Batch, masks: Bools | None) -> Chances:
        return self.policy.chances(seen)


class StatedPolicy(Adapter):
    """A policy from `categorical_policy` or `gaussian_policy`."""

    def __init__(self, policy: ChancePolicy, situation: Situation) -> None:
        super().__init__(policy, situation)
        self.has_chances = not situation.deterministic

    def _act(self, seen: Batch, masks: Bools | None) -> Batch:
        return self.chances(seen, masks).mode()

    def chances(self, seen: Batch, masks: Bools | None) -> Categorical | Normal:
        if self.step is not None:
            return self._checked(seen.copy())
        parts = in_few_sizes(lambda batch, _: self._checked(batch), seen, None)
        is_discrete = isinstance(self.situation.space, gym.spaces.Discrete)
        return Categorical(*parts) if is_discrete else Normal(*parts)

    def repeats(self, seen: Batch, masks: Bools | None, times: int) -> bool:
        # The function's answers are not checked here, to keep this quick.
        def answer() -> list[bytes]:
            stated = call(self.policy.function, seen.copy())
            parts = stated if isinstance(stated, tuple | list) else [stated]
            return [np.asarray(as_numbers(part), np.float64).tobytes() for part in parts]

        first = answer()
        return all(answer() == first for _ in range(times))

    def _checked(self, seen: Batch) -> Categorical | Normal:
        """The policy's distributions, if they fit the action space."""
        space: Any = self.situation.space
        chances = self.policy.chances(seen)
        is_discrete = isinstance(space, gym.spaces.Discrete)
        if isinstance(chances, Categorical) != is_discrete:
            maker = "categorical_policy" if is_discrete else "gaussian_policy"
            raise InputError(f"This env's actions are {space}, so use {maker}.")
        columns = chances[0].shape[1]
        wanted = space.n if is_discrete else math.prod(space.shape)
        if columns != wanted:
            raise refusal(seen, 0, f"have {columns} columns, but {space} needs {wanted}")
        return chances
