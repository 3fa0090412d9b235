"""The rules of the game, for every variant. Every env and every evaluation runs these.

A test picks a box, which becomes the current one, and cuts its interval of ranks at a quantile.
The leader is the best of the other tested boxes. The single-test variant is the sequential one
with no retests.

A box is named by its position. Positions below `retestable(...)` are boxes that may be tested
again, and the untested boxes follow. `choosing.py` has the end of an episode.
"""

import numpy as np

from threshgym.distributions.search import TAIL, knot_worth_at_most
from threshgym.distributions.table import mean_between
from threshgym.game.scales import height_of, level_of
from threshgym.game.slots import (
    CURRENT,
    EXPECTED,
    FAILED,
    LEADER,
    LEDGER,
    NOTHING,
    PASSED,
    RANK,
    UNRECORDED,
    Box,
    Records,
    Rules,
    Slot,
    copy_box,
    set_absent,
    set_untested,
)
from threshgym.game.traits import (
    has_any_order,
    has_own_laws,
    has_retests,
    has_several_picks,
    observation_kind,
)
from threshgym.support.compiled import Floats, inlined, routine
from threshgym.support.fixing import only_if


@inlined
def begin(rules: Rules, slot: Slot, boxes: Records) -> None:
    """Start an episode, on the key that the slot holds."""
    slot.tests_left = rules.budget
    slot.opened = 0
    slot.given = False
    slot.last_result = UNRECORDED
    slot.passed = 1.0
    slot.passed_level = -1.0
    slot.best_rank = 1.0
    slot.bar = np.inf
    slot.chosen_box = -1
    slot.chosen_value = 0.0
    slot.max_value = 0.0
    _clear_row(boxes, _ledger_start(rules))


@routine
def _clear_row(boxes: Records, ledger_start: int) -> None:
    for place in range(ledger_start):
        set_absent(boxes[place])
    for index in range(len(boxes) - ledger_start):
        set_untested(boxes[ledger_start + index], index)


@inlined
def _ledger_start(rules: Rules) -> int:
    return LEADER + rules.picks if has_several_picks(rules) else LEDGER


@inlined
def retestable(rules: Rules, opened: int) -> int:
    """How many boxes may be tested again."""
    if not has_retests(rules):
        return 0
    return opened if has_any_order(rules) else min(opened, 1)


@inlined
def is_retest(rules: Rules, opened: int, position: int) -> int:
    """1 or 0. Arithmetic with it spares a branch, which the processor could not predict."""
    if has_any_order(rules):
        return position < opened
    if not has_retests(rules):
        return 0
    return retestable(rules, opened) - position


@inlined
def index_at(rules: Rules, slot: Slot, boxes: Records, position: int) -> int:
    """The index of the box that a test at this position would turn to."""
    if has_any_order(rules):
        return boxes[LEDGER + position].index
    return slot.opened - is_retest(rules, slot.opened, position)


@inlined
def best_tested(boxes: Records) -> float:
    """The best expectation among the tested boxes, or 0 before the first test."""
    return max(boxes[CURRENT].expectation, boxes[LEADER].expectation, 0.0)


@inlined
def fallback(rules: Rules, slot: Slot) -> float:
    """What an untested box offers. It counts only at the end, if one is left."""
    return rules.untested if slot.tests_left == 0 and slot.opened < rules.n else 0.0


@inlined
def expectation(
    rules: Rules, table: Floats, slot: Slot, boxes: Records, top: float, bottom: float
) -> float:
    """The current box's expectation within this interval, or `NOTHING` if it cannot lead.

    Most boxes cannot, and are not looked up. Free order sorts every box, and so looks up all.
    """
    leader = boxes[LEADER]
    if has_own_laws(rules):
        # A box that failed is worth at most its law's mean, give or take rounding.
        may_lead = (bottom < 1) | (leader.expectation < 1.001 * table[TAIL, -1])
    else:
        may_lead = (bottom < slot.bar) & ((top < leader.top) | (bottom < leader.bottom))
    if has_any_order(rules) or may_lead:
        return mean_between(table, top, bottom)
    return NOTHING


@inlined
def turn_to(rules: Rules, table: Floats, slot: Slot, boxes: Records, position: int) -> None:
    """Make the box at `position` the current one."""
    if has_any_order(rules):
        _turn_in_ledger(rules, slot, boxes, position)
    elif has_retests(rules):
        _stay_or_move_on(rules, table, slot, boxes, position)
    else:
        # A box that is left for good is remembered only if it leads.
        if boxes[CURRENT].expectation > boxes[LEADER].expectation:
            copy_box(boxes[LEADER], boxes[CURRENT])
        set_untested(boxes[CURRENT], slot.opened)
        slot.opened += 1


