"""The compiled entry points: one step of one episode, and loops over a batch of them.

`setup` is the `RULES` record in an array of one, and `table` that of the game's law. `actions` has
a row for each slot, whose last entry is the level.
"""

from threshgym.game.draws import next_key, rank_of, table_for
from threshgym.game.encodings import NOWHERE, aim, is_action, mask, observe
from threshgym.game.rules import (
    begin,
    best_tested,
    choose,
    expectation,
    fallback,
    hold,
    learn,
    total_held,
    turn_to,
)
from threshgym.game.slots import (
    CURRENT,
    DENSE,
    EXPECTED,
    LEADER,
    LEDGER,
    QUANTILE,
    SMOOTH,
    VALUE,
    Record,
    Records,
    Rules,
    kinds_of,
    rules_as,
    rules_of,
)
from threshgym.support.compiled import Bools, Floats, Floats32, Ints, inlined, kernel, routine

_USUAL_SINGLE = (False, False, False, False, QUANTILE, VALUE, DENSE)
_USUAL_MULTI = (True, False, False, False, QUANTILE, VALUE, DENSE)


@inlined
def _step(
    rules: Rules,
    table: Floats,
    slot: Record,
    boxes: Records,
    given: Floats,
    choice: float,
    level: float,
) -> float:
    """Play one action, and return its reward."""
    before = best_tested(boxes)
    position, cut = aim(rules, table, slot, boxes, choice, level)
    table = table_for(rules, table, slot.opened)
    slot.tests_left -= 1
    mean_after = max(before, fallback(rules, slot))
    if position != NOWHERE:
        turn_to(rules, table, slot, boxes, position)
        if rules.reward == SMOOTH:
            mean_after = _mean_best_after(rules, table, slot, boxes, cut)
        rank = rank_of(slot, given, boxes[CURRENT].index)
        slot.best_rank = min(slot.best_rank, rank)
        learn(rules, table, slot, boxes, position, cut, rank <= cut)

    after = best_tested(boxes)
    hold(rules, boxes)
    ended = slot.tests_left == 0
    if ended:
        after = max(after, fallback(rules, slot))
        choose(rules, table, slot, boxes, given)
    if rules.reward == DENSE:
        reward = after - before
    elif rules.reward == SMOOTH:
        reward = mean_after - before
    elif rules.reward == EXPECTED:
        reward = max(total_held(rules, boxes), after) if ended else 0.0
    else:
        reward = slot.chosen_value
    return reward * rules.per_prophet


@inlined
def _chance(box: Record, cut: float) -> float:
    """The probability that a test of this box is positive."""
    return (cut - box.top) / (box.bottom - box.top) if cut < box.bottom else 1.0


@routine
def _mean_best_after(
    rules: Rules, table: Floats, slot: Record, boxes: Records, cut: float
) -> float:
    box = boxes[CURRENT]
    rival = max(boxes[LEADER].expectation, fallback(rules, slot))
    if_positive = max(rival, expectation(rules, table, slot, boxes, box.top, cut))
    if_negative = max(rival, expectation(rules, table, slot, boxes, cut, box.bottom))
    return if_negative + _chance(box, cut) * (if_positive - if_negative)


@kernel
def step_one(
    setup: Records,
    shelf: Floats,
    table: Floats,
    slots: Records,
    boxes: Records,
    given: Floats,
    choice: float,
    level: float,
    observation: Floats32,
) -> float | None:
    """Step the first slot, and return the reward, or None if the action is refused."""
    rules = rules_of(setup, shelf)
    if not is_action(rules, choice, level):
        return None
    reward = _step(rules, table, slots[0], boxes[0], given[0], choice, level)
    observe(rules, slots[0], boxes[0], observation)
    return reward


