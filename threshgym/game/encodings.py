"""From an action to a test, and from the state of play to an observation.

`state.py` goes the other way, for policies. An action arrives as two numbers: a `choice` of box
and a `level`. A discrete action, or one of the single-test variant, is all in the level.
"""

import numpy as np

from threshgym.distributions.search import nearest_knot
from threshgym.distributions.table import mass_above
from threshgym.game.rules import best_tested, is_retest, retestable
from threshgym.game.scales import quantile_at
from threshgym.game.shelf import ENTRY, FIRST_HINT, HINTS, same_test, table_of
from threshgym.game.slots import (
    CURRENT,
    DISCRETE,
    LEADER,
    LEDGER,
    RANK,
    THRESHOLD,
    Record,
    Records,
    Rules,
)
from threshgym.support.compiled import Bools, Floats, Floats32, inlined, routine

# The entries of an observation. Each box takes two: the heights of its interval's two ends.
BEST, BOXES_LEFT, TESTS_LEFT, CURRENT_BOX, LEADING_BOX, EVERY_BOX = 0, 1, 2, 3, 5, 7
BOX_IN_HAND = OTHERS_HELD = 2

# The position of a discrete action that names no box.
NOWHERE = -1

_FLOAT32_STEP = 2.0**-24


@inlined
def is_action(rules: Rules, choice: float, level: float) -> bool:
    """Whether the action can be played. Finite numbers out of range can: they are clipped."""
    if rules.action != DISCRETE:
        return (choice - choice == 0) & (level - level == 0)
    targets = rules.n if rules.any_order else 1 + rules.retests
    return 0 <= level < targets * rules.menu_size and level == int(level)


@inlined
def _target_of(rules: Rules, level: float) -> int:
    """The box that a discrete action names. Floats divide faster than integers."""
    return int(level / rules.menu_size) if rules.retests else 0


@inlined
def position_of(rules: Rules, opened: int, choice: float, level: float) -> int:
    """The position of the box that an action tests."""
    known, untested = retestable(rules, opened), rules.n - opened
    if not rules.retests:
        return 0
    if rules.action == DISCRETE:
        target = _target_of(rules, level)
        if rules.any_order:
            return target
        possible = (1 - target) * untested + target * known > 0
        return known * (1 - target) if possible else NOWHERE

    retests = (untested == 0) | ((choice > 0) & (known > 0))
    if not rules.any_order:
        return 0 if retests else known
    if retests:
        return int(min(max(1 / choice, 1), known)) - 1 if choice > 0 else 0
    return known + int(min(max(1 + choice, 0) * untested, untested - 1))


@inlined
def cut_of(
    rules: Rules, table: Floats, again: float, top: float, bottom: float, level: float
) -> float:
    """The quantile at which an action tests a box that is known to lie in (top, bottom].

    `again` is 1 for a retest and else 0. A branch on it would be mispredicted.
    """
    if rules.action == DISCRETE:
        cut = rules.menu[int(level) - _target_of(rules, level) * rules.menu_size]
    elif rules.action == THRESHOLD:
        cut = mass_above(table, level)
    else:
        level = min(max(level, -1.0), 1.0)
        cut = max(quantile_at(level, rules.scale), rules.floor)
        if rules.retests:
            cut = (1 - again) * cut + again * (top * (1 + level) + bottom * (1 - level)) / 2
        if rules.snaps and abs(level) < 1:
            slope = bottom - top if again else 6 * cut * (1 - cut) / (1 - level * level)
            cut = _snap(table, cut, slope * _FLOAT32_STEP)
    return min(max(cut, top, rules.floor if cut > 0 else 0.0), bottom)


@routine
def _snap(table: Floats, cut: float, rounding: float) -> float:
    """A float32 action cannot hit an atom boundary, so the nearest ones are taken to mean it."""
    knot = nearest_knot(table, cut)
    return knot if abs(knot - cut) <= rounding else cut


@inlined
def aim(
    rules: Rules, table: Floats, slot: Record, boxes: Records, choice: float, level: float
) -> tuple[int, float]:
    """The position and the box's own quantile that an action tests. A masked one goes `NOWHERE`."""
    position = position_of(rules, slot.opened, choice, level)
    if rules.own_laws:
        return position, _own_cut(rules, table, slot.opened, level)
    if not rules.retests:
        return position, cut_of(rules, table, 0.0, 0.0, 1.0, level)
    again = np.float64(is_retest(rules, slot.opened, position))
    box = boxes[LEDGER + position if rules.any_order else CURRENT]
    top, bottom = again * box.top, max(box.bottom, 1 - again)
    cut = cut_of(rules, table, again, top, bottom, level)
    masked = rules.action == DISCRETE and (cut <= top) | (bottom <= cut)
    return NOWHERE if masked else position, cut


@inlined
def _own_cut(rules: Rules, shelf: Floats, box: int, level: float) -> float:
    """The quantile of a box's own law at which an action tests it."""
    own, pooled = table_of(shelf, box), table_of(shelf, rules.n)
    cut = cut_of(rules, own if rules.action == THRESHOLD else pooled, 0.0, 0.0, 1.0, level)
    if rules.action != THRESHOLD:
        cut = same_test(pooled, own, cut)
    return max(cut, rules.floor) if cut > 0 else 0.0


@inlined
def observe(rules: Rules, table: Floats, slot: Record, boxes: Records, out: Floats32) -> None:
    """Write the observation."""
    in_ranks = rules.observation == RANK
    out[BEST] = slot.passed_level if in_ranks else best_tested(boxes) * rules.per_prophet
    out[BOXES_LEFT] = (rules.n - slot.opened) * rules.per_box
    if rules.own_laws:
        for hint in range(HINTS):
            out[BOX_IN_HAND + hint] = table[0, slot.opened * ENTRY + FIRST_HINT + hint]
    for other in range(rules.picks - 1 if rules.several_picks else 0):
        out[OTHERS_HELD + other] = max(boxes[LEDGER + other].expectation, 0.0) * rules.per_prophet
    if not rules.retests:
        return
    out[TESTS_LEFT] = slot.tests_left * rules.per_test
    _observe_box(boxes[CURRENT], out, CURRENT_BOX)
    _observe_box(boxes[LEADER], out, LEADING_BOX)
    if rules.any_order:
        # Untested boxes all look alike, and reading them would be most of a step's time.
        every_box = out[EVERY_BOX:]
        for entry in range(len(every_box)):
            every_box[entry] = entry & 1
        for position in range(slot.opened):
            _observe_box(boxes[LEDGER + position], every_box, 2 * position)


@inlined
def _observe_box(box: Record, out: Floats32, entry: int) -> None:
    out[entry], out[entry + 1] = box.bottom_height, box.top_height


@inlined
def mask(rules: Rules, observation: Floats32, out: Bools) -> None:
    """Mark the discrete actions that can teach something, or the first if none can."""
    any_allowed = False
    for target in range(rules.n if rules.any_order else 1 + rules.retests):
        if rules.any_order or target == 1:
            entry = EVERY_BOX + 2 * target if rules.any_order else CURRENT_BOX
            low, high = observation[entry], observation[entry + 1]
        else:
            low, high = np.float32(0), np.float32(observation[BOXES_LEFT] > 0)
        items = out[target * rules.menu_size :]
        for item in range(rules.menu_size):
            items[item] = (low < rules.menu_heights[item]) & (rules.menu_heights[item] < high)
            any_allowed |= items[item]
    out[0] |= not any_allowed