@only_if(retests=True, any_order=False)
def _stay_or_move_on(
    rules: Rules, table: Floats, slot: Slot, boxes: Records, position: int
) -> None:
    """Keep the current box for a retest, or else open the next, with no branch on which it is."""
    box = boxes[CURRENT]
    again = is_retest(rules, slot.opened, position)
    # No box beats the huge term, so only one that is being left can become the leader.
    if box.expectation > boxes[LEADER].expectation + again * 1e308:
        copy_box(boxes[LEADER], box)
        slot.bar = knot_worth_at_most(table, box.expectation, 0.1)
    # A retest keeps these fields, and a new box starts with no tests and the interval (0, 1].
    box.index = slot.opened - again
    box.tests = box.tests * again
    box.top = box.top * again
    box.bottom = max(box.bottom, 1.0 - again)
    slot.opened += 1 - again


@only_if(any_order=True)
def _turn_in_ledger(rules: Rules, slot: Slot, boxes: Records, position: int) -> None:
    copy_box(boxes[CURRENT], boxes[LEDGER + position])
    rival = 1 if position == 0 else 0
    if rival < slot.opened:
        copy_box(boxes[LEADER], boxes[LEDGER + rival])
    if position >= slot.opened:
        # The untested boxes before this one move up, which leaves a gap after the tested ones.
        for place in range(LEDGER + position, LEDGER + slot.opened, -1):
            boxes[place].index = boxes[place - 1].index
        slot.opened += 1


@inlined
def learn(
    rules: Rules,
    table: Floats,
    slot: Slot,
    boxes: Records,
    position: int,
    cut: float,
    negative: float,
) -> None:
    """Record a test of the current box at the quantile `cut`. `negative` is 1 or 0."""
    box = boxes[CURRENT]
    # One end moves to the cut. A branch on the result would be mispredicted.
    box.top = max(box.top, cut * negative)
    box.bottom = min(box.bottom, cut + negative)
    box.tests += 1
    box.expectation = expectation(rules, table, slot, boxes, box.top, box.bottom)
    if box.bottom < slot.passed:
        slot.passed = box.bottom
        if observation_kind(rules) == RANK:
            _note_level(rules, slot)

    if has_retests(rules):
        _note_heights(rules, box)
    if has_any_order(rules):
        _file_in_order(rules, slot, boxes, position)
    elif len(boxes) > _ledger_start(rules):
        copy_box(boxes[_ledger_start(rules) + box.index], box)
    if len(boxes) > _ledger_start(rules):
        slot.last_result = FAILED if negative else PASSED


@only_if(observation=RANK)
def _note_level(rules: Rules, slot: Slot) -> None:
    slot.passed_level = level_of(slot.passed, rules.n)


@only_if(retests=True)
def _note_heights(rules: Rules, box: Box) -> None:
    box.top_height = height_of(box.top, rules.n)
    box.bottom_height = height_of(box.bottom, rules.n)


@only_if(any_order=True)
def _file_in_order(rules: Rules, slot: Slot, boxes: Records, position: int) -> None:
    """Put the current box back among the tested ones, moving the gap that it left."""
    worth = boxes[CURRENT].expectation
    place = LEDGER + min(position, slot.opened - 1)
    while place > LEDGER and boxes[place - 1].expectation < worth:
        copy_box(boxes[place], boxes[place - 1])
        place -= 1
    while place < LEDGER + slot.opened - 1 and boxes[place + 1].expectation > worth:
        copy_box(boxes[place], boxes[place + 1])
        place += 1
    copy_box(boxes[place], boxes[CURRENT])


@only_if(several_picks=True)
def hold(rules: Rules, boxes: Records) -> None:
    """With several picks, a box that beats the lowest one held takes its place among them."""
    worth = boxes[CURRENT].expectation
    if worth > boxes[LEADER].expectation:
        place = LEADER
        while place < rules.picks and boxes[place + 1].expectation < worth:
            copy_box(boxes[place], boxes[place + 1])
            place += 1
        copy_box(boxes[place], boxes[CURRENT])
    boxes[CURRENT].expectation = NOTHING


@only_if(reward=EXPECTED)
def total_held(rules: Rules, boxes: Records) -> float:
    """The sum of the expectations that would be chosen, of the tested boxes."""
    total = best_tested(boxes)
    for place in range(LEDGER, _ledger_start(rules)):
        total += max(boxes[place].expectation, 0.0)
    return total
