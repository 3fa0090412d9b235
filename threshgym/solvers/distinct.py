"""The single-test optimum when each box has tests of its own.

The recurrence is that of `single_test.py`, with box i's hi and lo at stage i. V is kept at shared
`states`, and read between them along chords. V is convex, so that gives an upper bound, and the
optimum itself if the states hold every hi and lo.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from threshgym.solvers.single_test import Choices, one_stage
from threshgym.support.compiled import Floats, Ints
from threshgym.support.progress import track


class Tests(NamedTuple):
    """One box's rising quantiles, and what it is worth if it passes or fails each."""

    quantiles: Floats
    highs: Floats
    lows: Floats


class Induction:
    """`worth[i, s]` is V at `states[s]` before box i is tested, and `choices[i, s]` the best test.

    `states` rise from 0.
    """

    def __init__(self, boxes: Sequence[Tests], states: Floats) -> None:
        self.boxes, self.states = boxes, states
        self.worth = np.tile(states, (len(boxes) + 1, 1))
        self.choices = np.empty((len(boxes), len(states)), np.int32)
        for box in track(range(len(boxes) - 1, -1, -1), "Solving"):
            self.worth[box] = self.worth[box + 1]
            self.choices[box] = self._advance(box, self.worth[box])

    def along_chords(self, box: int, best: Floats) -> Floats:
        """V before this box. Past the last state it rises no faster than the best so far."""
        return np.interp(best, self.states, self.worth[box]) + np.maximum(best - self.states[-1], 0)

    def query(self, box: Ints, best: Floats) -> tuple[Floats, Choices]:
        """V and the best test for any expectations, by solving again with them as extra states."""
        extra, places = np.unique(best, return_inverse=True)
        values, chosen = best.copy(), np.zeros(len(best), np.int32)
        for stage in range(len(self.boxes) - 1, box.min() - 1, -1):
            choices, here = self._advance(stage, extra), box == stage
            values[here], chosen[here] = extra[places[here]], choices[places[here]]
        return values, chosen

    def nearest(self, best: Floats) -> Ints:
        return np.searchsorted((self.states[1:] + self.states[:-1]) / 2, best)

    def reached(self) -> float:
        """The value of always making the nearest state's choice.

        The nearest state follows from the one before, so a pass forward finds the chance of each,
        with the mean of the true expectations that it stands for.
        """
        at, chances, means = np.zeros(1, np.int64), np.ones(1), np.zeros(1)
        for (quantiles, highs, lows), choices in zip(self.boxes, self.choices, strict=True):
            tests = choices[at]
            results = np.array([highs[tests], lows[tests]])
            shares = (chances * [quantiles[tests], 1 - quantiles[tests]]).ravel()
            after = np.maximum(at, self.nearest(results)).ravel()
            totals = np.bincount(after, shares * np.maximum(means, results).ravel())
            chances = np.bincount(after, shares).astype(np.float64)
            at = np.flatnonzero(chances > 0)
            chances, means = chances[at], totals[at] / chances[at]
        return float(chances @ means)

    def _advance(self, box: int, worth: Floats) -> Choices:
        quantiles, highs, lows = self.boxes[box]
        passed, failed = self.along_chords(box + 1, highs), self.along_chords(box + 1, lows)
        return one_stage(quantiles, passed, failed, worth)
