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
    Box,
    Records,
    Rules,
    Slot,
)
from threshgym.game.traits import (
    action_kind,
    has_any_order,
    has_own_laws,
    has_retests,
    has_several_picks,
    observation_kind,
    snaps,
)
from threshgym.support.compiled import Bools, Floats, Floats32, inlined
from threshgym.support.fixing import only_if

# The entries of an observation. Each box takes two: the heights of its interval's two ends.
BEST, BOXES_LEFT, TESTS_LEFT, CURRENT_BOX, LEADING_BOX, EVERY_BOX = 0, 1, 2, 3, 5, 7
BOX_IN_HAND = OTHERS_HELD = 2

# The position of a discrete action that names no box.
NOWHERE = -1

_FLOAT32_STEP = 2.0**-24


@inlined
def is_action(rules: Rules, choice: float, level: float) -> bool:
    """Whether the action can be played. Finite numbers out of range can: they are clipped."""
    if action_kind(rules) != DISCRETE:
        # Only a finite number less itself is zero.
        return (choice - choice == 0) & (level - level == 0)
    return 0 <= level < _targets(rules) * rules.menu_size and level == int(level)


@inlined
def _targets(rules: Rules) -> int:
    """How many boxes a discrete action chooses among."""
    return rules.n if has_any_order(rules) else 1 + has_retests(rules)


@inlined
def _target_of(rules: Rules, level: float) -> int:
    """The box that a discrete action names. Floats divide faster than integers."""
    return int(level / rules.menu_size) if has_retests(rules) else 0


@inlined
def position_of(rules: Rules, opened: int, choice: float, level: float) -> int:
    """The position of the box that an action tests, in a variant with retests."""
    known = retestable(rules, opened)
    untested = rules.n - opened
    if action_kind(rules) == DISCRETE:
        target = _target_of(rules, level)
        if has_any_order(rules):
            return target
        # Target 0 is the next box and needs an untested one. Target 1 needs a current box.
        possible = (1 - target) * untested + target * known > 0
        return known * (1 - target) if possible else NOWHERE

    retests = (untested == 0) | ((choice > 0) & (known > 0))
    if not has_any_order(rules):
        return 0 if retests else known
    if retests:
        # A choice of 1 / k is the k-th best of the tested boxes.
        return int(min(max(1 / choice, 1), known)) - 1 if choice > 0 else 0
    # The choices from -1 to 0 are shared evenly among the untested boxes.
    return known + int(min(max(1 + choice, 0) * untested, untested - 1))


@inlined
def cut_of(
    rules: Rules, table: Floats, again: float, top: float, bottom: float, level: float
) -> float:
    """The quantile at which an action tests a box that is known to lie in (top, bottom].

    `again` is 1 for a retest and else 0. A branch on it would be mispredicted.
    """
    if action_kind(rules) == DISCRETE:
        cut = rules.menu[int(level) - _target_of(rules, level) * rules.menu_size]
    elif action_kind(rules) == THRESHOLD:
        cut = _threshold_cut(rules, table, level)
    else:
        level = min(max(level, -1.0), 1.0)
        cut = max(quantile_at(level, rules.scale), rules.floor)
        if has_retests(rules):
            # A retest's level runs evenly across the box's interval.
            twice_retest_cut = top * (1 + level) + bottom * (1 - level)
            cut = (1 - again) * cut + again * twice_retest_cut / 2
        if snaps(rules) and abs(level) < 1:
            # How far the cut moves with the level, which says what a float32 can resolve.
            slope = bottom - top if again else 6 * cut * (1 - cut) / (1 - level * level)
            cut = _snap(rules, table, cut, slope * _FLOAT32_STEP)
    floor = rules.floor if cut > 0 else 0.0
    return min(max(cut, top, floor), bottom)


@only_if(action=THRESHOLD)
def _threshold_cut(rules: Rules, table: Floats, threshold: float) -> float:
    return mass_above(table, threshold)


@only_if(snaps=True)
def _snap(rules: Rules, table: Floats, cut: float, rounding: float) -> float:
    """A float32 action cannot hit an atom boundary, so the nearest ones are taken to mean it."""
    knot = nearest_knot(table, cut)
    return knot if abs(knot - cut) <= rounding else cut


