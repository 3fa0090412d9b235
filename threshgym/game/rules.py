"""The rules of the game, for every variant. Every env and every evaluation runs these.

A test picks a box, which becomes the current one, and cuts its interval of ranks at a quantile.
The leader is the best of the other tested boxes. The single-test variant is the sequential one
with no retests.

A box is named by its position. Positions below `retestable(...)` are boxes that may be tested
again, and the untested boxes follow.
"""

import numpy as np

from threshgym.distributions.search import TAIL, knot_worth_at_most
from threshgym.distributions.table import mean_between, value_at
from threshgym.game.draws import may_exceed, rank_of, uniform, value_of
from threshgym.game.scales import height_of, level_of
from threshgym.game.slots import (
    CURRENT,
    LEADER,
    LEDGER,
    NOTHING,
    RANK,
    Record,
    Records,
    Rules,
    copy_box,
    set_absent,
    set_untested,
)
from threshgym.support.compiled import Floats, inlined, routine


@routine
def begin(rules: Rules, slot: Record, boxes: Records) -> None:
    """Start an episode, on the key that the slot holds."""
    slot.tests_left, slot.opened, slot.given = rules.budget, 0, False
    slot.passed, slot.passed_level = 1.0, -1.0
    slot.best_rank, slot.bar = 1.0, np.inf
    slot.chosen_box, slot.chosen_value, slot.max_value = -1, 0.0, 0.0
    ledger = _ledger_start(rules)
    for place in range(ledger):
        set_absent(boxes[place])
    for index in range(len(boxes) - ledger):
        set_untested(boxes[ledger + index], index)


@inlined
def _ledger_start(rules: Rules) -> int:
    return LEADER + rules.picks if rules.several_picks else LEDGER


@inlined
def retestable(rules: Rules, opened: int) -> int:
    """How many boxes may be tested again."""
    if not rules.retests:
        return 0
    return opened if rules.any_order else min(opened, 1)


@inlined
def is_retest(rules: Rules, opened: int, position: int) -> int:
    """1 or 0. Arithmetic with it spares a branch, which the processor could not predict."""
    if rules.any_order:
        return position < opened
    return retestable(rules, opened) - position if rules.retests else 0


@inlined
def index_at(rules: Rules, slot: Record, boxes: Records, position: int) -> int:
    """The index of the box that a test at this position would turn to."""
    if rules.any_order:
        return boxes[LEDGER + position].index
    return slot.opened - is_retest(rules, slot.opened, position)


@inlined
def best_tested(boxes: Records) -> float:
    """The best expectation among the tested boxes, or 0 before the first test."""
    return max(boxes[CURRENT].expectation, boxes[LEADER].expectation, 0.0)


@inlined
def fallback(rules: Rules, slot: Record) -> float:
    """What an untested box offers. It counts only at the end, if one is left."""
    return rules.untested if slot.tests_left == 0 and slot.opened < rules.n else 0.0


@inlined
def expectation(
    rules: Rules, table: Floats, slot: Record, boxes: Records, top: float, bottom: float
) -> float:
    """The current box's worth within this interval. Most cannot lead, and are not looked up."""
    leader = boxes[LEADER]
    if rules.own_laws:
        # A box that failed is worth at most its law's mean, give or take rounding.
        may_lead = (bottom < 1) | (leader.expectation < 1.001 * table[TAIL, -1])
    else:
        may_lead = (bottom < slot.bar) & ((top < leader.top) | (bottom < leader.bottom))
    return mean_between(table, top, bottom) if rules.any_order or may_lead else NOTHING


@inlined
def turn_to(rules: Rules, table: Floats, slot: Record, boxes: Records, position: int) -> None:
    """Make the box at `position` the current one."""
    if rules.any_order:
        _turn_in_ledger(slot, boxes, position)
        return
    box, again = boxes[CURRENT], is_retest(rules, slot.opened, position)
    # A box that is left for good is remembered only if it leads.
    if box.expectation > boxes[LEADER].expectation + again * 1e308:
        copy_box(boxes[LEADER], box)
        if rules.retests:
            slot.bar = knot_worth_at_most(table, box.expectation, 0.1)
    if rules.retests:
        box.index, box.tests = slot.opened - again, box.tests * again
        box.top, box.bottom = box.top * again, max(box.bottom, 1.0 - again)
    else:
        set_untested(box, slot.opened)
    slot.opened += 1 - again


