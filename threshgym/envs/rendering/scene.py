"""What a frame shows, in the values' own units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from threshgym.distributions import Distribution, Finite
from threshgym.game.episodes import Episodes
from threshgym.game.problem import Problem
from threshgym.game.slots import CURRENT, FAILED, LEADER, MASKED, PASSED
from threshgym.support.compiled import Bools, Floats, Ints

# A frame has room for about this many boxes.
PAGE = 100
MOST_LISTED = 5


@dataclass(frozen=True)
class LastTest:
    """The test just made. It passes with probability `quantile` on an untested box.

    `splits_ties` says that only some of the boxes that hold exactly `threshold` pass.
    """

    box: int
    threshold: float
    quantile: float
    splits_ties: bool
    passed: bool

    def __str__(self) -> str:
        if self.quantile == 0:
            question = "above every possible value"
        elif self.splits_ties:
            share = f"{100 * self.quantile:.3g}%"
            question = f"in the top {share} (ties at {self.threshold:.4g} fall at random)"
        else:
            question = f"at least {self.threshold:.4g}"
        answer = "Yes, it passed." if self.passed else "No, it failed."
        return f"Is box {self.box} {question}? {answer}"


@dataclass(frozen=True)
class Scene:
    """One episode's state.

    Attributes:
        problem: The problem being played.
        tests_made: How much of the budget is used.
        current: The index of the box that was tested last, or -1.
        best: The best box so far, or at the end the chosen one. Until then it is -1 if an untested
            box is expected to hold more.
        boxes: The indices of the boxes shown: the page that holds the current box, and the boxes
            of note on other pages. Each array below has an entry for each of them.
        tests: How often the box was tested.
        passed: Whether it has passed a test that it might have failed.
        failed: Whether it has failed one that it might have passed.
        low: The least value that it can still hold.
        high: The most.
        expectation: Its expected value.
        values: Its true value, or None until the episode ends.
        others: With several picks, the boxes held besides `best`, from the better down.
        sums: At the end, the sum of the chosen boxes' true values, and the largest such sum.
        last_test: The test just made, if the last step made one.
        was_masked: Whether the last step's action was masked, so that it tested nothing.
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
    last_test: LastTest | None = None
    was_masked: bool = False

    @classmethod
    def of(cls, episodes: Episodes, slot: int) -> Self:
        """The scene of one slot. Its episodes must keep a ledger."""
        game = episodes.game
        state = episodes.slots[slot]
        tests_made = game.problem.budget - int(state["tests_left"])
        current = int(episodes.boxes[slot, CURRENT]["index"])
        values = None if state["tests_left"] else episodes.values(slot)
        held = _held(episodes, slot)

        of_note = list(held[:MOST_LISTED])
        if values is not None:
            of_note.append(int(values.argmax()))
        first = max(current, 0) // PAGE * PAGE
        page = np.arange(first, min(first + PAGE, game.n))
        boxes = np.union1d(page, np.array(of_note, np.int64))

        # Free order keeps its ledger sorted by worth.
        ledger = episodes.ledger[slot]
        ledger = ledger[np.argsort(ledger["index"], kind="stable")[boxes]]
        # A box's rank lies in (top, bottom], where rank 0 is the highest value.
        top = ledger["top"]
        bottom = ledger["bottom"]
        just_below_top = np.minimum(np.nextafter(top, 1), bottom)
        return cls(
            problem=game.problem,
            tests_made=tests_made,
            current=current,
            last_test=_last_test(episodes, slot),
            was_masked=bool(state["last_result"] == MASKED),
            best=held[0] if held else -1,
            others=held[1:],
            boxes=boxes,
            tests=ledger["tests"],
            passed=bottom < 1,
            failed=top > 0,
            low=game.by_law(Distribution.isf, bottom, boxes=boxes),
            high=game.by_law(Distribution.isf, just_below_top, boxes=boxes),
            expectation=game.by_law(Distribution.mean_between, top, bottom, boxes=boxes),
            values=None if values is None else values[boxes],
            sums=(float(state["chosen_value"]), float(state["max_value"])),
        )

    @property
    def held(self) -> tuple[int, ...]:
        """`best` and the `others`, or nothing while there is no best."""
        return (self.best, *self.others) if self.best >= 0 else ()

    def place_of(self, box: int) -> int:
        """Where a box is in the arrays."""
        return int(np.searchsorted(self.boxes, box))

    @property
    def progress(self) -> str:
        return f"{self.tests_made:,} of {self.problem.budget:,} tests made"

    @property
    def last_step(self) -> str:
        """What the last step asked and was answered, or nothing before the first."""
        if self.was_masked:
            return "That action was masked: it used up a test and asked nothing."
        return "" if self.last_test is None else str(self.last_test)

    @property
    def verdict(self) -> str:
        """A sentence on the best box so far, or on how the episode ended."""
        if self.values is not None:
            chosen, most = self.sums
            if self.others:
                outcome = f"They hold {chosen:.4g}; the most is {most:.4g}"
            else:
                outcome = f"It holds {chosen:.4g}; the maximum is {most:.4g}"
            return f"Chose {self._held_in_words()}. {outcome}."
        if self.held:
            return f"Best so far: {self._held_in_words()}."
        if self.current < 0:
            return "No box is tested yet."
        return "So far, an untested box is better than every tested one."

    def _held_in_words(self) -> str:
        if len(self.held) == 1:
            box = self.held[0]
            return f"box {box}, expected to hold {self.expectation[self.place_of(box)]:.4g}"
        listed = ", ".join(map(str, self.held[:MOST_LISTED]))
        if len(self.held) > MOST_LISTED:
            listed += f" and {len(self.held) - MOST_LISTED:,} more"
        return f"boxes {listed}"