@kernel
def step_all(
    setup: Records,
    shelf: Floats,
    table: Floats,
    slots: Records,
    boxes: Records,
    given: Floats,
    actions: Floats,
    observations: Floats32,
    rewards: Floats,
    ended: Bools,
) -> int:
    """Step every slot, or restart it if it had ended. Return how many episodes end now.

    If slot i's action is refused, nothing changes and the result is -1 - i.
    """
    arrays = (table, slots, boxes, given, actions, observations, rewards, ended)
    kinds = kinds_of(setup)
    # The same loop thrice. Where the kinds are constants, the compiler drops all other rules.
    if kinds == _USUAL_SINGLE and boxes.shape[1] == LEDGER:
        return _step_slots(rules_as(setup, shelf, _USUAL_SINGLE), *arrays)
    if kinds == _USUAL_MULTI and boxes.shape[1] == LEDGER:
        return _step_slots(rules_as(setup, shelf, _USUAL_MULTI), *arrays)
    return _step_slots(rules_of(setup, shelf), *arrays)


@inlined
def _step_slots(
    rules: Rules,
    table: Floats,
    slots: Records,
    boxes: Records,
    given: Floats,
    actions: Floats,
    observations: Floats32,
    rewards: Floats,
    ended: Bools,
) -> int:
    # With no early exit, this loop checks several numbers in each instruction.
    playable = True
    for number in actions.flat:
        playable &= is_action(rules, number, number)
    for i in range(0 if playable else len(slots)):
        if not is_action(rules, actions[i, 0], actions[i, -1]) and slots[i].tests_left:
            return -1 - i
    endings = 0
    for i in range(len(slots)):
        slot, row = slots[i], boxes[i]
        if slot.tests_left:
            rewards[i] = _step(rules, table, slot, row, given[i], actions[i, 0], actions[i, -1])
        else:
            slot.key, rewards[i] = next_key(slot.key), 0.0
            begin(rules, slot, row)
        observe(rules, slot, row, observations[i])
        ended[i] = slot.tests_left == 0
        endings += ended[i]
    return endings


@kernel
def restart(setup: Records, shelf: Floats, slots: Records, boxes: Records, which: Bools) -> None:
    """Start the next episode in the marked slots."""
    rules = rules_of(setup, shelf)
    for i in range(len(slots)):
        if which[i]:
            slots[i].key = next_key(slots[i].key)
            begin(rules, slots[i], boxes[i])


@kernel
def observe_all(
    setup: Records, shelf: Floats, slots: Records, boxes: Records, out: Floats32
) -> None:
    rules = rules_of(setup, shelf)
    for i in range(len(slots)):
        observe(rules, slots[i], boxes[i], out[i])


@kernel
def mask_all(setup: Records, shelf: Floats, observations: Floats32, out: Bools) -> None:
    rules = rules_of(setup, shelf)
    for i in range(len(out)):
        mask(rules, observations[i], out[i])


@kernel
def aim_all(
    setup: Records,
    shelf: Floats,
    table: Floats,
    slots: Records,
    boxes: Records,
    actions: Floats,
    positions: Ints,
    cuts: Floats,
) -> int:
    """Turn actions into tests. Return 0, or -1 - i if slot i's action is refused."""
    rules = rules_of(setup, shelf)
    for i in range(len(slots)):
        choice, level = actions[i, 0], actions[i, -1]
        if not is_action(rules, choice, level):
            return -1 - i
        positions[i], cuts[i] = aim(rules, table, slots[i], boxes[i], choice, level)
    return 0


@kernel
def suppose_all(
    setup: Records,
    shelf: Floats,
    table: Floats,
    slots: Records,
    boxes: Records,
    positions: Ints,
    cuts: Floats,
    positive: Bools,
    chances: Floats,
) -> None:
    """Make each test with the result that `positive` dictates, and give that result's chance."""
    rules = rules_of(setup, shelf)
    for i in range(len(slots)):
        slots[i].tests_left -= 1
        chance = 1.0
        if positions[i] != NOWHERE:
            own = table_for(rules, table, slots[i].opened)
            turn_to(rules, own, slots[i], boxes[i], positions[i])
            chance = _chance(boxes[i, CURRENT], cuts[i])
            learn(rules, own, slots[i], boxes[i], positions[i], cuts[i], positive[i])
            hold(rules, boxes[i])
        chances[i] = chance if positive[i] else 1 - chance
