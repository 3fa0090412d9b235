"""Telling a function of one observation from a function of a batch, and calling each its own way.

A function that fails on one observation must take batches. Any other gives the right answer when
it is asked about one observation at a time. For it a batch is only a short cut, which is taken for
as long as spot checks find the same answers both ways.
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.adapters.adapter import Batch, Situation
from threshgym.adapters.padding import SIZES, in_few_sizes
from threshgym.policies.tensors import HALF_ROUNDING, as_numbers, is_half
from threshgym.support.compiled import Bools, Ints
from threshgym.support.errors import InputError, shorten

# `ask(seen, masks, count)` is given `count` observations, or one lone observation and a count of 1.
Ask = Callable[[Batch, Bools | None, int], Any]

# The first batches have this many rows asked again alone, and later ones a single row.
CHECKED_ROWS = 8
CLOSELY_CHECKED_BATCHES = 16

# Answers that differ are drawn this often each way, to see whether the policy is just random.
TRIALS = 16
ROUNDING = 1e-5


class AnswerError(InputError):
    """What a policy returned is not an action for each observation."""


class Batched:
    """`ask` on batches of observations, with a row of numbers for each action.

    Attributes:
        takes_batches: False once the policy has turned out to need one observation at a time.
        takes_one: Whether it takes a lone observation, or None until it has been tried.
    """

    def __init__(self, ask: Ask, situation: Situation) -> None:
        self._ask = ask
        self._situation = situation
        self.takes_batches = True
        self.takes_one: bool | None = None
        self._lone_failure = ""
        self._rounding = ROUNDING
        self._calls = 0
        self._next_check = 0

    def __call__(self, seen: Batch, masks: Bools | None, *, padded: bool) -> Batch:
        """The actions. A `padded` batch reaches the policy in a few fixed sizes."""
        if self.takes_one is None:
            self._try_out(seen, masks)
        together = self._padded if padded else self._together
        if not self.takes_one:
            try:
                return together(seen, masks)
            except Exception as error:
                error.add_note(f"With one observation in place of a batch: {self._lone_failure}")
                raise
        if self.takes_batches:
            try:
                answers = together(seen, masks)
                if self._agrees(answers, lambda: together(seen, masks), seen, masks):
                    return answers
            except Exception:  # If the fault is not the batch's, it is raised again below.
                pass
            self.takes_batches = False
        return self.unchecked(seen, masks)

    def unchecked(self, seen: Batch, masks: Bools | None) -> Batch:
        """The actions, asked for in the way that has worked so far, with no spot check."""
        if self.takes_batches:
            return self._together(seen, masks)
        return self._apart(seen, masks, np.arange(len(seen)))

    def _try_out(self, seen: Batch, masks: Bools | None) -> None:
        """Find out whether the policy takes one observation, and if so whether it takes a batch."""
        # In a square batch, a row could be taken for an entry.
        size = min(set(SIZES) - set(seen.shape[1:]))
        copies = np.zeros(size, np.int64)
        try:
            self._apart(seen, masks, copies[:1])
        except Exception as error:  # The user's code can raise anything.
            self.takes_one = False
            self._lone_failure = shorten(error, 200)
            return
        self.takes_one = True
        try:
            self._together(seen[copies], None if masks is None else masks[copies])
        except Exception:
            self.takes_batches = False

    def _padded(self, seen: Batch, masks: Bools | None) -> Batch:
        return in_few_sizes(lambda *piece: [self._together(*piece)], seen, masks)[0]

    def _together(self, seen: Batch, masks: Bools | None) -> Batch:
        answer = self._ask(seen.copy(), masks, len(seen))
        return as_actions(answer, len(seen), self._situation)

    def _apart(self, seen: Batch, masks: Bools | None, rows: Ints) -> Batch:
        size = self._situation.action_size
        actions = []
        for row, observation in zip(rows, seen[rows], strict=True):
            answer = self._ask(observation, None if masks is None else masks[row], 1)
            if is_half(answer):
                self._rounding = HALF_ROUNDING
            actions.append(as_action(answer, seen[row], size))
        return np.array(actions)

    def _agrees(
        self, answers: Batch, ask_again: Callable[[], Batch], seen: Batch, masks: Bools | None
    ) -> bool:
        """Whether some rows of a batch get the same `answers` when they are asked about alone."""
        self._calls += 1
        if self._calls < self._next_check:
            return True
        count = min(len(seen), CHECKED_ROWS)
        rows = np.arange(count) * (len(seen) - 1) // max(count - 1, 1)
        if self._calls > CLOSELY_CHECKED_BATCHES:
            rows = rows[[self._calls % len(rows)]]
        try:
            alone = self._apart(seen, masks, rows)
        except Exception:  # It took a lone observation only by luck.
            self.takes_one = False
            return True
        if self._are_close(answers[rows].astype(float), alone):
            return True

        # A random policy differs every time, so it is checked ever less often, and in the mean.
        self._next_check = 2 * self._calls
        together = np.array([ask_again()[rows] for _ in range(TRIALS)], float)
        apart = np.array([self._apart(seen, masks, rows) for _ in range(TRIALS)], float)
        noise = np.sqrt((together.var(axis=0) + apart.var(axis=0)) / TRIALS)
        return self._are_close(together.mean(axis=0), apart.mean(axis=0), slack=6 * noise)

    def _are_close(self, first: Batch, second: Batch, slack: Any = 0.0) -> bool:
        # `np.allclose` would take longer than a small network does.
        allowed = self._rounding * (1 + np.abs(second)) + slack
        return bool((np.abs(first - second) <= allowed).all())


def as_action(answer: Any, observation: Batch, size: int) -> Batch:
    """The answer for one observation, as `size` numbers."""
    numbers = as_numbers(answer)
    if numbers is None or numbers.size != size:
        raise AnswerError(
            f"An action is {_counted(size)}, but for the observation "
            f"{shorten(observation.tolist())} the policy gave {shorten(answer)}."
        )
    return numbers.flatten()


def as_actions(answer: Any, count: int, situation: Situation) -> Batch:
    """The answer for a batch of `count` observations, with a row for each."""
    size = situation.action_size
    numbers = as_numbers(answer)
    if numbers is None:
        raise AnswerError(f"An action must be made of numbers, not {shorten(answer)}.")
    if numbers.size == count * size and (count == 1 or len(numbers) == count):
        return numbers.reshape(count, size).copy()
    space = situation.space
    if isinstance(space, gym.spaces.Discrete) and numbers.shape == (count, space.n):
        raise AnswerError(
            f"The policy gave a number for each action, an array of shape {numbers.shape}. Return "
            "its argmax, or pass a function that gives probabilities to categorical_policy."
        )
    raise AnswerError(
        f"Expected {count} actions from {space}, each of {_counted(size)}, but the policy gave an "
        f"array of shape {numbers.shape}."
    )


def _counted(size: int) -> str:
    return "1 number" if size == 1 else f"{size} numbers"
