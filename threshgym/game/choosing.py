"""The end of an episode: the boxes that are chosen, and what the prophet would have taken."""

import numpy as np

from threshgym.distributions.table import value_at
from threshgym.game.draws import GIVEN_VALUE, rank_of, table_for, uniform, upper_bound, value_of
from threshgym.game.rules import best_tested, fallback
from threshgym.game.slots import CURRENT, LEADER, LEDGER, Records, Rules, Slot
from threshgym.game.traits import has_any_order, has_own_laws, has_several_picks
from threshgym.support.compiled import Floats, inlined
from threshgym.support.fixing import only_if


@inlined
def choose(rules: Rules, table: Floats, slot: Slot, boxes: Records, given: Floats) -> None:
    """End the episode: choose the box with the best expectation, and reveal the values."""
    if has_several_picks(rules):
        _choose_several(rules, table, slot, boxes, given)
        return
    if fallback(rules, slot) > best_tested(boxes):
        slot.chosen_box = _untested_index(rules, boxes, slot.opened)
    elif boxes[CURRENT].expectation > boxes[LEADER].expectation:
        slot.chosen_box = boxes[CURRENT].index
    else:
        slot.chosen_box = boxes[LEADER].index
    slot.chosen_value = value_of(rules, table, slot, given, slot.chosen_box)

    slot.max_value = slot.chosen_value
    if slot.given:
        for index in range(rules.n):
            slot.max_value = max(slot.max_value, given[GIVEN_VALUE, index])
    elif has_own_laws(rules):
        _find_max_of_distinct(rules, table, slot)
    else:
        # With one law, the box of the best rank has the highest value.
        best_rank = slot.best_rank
        for position in range(slot.opened, rules.n):
            best_rank = min(best_rank, uniform(slot.key, _untested_index(rules, boxes, position)))
        slot.max_value = max(value_at(table, best_rank), slot.chosen_value)


@inlined
def _untested_index(rules: Rules, boxes: Records, position: int) -> int:
    return boxes[LEDGER + position].index if has_any_order(rules) else position


@only_if(own_laws=True)
def _find_max_of_distinct(rules: Rules, shelf: Floats, slot: Slot) -> None:
    for index in range(rules.n):
        own = table_for(rules, shelf, index)
        if upper_bound(own, slot, index) > slot.max_value:
            slot.max_value = max(slot.max_value, value_at(own, uniform(slot.key, index)))


@only_if(several_picks=True)
def _choose_several(rules: Rules, table: Floats, slot: Slot, boxes: Records, given: Floats) -> None:
    slot.chosen_box = boxes[rules.picks].index
    taken = (0.0, -1)
    for place in range(LEADER, LEADER + rules.picks):
        slot.chosen_value += value_of(rules, table, slot, given, boxes[place].index)
        # The prophet takes the next box by rank, and by index among equal ranks.
        following = (np.inf, -1)
        for index in range(rules.n):
            candidate = (rank_of(slot, given, index), index)
            if taken < candidate < following:
                following = candidate
        taken = following
        slot.max_value += value_of(rules, table, slot, given, taken[1])
    slot.max_value = max(slot.max_value, slot.chosen_value)
