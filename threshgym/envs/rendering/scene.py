"""What a frame shows, in the values' own units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from threshgym.distributions import Distribution
from threshgym.game.episodes import Episodes
from threshgym.game.problem import Problem
from threshgym.game.slots import CURRENT, LEADER
from threshgym.support.compiled import Bools, Floats, Ints

# A frame has room for about this many boxes.
PAGE = 100
MOST_LISTED = 5


@dataclass(frozen=True)
class Scene:
    """One episode's state, with an entry in each array for each of `boxes`.

    These are the page of boxes that holds the current one, and the boxes of note on other pages.
    A box's value is known to lie from `low` to `high`. `current` and `best` are box indices, or -1.
    With several picks, `others` are held besides `best`, and `sums` are the true values of the
    chosen boxes and of the prophet's.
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
    others: tuple[int, ...] = ()
    sums: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, episodes: Episodes, slot: int) -> Self:
        """The scene of one slot. Its episodes must keep a ledger."""
        game, state, row = episodes.game, episodes.slots[slot], episodes.boxes[slot]
        problem, current = game.problem, int(row[CURRENT]["index"])
        values = None if state["tests_left"] else episodes.values(slot)
        held = row["index"][problem.choose : CURRENT : -1].astype(np.int64)
        if values is not None:
            held[0] = state["chosen_box"]
        elif row[CURRENT]["expectation"] > row[LEADER]["expectation"]:
            held[0] = current

        first = max(current, 0) // PAGE * PAGE
        of_note = [*held[:MOST_LISTED], *([] if values is None else [values.argmax()])]
        boxes = np.union1d(np.arange(first, min(first + PAGE, problem.n)), np.maximum(of_note, 0))
        ledger = episodes.ledger[slot]
        ledger = ledger[np.argsort(ledger["index"], kind="stable")[boxes]]
        top, bottom = ledger["top"], ledger["bottom"]
        just_below_top = np.minimum(np.nextafter(top, 1), bottom)
        return cls(
            problem=problem,
            tests_made=problem.budget - int(state["tests_left"]),
            current=current,
            best=int(held[0]),
            others=tuple(box for box in held[1:].tolist() if box >= 0),
            boxes=boxes,
            tests=ledger["tests"],
            passed=(ledger["tests"] > 0) & ((bottom < 1) | (top == 0)),
            failed=top > 0,
            low=game.by_law(Distribution.isf, bottom, boxes=boxes),
            high=game.by_law(Distribution.isf, just_below_top, boxes=boxes),
            expectation=game.by_law(Distribution.mean_between, top, bottom, boxes=boxes),
            values=None if values is None else values[boxes],
            sums=(float(state["chosen_value"]), float(state["max_value"])),
        )

    @property
    def held(self) -> tuple[int, ...]:
        """The boxes that would be chosen, from the best down."""
        return (self.best, *self.others)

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
        if self.others:
            listed = ", ".join(map(str, self.held[:MOST_LISTED]))
            boxes = f"boxes {listed}{', ...' * (len(self.held) > MOST_LISTED)}"
            if self.values is None:
                return f"Best so far: {boxes}."
            return f"Chose {boxes}. They hold {self.sums[0]:.4g}; the most is {self.sums[1]:.4g}."
        place = self.place_of(self.best)
        best = f"box {self.best}, expected to hold {self.expectation[place]:.4g}"
        if self.values is None:
            return f"Best so far: {best}."
        most = self.values.max()
        return f"Chose {best}. It holds {self.values[place]:.4g}; the maximum is {most:.4g}."