@inlined
def learn(
    rules: Rules,
    table: Floats,
    slot: Record,
    boxes: Records,
    position: int,
    cut: float,
    negative: float,
) -> None:
    """Record a test of the current box at the quantile `cut`. `negative` is 1 or 0."""
    box = boxes[CURRENT]
    # One end moves to the cut. A branch on the result would be mispredicted.
    box.top, box.bottom = max(box.top, cut * negative), min(box.bottom, cut + negative)
    box.tests += 1
    box.expectation = expectation(rules, table, slot, boxes, box.top, box.bottom)
    if box.bottom < slot.passed:
        slot.passed = box.bottom
        if rules.observation == RANK:
            slot.passed_level = level_of(slot.passed, rules.n)

    if rules.retests:
        box.top_height = height_of(box.top, rules.n)
        box.bottom_height = height_of(box.bottom, rules.n)
    if rules.any_order:
        _file_in_order(slot, boxes, min(position, slot.opened - 1))
    elif len(boxes) > _ledger_start(rules):
        copy_box(boxes[_ledger_start(rules) + box.index], box)


@inlined
def hold(rules: Rules, boxes: Records) -> None:
    """With several picks, a box that beats the lowest one held takes its place among them."""
    if not rules.several_picks:
        return
    worth, place = boxes[CURRENT].expectation, LEADER
    if worth > boxes[LEADER].expectation:
        while place < rules.picks and boxes[place + 1].expectation < worth:
            copy_box(boxes[place], boxes[place + 1])
            place += 1
        copy_box(boxes[place], boxes[CURRENT])
    boxes[CURRENT].expectation = NOTHING


@inlined
def total_held(rules: Rules, boxes: Records) -> float:
    """The sum of the expectations that would be chosen, of the tested boxes."""
    total = best_tested(boxes)
    for place in range(LEDGER, _ledger_start(rules)):
        total += max(boxes[place].expectation, 0.0)
    return total


@routine
def choose(rules: Rules, table: Floats, slot: Record, boxes: Records, given: Floats) -> None:
    """End the episode: choose the box with the best expectation, and reveal the values."""
    if rules.several_picks:
        _choose_several(rules, table, slot, boxes, given)
        return
    current, leader = boxes[CURRENT], boxes[LEADER]
    slot.chosen_box = current.index if current.expectation > leader.expectation else leader.index
    if fallback(rules, slot) > best_tested(boxes):
        slot.chosen_box = _untested_index(rules, boxes, slot.opened)
    slot.chosen_value = value_of(rules, table, slot, given, slot.chosen_box)

    if slot.given or rules.own_laws:
        slot.max_value = slot.chosen_value
        for index in range(rules.n):
            if slot.given or may_exceed(rules, table, slot, index, slot.max_value):
                slot.max_value = max(slot.max_value, value_of(rules, table, slot, given, index))
        return
    key, best_rank = slot.key, slot.best_rank
    for position in range(slot.opened, rules.n):
        best_rank = min(best_rank, uniform(key, _untested_index(rules, boxes, position)))
    slot.max_value = max(value_at(table, best_rank), slot.chosen_value)


@inlined
def _choose_several(
    rules: Rules, table: Floats, slot: Record, boxes: Records, given: Floats
) -> None:
    slot.chosen_box, taken = boxes[rules.picks].index, (0.0, -1)
    for place in range(LEADER, LEADER + rules.picks):
        slot.chosen_value += value_of(rules, table, slot, given, boxes[place].index)
        # The prophet takes the next box by rank, and by index among equal ranks.
        following = (np.inf, -1)
        for index in range(rules.n):
            candidate = (rank_of(slot, given, index), index)
            following = candidate if taken < candidate < following else following
        taken = following
        slot.max_value += value_of(rules, table, slot, given, taken[1])
    slot.max_value = max(slot.max_value, slot.chosen_value)


@inlined
def _untested_index(rules: Rules, boxes: Records, position: int) -> int:
    return boxes[LEDGER + position].index if rules.any_order else position


@routine
def _turn_in_ledger(slot: Record, boxes: Records, position: int) -> None:
    copy_box(boxes[CURRENT], boxes[LEDGER + position])
    rival = 1 if position == 0 else 0
    if rival < slot.opened:
        copy_box(boxes[LEADER], boxes[LEDGER + rival])
    if position >= slot.opened:
        for place in range(LEDGER + position, LEDGER + slot.opened, -1):
            boxes[place].index = boxes[place - 1].index
        slot.opened += 1


@routine
def _file_in_order(slot: Record, boxes: Records, position: int) -> None:
    """Put the current box back among the tested ones, moving the gap that it left."""
    worth, place = boxes[CURRENT].expectation, LEDGER + position
    while place > LEDGER and boxes[place - 1].expectation < worth:
        copy_box(boxes[place], boxes[place - 1])
        place -= 1
    while place < LEDGER + slot.opened - 1 and boxes[place + 1].expectation > worth:
        copy_box(boxes[place], boxes[place + 1])
        place += 1
    copy_box(boxes[place], boxes[CURRENT])
