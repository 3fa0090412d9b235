"""The state of play, laid out for compiled code.

A batch of episodes is one `RULES` record, a `SLOT` for each episode, and a row of `BOX` records
for each slot. A row holds the current box, the leader, and then the ledger, which has an entry
for every box. Free order keeps its ledger sorted: tested boxes from the best down, then untested
ones. The other variants keep one only to render it, so their memory does not grow with n.

With several picks the leader is the lowest box held, which is the one to beat. The others held
follow it from the lowest up, and the ledger starts after them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from threshgym.support.compiled import inlined

Record = Any
Rules = Any
Records = NDArray[Any]

TRAITS = ("retests", "any_order", "own_laws", "several_picks")
ACTIONS = ("quantile", "threshold", "discrete")
OBSERVATIONS = ("value", "rank")
REWARDS = ("dense", "smooth", "expected", "realized")

QUANTILE, THRESHOLD, DISCRETE = range(3)
VALUE, RANK = range(2)
DENSE, SMOOTH, EXPECTED, REALIZED = range(4)

CURRENT, LEADER, LEDGER = range(3)

MENU_CAPACITY = 64

# The expectation of no box at all, or of one that was not looked up because it cannot lead.
NOTHING = -1.0


def _record(fields: list[tuple[Any, ...]]) -> np.dtype[Any]:
    """Without compilation, fields are attributes only of an `np.record`."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


RULES = _record(
    [
        *((trait, np.bool_) for trait in TRAITS),
        ("action", np.int64),
        ("observation", np.int64),
        ("reward", np.int64),
        ("n", np.int64),
        ("budget", np.int64),
        ("picks", np.int64),
        ("scale", np.float64),
        ("untested", np.float64),  # the expectation of an untested box
        ("per_prophet", np.float64),  # 1 / E[max]
        ("per_box", np.float64),  # 1 / n
        ("per_test", np.float64),  # 1 / budget
        ("floor", np.float64),  # the smallest quantile that can be tested
        ("snaps", np.bool_),  # whether actions are rounded to the atom boundary they stand for
        ("menu_size", np.int64),
        ("menu", np.float64, (MENU_CAPACITY,)),
        ("menu_heights", np.float32, (MENU_CAPACITY,)),
    ]
)

SLOT = _record(
    [
        ("key", np.uint64),  # fixes the rank of every box
        ("best_rank", np.float64),  # among the boxes tested so far
        ("passed", np.float64),  # the smallest quantile that has tested positive
        ("bar", np.float64),  # a box cannot beat the leader unless it passed a test below this
        ("chosen_value", np.float64),
        ("max_value", np.float64),
        ("chosen_box", np.int32),
        ("tests_left", np.int32),
        ("opened", np.int32),  # how many boxes have been tested
        ("passed_level", np.float32),
        ("given", np.bool_),  # whether the user supplied this episode's values
    ]
)

BOX = _record(
    [
        ("top", np.float64),  # the box's rank is known to lie in (top, bottom]
        ("bottom", np.float64),
        ("expectation", np.float64),
        ("top_height", np.float32),
        ("bottom_height", np.float32),
        ("index", np.int32),
        ("tests", np.int32),
    ]
)


@inlined
def set_untested(box: Record, index: int) -> None:
    """Make `box` the box with this index, of which nothing is known."""
    box.index, box.tests, box.expectation = index, 0, NOTHING
    box.top, box.top_height = 0.0, 1.0
    box.bottom, box.bottom_height = 1.0, 0.0


@inlined
def set_absent(box: Record) -> None:
    """Make `box` stand for no box: an empty interval below every other."""
    set_untested(box, -1)
    box.top, box.top_height = 1.0, 0.0


@inlined
def copy_box(box: Record, source: Record) -> None:
    """Numba copies a whole record byte by byte."""
    box.top, box.bottom, box.expectation = source.top, source.bottom, source.expectation
    box.top_height, box.bottom_height = source.top_height, source.bottom_height
    box.index, box.tests = source.index, source.tests
