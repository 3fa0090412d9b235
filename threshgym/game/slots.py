"""The state of play, laid out for compiled code.

A batch of episodes is one `RULES` record, a `SLOT` for each episode, and a row of `BOX` records
for each slot. A row holds the current box, the leader, and then the ledger, which has an entry
for every box. Free order keeps its ledger sorted: tested boxes from the best down, then untested
ones. The other variants keep one only to render it, so their memory does not grow with n.

With several picks the leader is the lowest box held, which is the one to beat. The others held
follow it from the lowest up, and the ledger starts after them.
"""

from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from threshgym.game.choices import ActionKind, ObservationKind, RewardKind
from threshgym.support.compiled import inlined

# One record of each of the dtypes below, and an array of any of them.
Rules = Any
Slot = Any
Box = Any
Records = NDArray[Any]

ACTIONS: tuple[ActionKind, ...] = get_args(ActionKind)
OBSERVATIONS: tuple[ObservationKind, ...] = get_args(ObservationKind)
REWARDS: tuple[RewardKind, ...] = get_args(RewardKind)

# Compiled code knows each kind by its place in those tuples.
QUANTILE, THRESHOLD, DISCRETE = range(3)
VALUE, RANK = range(2)
DENSE, SMOOTH, EXPECTED, REALIZED = range(4)

# Places in a row of boxes.
CURRENT, LEADER, LEDGER = range(3)

# What came of the last test. Only episodes with a ledger record all of these, for their frames.
UNRECORDED, PASSED, FAILED, MASKED = range(4)

MENU_CAPACITY = 64

# The expectation of no box at all, or of one that was not looked up because it cannot lead.
NOTHING = -1.0


def _record(fields: list[tuple[Any, ...]]) -> np.dtype[Any]:
    """Without compilation, fields are attributes only of an `np.record`."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


# A game adds its variant's traits to this dtype: see `traits.py`.
RULES = _record(
    [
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
        ("last_result", np.int8),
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
def set_untested(box: Box, index: int) -> None:
    """Make `box` the box with this index, of which nothing is known."""
    box.index = index
    box.tests = 0
    box.expectation = NOTHING
    box.top = 0.0
    box.top_height = 1.0
    box.bottom = 1.0
    box.bottom_height = 0.0


@inlined
def set_absent(box: Box) -> None:
    """Make `box` stand for no box: an empty interval below every other."""
    set_untested(box, -1)
    box.top = 1.0
    box.top_height = 0.0


@inlined
def copy_box(box: Box, source: Box) -> None:
    """Copy field by field. Numba would copy a whole record byte by byte, which is slower."""
    box.top = source.top
    box.bottom = source.bottom
    box.expectation = source.expectation
    box.top_height = source.top_height
    box.bottom_height = source.bottom_height
    box.index = source.index
    box.tests = source.tests
