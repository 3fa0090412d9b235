"""Adapters for code that we know nothing about: an object with `predict`, and a function.

Their signatures say what they can be given. All else is found out by asking them.
"""

import abc
import contextlib
import re
from typing import Any

import numpy as np

from threshgym.adapters import advice
from threshgym.adapters.adapter import Adapter, Batch, Question, Situation
from threshgym.adapters.batching import Batched, as_action, as_actions
from threshgym.adapters.sb3_models import Noise
from threshgym.adapters.signatures import Signature
from threshgym.policies.tensors import call
from threshgym.support.compiled import Bools

# The names under which a policy takes back the second item of its last answer.
MEMORY_NAMES = re.compile(r"((hidden|lstm|gru|rnn|recurrent)_)?states?|hidden|carry|memory|h|hx")

# A policy of one observation is searched for a memory in this many of the trial episodes.
LONE_EPISODES = 8

# Rounding builds up over the steps of a recurrent network.
RECURRENT_ROUNDING = 1e-4


class UserCode(Adapter):
    """What the two kinds share: telling batches from lone observations, and carrying a memory.

    A memory is either returned beside the actions and passed back, or kept by the policy itself and
    cleared on `episode_start`. A batch that stands alone is asked about with a cleared memory.
    """

    # The parameter that takes the memory back, if there is one.
    _memory_name: str | None = None
    _takes_starts = False
    # Whether `deterministic=False` was asked for, and cannot be passed on.
    _misses_flag = False

    def __init__(self, policy: Any, situation: Situation, signature: Signature) -> None:
        super().__init__(policy, situation)
        self._signature = signature
        self._memory_name = signature.first_matching(MEMORY_NAMES)
        self._batched = Batched(self._ask_afresh, situation)
        self._state: Any = None
        self._starts_afresh = True
        self._dropped_second = False

    @abc.abstractmethod
    def _call(self, seen: Batch, masks: Bools | None, keywords: dict[str, Any]) -> Any:
        """The policy's own answer."""

    @property
    def is_slow(self) -> bool:
        return not self._batched.takes_batches

    def _act(self, seen: Batch, masks: Bools | None) -> Batch:
        can_remember = self._memory_name is not None or self._takes_starts
        # Carrying costs nothing with batches, so it is done even if no memory has shown itself.
        is_worth_carrying = self.has_memory or not self.is_slow
        if self.step is not None and can_remember and is_worth_carrying:
            return self._carry_on(seen, masks, is_first=self.step == 0, alone=self.is_slow)
        return self._batched(seen, masks, padded=self.step is None)

    def _carry_on(self, seen: Batch, masks: Bools | None, *, is_first: bool, alone: bool) -> Batch:
        """The actions at the next step of some episodes, given the memory of their earlier ones."""
        state = None if is_first else self._state
        starts = np.full(len(seen), is_first)
        if not alone:
            answer, self._state = self._ask(seen.copy(), masks, state, starts)
            return as_actions(answer, len(seen), self.situation)
        if len(seen) > 1:
            raise advice.late_memory()
        mask = None if masks is None else masks[0]
        answer, self._state = self._ask(seen[0].copy(), mask, state, starts)
        return as_action(answer, seen[0], self.situation.action_size)[None]

    def _ask_afresh(self, seen: Batch, masks: Bools | None, count: int) -> Any:
        starts = np.full(count, self._starts_afresh) if self._takes_starts else None
        return self._ask(seen, masks, None, starts)[0]

    def _ask(
        self, seen: Batch, masks: Bools | None, state: Any, starts: Bools | None
    ) -> tuple[Any, Any]:
        """The actions, and the state to pass next time."""
        keywords = {}
        name = self._memory_name
        if name is not None and (state is not None or name in self._signature.required):
            keywords[name] = state
        if self._takes_starts:
            keywords["episode_start"] = starts
        actions, second = _parted(self._call(seen, masks, keywords), self.situation.action_size)
        if name is None:
            self._dropped_second = second is not None
            return actions, None
        if second is not None:
            self.has_memory = True
        return actions, second

    def repeats(self, seen: Batch, masks: Bools | None, times: int) -> bool:
        def answer() -> bytes:
            return self._batched.unchecked(seen, masks).astype(np.float64).tobytes()

        first = answer()
        # A memory that the policy keeps itself now builds up, and so shows.
        self._starts_afresh = False
        try:
            is_steady = all(answer() == first for _ in range(times))
        finally:
            self._starts_afresh = True
        if self._takes_starts and not is_steady:
            self.has_memory = True
        return is_steady

    def review(self, history: list[Question]) -> list[str]:
        warnings = []
        if self._dropped_second:
            warnings.append(advice.SECOND_IGNORED)
        if self._misses_flag and np.array_equal(self._afresh(history), self._afresh(history)):
            warnings.append(advice.FLAG_IGNORED)
        if self._takes_starts and not self.has_memory:
            self.has_memory = self._depends_on_earlier_steps(history)
        if self.has_memory and not self.is_slow and self._mixes_episodes(history):
            self._batched.takes_batches = False
        return warnings

    def _afresh(self, history: list[Question]) -> Batch:
        """The actions at each step, with the memory cleared before each."""
        return np.array([self._batched.unchecked(seen, masks) for seen, masks in history])

    def _in_order(self, history: list[Question], *, alone: bool) -> Batch:
        """The actions at each step, with the memory carried."""
        actions = [
            self._carry_on(seen, masks, is_first=step == 0, alone=alone)
            for step, (seen, masks) in enumerate(history)
        ]
        return np.array(actions, np.float64)

    def _one_by_one(self, history: list[Question]) -> Batch:
        """The same for the first few episodes, each played alone."""
        episodes = [_rows_of(history, slice(row, row + 1)) for row in range(LONE_EPISODES)]
        return np.concatenate([self._in_order(each, alone=True) for each in episodes], axis=1)

    def _depends_on_earlier_steps(self, history: list[Question]) -> bool:
        if self.is_slow:
            history = _rows_of(history, slice(LONE_EPISODES))
            return not np.array_equal(self._one_by_one(history), self._afresh(history))
        return not np.array_equal(self._in_order(history, alone=False), self._afresh(history))

    def _mixes_episodes(self, history: list[Question]) -> bool:
        """Whether a memory that was written for one episode goes wrong on a batch."""
        alone = None
        # It has taken batches so far, so it need not take one observation.
        with contextlib.suppress(Exception):
            alone = self._one_by_one(history) if self._batched.takes_one else None
        try:
            together = self._in_order(history, alone=False)
        except Exception:  # The user's code can raise anything.
            if alone is None:
                raise
            return True
        is_random = not np.array_equal(together, self._in_order(history, alone=False))
        if alone is None or is_random:
            return False
        first = together[:, :LONE_EPISODES]
        return not np.allclose(first, alone, rtol=RECURRENT_ROUNDING, atol=RECURRENT_ROUNDING)


