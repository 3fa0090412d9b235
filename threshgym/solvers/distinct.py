"""The single-test optimum when each box has tests of its own.

The recurrence is that of `single_test.py`, with box i's hi and lo at stage i. V is kept at shared
`states`, and read between them along chords. V is convex, so that gives an upper bound, and the
optimum itself if the states hold every hi and lo.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from threshgym.solvers.single_test import Choices, one_stage
from threshgym.support.compiled import Floats, Ints, flat
from threshgym.support.progress import track


class BoxTests(NamedTuple):
    """One box's rising quantiles, and what it is worth if it passes or fails each."""

    quantiles: Floats
    highs: Floats
    lows: Floats


# Pickles of release 0.1.0 ask for this name.
Tests = BoxTests


class Induction:
    """`worth[i, s]` is V at `states[s]` before box i is tested, and `choices[i, s]` the best test.

    `states` rise from 0.
    """

    def __init__(self, boxes: Sequence[BoxTests], states: Floats) -> None:
        self.boxes = boxes
        self.states = states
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
        values = best.copy()
        chosen = np.zeros(len(best), np.int32)
        for stage in range(len(self.boxes) - 1, box.min() - 1, -1):
            choices = self._advance(stage, extra)
            here = box == stage
            values[here] = extra[places[here]]
            chosen[here] = choices[places[here]]
        return values, chosen

    def values_at(self, best: Floats) -> Floats:
        """V, with a row for 0, 1, ... boxes left and a column for each rising `best`."""
        values = np.empty((len(self.boxes) + 1, len(best)))
        values[0] = best
        extra = flat(best)
        for left in range(1, len(values)):
            self._advance(len(self.boxes) - left, extra)
            values[left] = extra
        return values

    def nearest(self, best: Floats) -> Ints:
        """The index of the closest state."""
        return np.searchsorted((self.states[1:] + self.states[:-1]) / 2, best)

    def reached(self) -> float:
        """The value of always making the nearest state's choice.

        The nearest state follows from the one before. So a pass forward finds the probability of
        each, with the mean of the true expectations that it stands for.
        """
        visited = np.zeros(1, np.int64)
        visits = np.ones(1)
        means = np.zeros(1)
        for (quantiles, highs, lows), choices in zip(self.boxes, self.choices, strict=True):
            tests = choices[visited]
            results = np.array([highs[tests], lows[tests]])
            shares = (visits * [quantiles[tests], 1 - quantiles[tests]]).ravel()
            after = np.maximum(visited, self.nearest(results)).ravel()
            totals = np.bincount(after, shares * np.maximum(means, results).ravel())
            arrivals = np.bincount(after, shares).astype(np.float64)
            visited = np.flatnonzero(arrivals > 0)
            visits = arrivals[visited]
            means = totals[visited] / visits
        return float(visits @ means)

    def _advance(self, box: int, worth: Floats) -> Choices:
        quantiles, highs, lows = self.boxes[box]
        passed = self.along_chords(box + 1, highs)
        failed = self.along_chords(box + 1, lows)
        return one_stage(quantiles, passed, failed, worth)
