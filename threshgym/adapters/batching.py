"""Telling a function of one observation from a function of a batch, and calling each its own way.

One that fails on a lone observation takes batches. Any other is right when it is asked one
observation at a time, so a batch is only a short cut, taken while it gives the same answers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from threshgym.policies.tensors import as_numbers
from threshgym.support.compiled import Bools, Ints
from threshgym.support.errors import InputError, shorten

Batch = NDArray[Any]

# The first batches have this many rows asked again alone, and later ones a single row.
CHECKED_ROWS = 8
CLOSELY_CHECKED_BATCHES = 16

# Answers that differ are drawn this often each way, to see whether that is by chance.
TRIALS = 16
ROUNDING = 1e-5


class Batched:
    """`ask(observation, mask)` on batches. It returns `size` numbers for each observation."""

    def __init__(self, ask: Callable[[Any, Any], Any], size: int) -> None:
        self._ask, self._size = ask, size
        self.takes_batches = True
        self._takes_one: bool | None = None
        self._failure = ""
        self._calls = self._next_check = 0

    def __call__(self, seen: Batch, masks: Bools | None, *, checked: bool = True) -> Any:
        if self._takes_one is None:
            self._try_out(seen, masks)
        if not self._takes_one:
            try:
                return self._ask(seen, masks)
            except Exception as error:
                error.add_note(f"With one observation in place of a batch: {self._failure}")
                raise
        if self.takes_batches:
            try:
                answers = self._together(seen, masks)
                if not checked or self._agrees(answers, seen, masks):
                    return answers
            except Exception:  # If the fault is not the batch's, it is raised again below.
                pass
            self.takes_batches = False
        return self._apart(seen, masks, np.arange(len(seen)))

    def _try_out(self, seen: Batch, masks: Bools | None) -> None:
        # In a square batch, a row could be taken for an entry.
        copies = np.zeros(min({3, 4, 5, 6} - set(seen.shape[1:])), np.int64)
        self._takes_one = False
        try:
            self._apart(seen, masks, copies[:1])
            self._takes_one = True
            self._together(seen[copies], None if masks is None else masks[copies])
        except Exception as error:  # The user's code can raise anything.
            self.takes_batches, self._failure = not self._takes_one, shorten(error, 200)

    def _together(self, seen: Batch, masks: Bools | None) -> Batch:
        answers: Any = as_numbers(self._ask(seen.copy(), masks))
        if len(answers) != len(seen):
            raise ValueError
        return answers.reshape(len(seen), self._size)

    def _apart(self, seen: Batch, masks: Bools | None, rows: Ints) -> Batch:
        answers = []
        for row, observation in zip(rows, seen[rows], strict=True):
            answer = self._ask(observation, None if masks is None else masks[row])
            numbers = as_numbers(answer)
            if numbers is None or numbers.size != self._size:
                raise InputError(
                    f"An action is {self._size} number{'s' * (self._size > 1)}, but for the "
                    f"observation {shorten(seen[row].tolist())} the policy gave {shorten(answer)}."
                )
            answers.append(numbers.ravel())
        return np.array(answers)

    def _agrees(self, answers: Batch, seen: Batch, masks: Bools | None) -> bool:
        self._calls += 1
        if self._calls < self._next_check:
            return True
        rows = np.unique(np.linspace(0, len(seen) - 1, CHECKED_ROWS).astype(np.int64))
        if self._calls > CLOSELY_CHECKED_BATCHES:
            rows = rows[[self._calls % len(rows)]]
        try:
            if np.allclose(answers[rows], self._apart(seen, masks, rows), ROUNDING, ROUNDING):
                return True
        except Exception:  # It took a lone observation only by luck.
            self._takes_one = False
            return True
        # A random policy differs every time, so it is checked ever less often.
        self._next_check = 2 * self._calls
        together = np.array([self._together(seen, masks)[rows] for _ in range(TRIALS)], float)
        apart = np.array([self._apart(seen, masks, rows) for _ in range(TRIALS)], float)
        noise = np.sqrt((together.var(axis=0) + apart.var(axis=0)) / TRIALS)
        return np.allclose(
            together.mean(axis=0), apart.mean(axis=0), ROUNDING, ROUNDING + 6 * noise
        )