@inlined
def aim(
    rules: Rules, table: Floats, slot: Slot, boxes: Records, choice: float, level: float
) -> tuple[int, float]:
    """The position and the box's own quantile that an action tests. A masked one goes `NOWHERE`."""
    if has_own_laws(rules):
        return 0, _own_cut(rules, table, slot.opened, level)
    if has_retests(rules):
        return _aim_with_retests(rules, table, slot, boxes, choice, level)
    return 0, cut_of(rules, table, 0.0, 0.0, 1.0, level)


@only_if(retests=True)
def _aim_with_retests(
    rules: Rules, table: Floats, slot: Slot, boxes: Records, choice: float, level: float
) -> tuple[int, float]:
    position = position_of(rules, slot.opened, choice, level)
    again = np.float64(is_retest(rules, slot.opened, position))
    box = boxes[LEDGER + position if has_any_order(rules) else CURRENT]
    # The box's own interval for a retest, and (0, 1] for a new box.
    top = again * box.top
    bottom = max(box.bottom, 1 - again)
    cut = cut_of(rules, table, again, top, bottom, level)
    teaches_nothing = (cut <= top) | (bottom <= cut)
    masked = action_kind(rules) == DISCRETE and teaches_nothing
    return (NOWHERE if masked else position), cut


@only_if(own_laws=True)
def _own_cut(rules: Rules, shelf: Floats, box: int, level: float) -> float:
    """The quantile of a box's own law at which an action tests it."""
    own = table_of(shelf, box)
    pooled = table_of(shelf, rules.n)
    is_threshold = action_kind(rules) == THRESHOLD
    cut = cut_of(rules, own if is_threshold else pooled, 0.0, 0.0, 1.0, level)
    if not is_threshold:
        cut = same_test(pooled, own, cut)
    return max(cut, rules.floor) if cut > 0 else 0.0


@inlined
def observe(rules: Rules, table: Floats, slot: Slot, boxes: Records, out: Floats32) -> None:
    """Write the observation."""
    if observation_kind(rules) == RANK:
        out[BEST] = slot.passed_level
    else:
        out[BEST] = best_tested(boxes) * rules.per_prophet
    out[BOXES_LEFT] = (rules.n - slot.opened) * rules.per_box
    if has_own_laws(rules):
        for hint in range(HINTS):
            out[BOX_IN_HAND + hint] = table[0, slot.opened * ENTRY + FIRST_HINT + hint]
    if has_several_picks(rules):
        for other in range(rules.picks - 1):
            worth = max(boxes[LEDGER + other].expectation, 0.0)
            out[OTHERS_HELD + other] = worth * rules.per_prophet
    if has_retests(rules):
        _observe_intervals(rules, slot, boxes, out)


@only_if(retests=True)
def _observe_intervals(rules: Rules, slot: Slot, boxes: Records, out: Floats32) -> None:
    out[TESTS_LEFT] = slot.tests_left * rules.per_test
    _observe_box(boxes[CURRENT], out, CURRENT_BOX)
    _observe_box(boxes[LEADER], out, LEADING_BOX)
    if has_any_order(rules):
        # Every untested box shows (0, 1), and reading them would be most of a step's time.
        every_box = out[EVERY_BOX:]
        for entry in range(len(every_box)):
            every_box[entry] = entry & 1
        for position in range(slot.opened):
            _observe_box(boxes[LEDGER + position], every_box, 2 * position)


@inlined
def _observe_box(box: Box, out: Floats32, entry: int) -> None:
    out[entry] = box.bottom_height
    out[entry + 1] = box.top_height


@inlined
def mask(rules: Rules, observation: Floats32, out: Bools) -> None:
    """Mark the discrete actions that can teach something, or the first if none can."""
    any_allowed = False
    for target in range(_targets(rules)):
        if has_any_order(rules) or target == 1:
            entry = EVERY_BOX + 2 * target if has_any_order(rules) else CURRENT_BOX
            low = observation[entry]
            high = observation[entry + 1]
        else:
            # The next box may be at any height, and if none is left its interval is empty.
            low = np.float32(0)
            high = np.float32(observation[BOXES_LEFT] > 0)
        items = out[target * rules.menu_size :]
        for item in range(rules.menu_size):
            items[item] = (low < rules.menu_heights[item]) & (rules.menu_heights[item] < high)
            any_allowed |= items[item]
    out[0] |= not any_allowed