def _held(episodes: Episodes, slot: int) -> tuple[int, ...]:
    """See `Scene.held`."""
    state = episodes.slots[slot]
    row = episodes.boxes[slot]
    # The row keeps the held boxes from the lowest up.
    records = list(row[LEADER : LEADER + episodes.game.problem.choose][::-1])
    if not state["tests_left"]:
        return (int(state["chosen_box"]), *(int(record["index"]) for record in records[1:]))
    if row[CURRENT]["expectation"] > row[LEADER]["expectation"]:
        records[0] = row[CURRENT]
    # A test with a certain result leaves a box as good as an untested one, up to rounding.
    least = _best_untested(episodes, slot) * (1 - 1e-9)
    return tuple(int(record["index"]) for record in records if record["expectation"] >= least)


def _best_untested(episodes: Episodes, slot: int) -> float:
    """The highest mean among the untested boxes, or 0 if there are none."""
    game = episodes.game
    opened = int(episodes.slots[slot]["opened"])
    if game.variant.own_laws:
        return max((game.law_of(box).mean for box in range(opened, game.n)), default=0.0)
    return game.law.mean if opened < game.n else 0.0


def _last_test(episodes: Episodes, slot: int) -> LastTest | None:
    """A test that passes moves the bottom of a box's ranks to its quantile, and else the top."""
    result = episodes.slots[slot]["last_result"]
    if result not in (PASSED, FAILED):
        return None
    record = episodes.boxes[slot, CURRENT]
    box = int(record["index"])
    passed = bool(result == PASSED)
    quantile = float(record["bottom"] if passed else record["top"])
    if quantile == 0:
        return LastTest(box, np.inf, quantile, splits_ties=False, passed=passed)
    law = episodes.game.law_of(box)
    threshold = float(law.isf(quantile))
    splits_ties = isinstance(law, Finite) and law.mass_above(threshold) > quantile * (1 + 1e-9)
    return LastTest(box, threshold, quantile, bool(splits_ties), passed)