class Predictor(UserCode):
    """An object with `predict`. It is passed each of Stable-Baselines3's keywords that it takes."""

    def __init__(self, policy: Any, situation: Situation) -> None:
        signature = Signature.of(policy.predict)
        super().__init__(policy, situation, signature)
        if self._memory_name is None and signature.takes_any:
            self._memory_name = "state"
        self._takes_starts = signature.accepts("episode_start")
        self._takes_flag = signature.accepts("deterministic")
        self._misses_flag = not situation.deterministic and not self._takes_flag
        self.hides_chances = not situation.deterministic and self._takes_flag
        self.takes_masks = situation.game.action == "discrete" and "action_masks" in signature.names
        self._noise = Noise(policy, situation)

    def _act(self, seen: Batch, masks: Bools | None) -> Batch:
        with self._noise.at(self.step, len(seen)):
            return super()._act(seen, masks)

    def _call(self, seen: Batch, masks: Bools | None, keywords: dict[str, Any]) -> Any:
        if self._takes_flag:
            keywords["deterministic"] = self.situation.deterministic
        if masks is not None:
            keywords["action_masks"] = masks
        try:
            return self.policy.predict(seen, **keywords)
        except TypeError as error:
            # A `predict(observations, **keywords)` may hand them to something that takes fewer.
            is_optional = "episode_start" in keywords.keys() - self._signature.names
            if not is_optional or "episode_start" not in str(error):
                raise
        self._takes_starts = False
        del keywords["episode_start"]
        return self.policy.predict(seen, **keywords)


class Function(UserCode):
    """A function or a torch module, from observations to actions."""

    def __init__(self, policy: Any, situation: Situation) -> None:
        signature = Signature.of(policy)
        super().__init__(policy, situation, signature)
        self._takes_starts = "episode_start" in signature.names
        # A function without the flag has only one way to play, so there is nothing to guess.
        self._misses_flag = not situation.deterministic and "deterministic" in signature.names

    def _call(self, seen: Batch, masks: Bools | None, keywords: dict[str, Any]) -> Any:
        return call(self.policy, seen, **keywords)


def _rows_of(history: list[Question], rows: slice) -> list[Question]:
    return [(seen[rows], None if masks is None else masks[rows]) for seen, masks in history]


def _parted(answer: Any, action_size: int) -> tuple[Any, Any]:
    """The actions in an answer, and its second item if it is a pair."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        return answer, None
    is_two_numbers = all(np.isscalar(item) or getattr(item, "ndim", 1) == 0 for item in answer)
    if is_two_numbers and action_size == 2:
        return answer, None
    return answer
