"""What a frame shows, in the values' own units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.problem import Problem
from threshgym.game.slots import CURRENT, LEADER, LEDGER
from threshgym.support.compiled import Bools, Floats, Ints

# A frame has room for about this many boxes.
PAGE = 100


@dataclass(frozen=True)
class Scene:
    """One episode's state, with an entry in each array for each of `boxes`.

    These are the page of boxes that holds the current one, and the boxes of note on other pages.
    A box's value is known to lie from `low` to `high`. `current` and `best` are box indices, or -1.
    """

    problem: Problem
    tests_made: int
    current: int
    best: int
    boxes: Ints
    tests: Ints
    passed: Bools
    failed: Bools
    low: Floats
    high: Floats
    expectation: Floats
    values: Floats | None

    @classmethod
    def of(cls, episodes: Episodes, slot: int) -> Self:
        """The scene of one slot. Its episodes must keep a ledger."""
        problem, state, row = episodes.game.problem, episodes.slots[slot], episodes.boxes[slot]
        law, current, ended = (
            problem.distribution,
            int(row[CURRENT]["index"]),
            not state["tests_left"],
        )
        leads = CURRENT if row[CURRENT]["expectation"] > row[LEADER]["expectation"] else LEADER
        best = int(state["chosen_box"] if ended else row[leads]["index"])
        values = episodes.values(slot) if ended else None

        first = max(current, 0) // PAGE * PAGE
        of_note = [best] if values is None else [best, int(values.argmax())]
        boxes = np.union1d(np.arange(first, min(first + PAGE, problem.n)), np.maximum(of_note, 0))
        ledger = row[LEDGER:]
        ledger = ledger[np.argsort(ledger["index"], kind="stable")[boxes]]
        top, bottom = ledger["top"], ledger["bottom"]
        return cls(
            problem=problem,
            tests_made=problem.budget - int(state["tests_left"]),
            current=current,
            best=best,
            boxes=boxes,
            tests=ledger["tests"],
            passed=(ledger["tests"] > 0) & ((bottom < 1) | (top == 0)),
            failed=top > 0,
            low=law.isf(bottom),
            high=law.isf(np.minimum(np.nextafter(top, 1), bottom)),
            expectation=law.mean_between(top, bottom),
            values=None if values is None else values[boxes],
        )

    def place_of(self, box: int) -> int:
        """Where a box is in the arrays."""
        return int(np.searchsorted(self.boxes, box))

    @property
    def heading(self) -> str:
        return f"{self.problem}: {self.tests_made:,} of {self.problem.budget:,} tests made"

    @property
    def verdict(self) -> str:
        """A sentence on the best box so far, or on how the episode ended."""
        if self.best < 0:
            return f"No box is tested yet. The prophet expects {self.problem.expected_max:.4g}."
        place = self.place_of(self.best)
        best = f"box {self.best}, expected to hold {self.expectation[place]:.4g}"
        if self.values is None:
            return f"Best so far: {best}."
        most = self.values.max()
        return f"Chose {best}. It holds {self.values[place]:.4g}; the maximum is {most:.4g}."
