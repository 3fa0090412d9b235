"""The compiled entry points: one step of one episode, and loops over a batch of them.

`setup` is the `RULES` record in an array of one, and `table` is the game's `tables`. `actions` has
a row for each slot, whose last entry is the level. No two arguments may share memory.
"""

import math
from types import SimpleNamespace

import numpy as np

from threshgym.game.draws import next_key, rank_of, table_for
from threshgym.game.encodings import NOWHERE, aim, is_action, mask, observe
from threshgym.game.rules import (
    begin,
    best_tested,
    choose,
    expectation,
    fallback,
    hold,
    index_at,
    learn,
    total_held,
    turn_to,
)
from threshgym.game.slots import (
    CURRENT,
    DENSE,
    EXPECTED,
    LEADER,
    QUANTILE,
    RULES,
    SMOOTH,
    TRAITS,
    VALUE,
    Record,
    Records,
    Rules,
)
from threshgym.support.compiled import Bools, Floats, Floats32, Ints, inlined, kernel, specialised


@inlined
def play(
    rules: Rules,
    table: Floats,
    slot: Record,
    boxes: Records,
    given: Floats,
    position: int,
    cut: float,
) -> float:
    """Make the test that `aim` gave, and return its reward."""
    before = best_tested(boxes)
    own = table_for(rules, table, slot.opened)
    slot.tests_left -= 1
    mean_after = max(before, fallback(rules, slot))
    if not rules.retests or position != NOWHERE:
        rank = rank_of(slot, given, index_at(rules, slot, boxes, position))
        slot.best_rank = min(slot.best_rank, rank)
        turn_to(rules, own, slot, boxes, position)
        if rules.reward == SMOOTH:
            mean_after = _mean_best_after(rules, own, slot, boxes, cut)
        learn(rules, own, slot, boxes, position, cut, _is_above(rank, cut))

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
def _is_above(rank: float, cut: float) -> float:
    """1 or 0. A comparison would be compiled to a branch, which the processor cannot predict."""
    return 0.5 - math.copysign(0.5, cut - rank)


@inlined
def _chance(box: Record, cut: float) -> float:
    """The probability that a test of this box is positive."""
    return (cut - box.top) / (box.bottom - box.top) if cut < box.bottom else 1.0


@inlined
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
    table: Floats,
    slots: Records,
    boxes: Records,
    given: Floats,
    choice: float,
    level: float,
    observation: Floats32,
) -> float | None:
    """Step the first slot, and return the reward, or None if the action is refused."""
    rules = setup[0]
    if not is_action(rules, choice, level):
        return None
    position, cut = aim(rules, table, slots[0], boxes[0], choice, level)
    reward = play(rules, table, slots[0], boxes[0], given[0], position, cut)
    observe(rules, table, slots[0], boxes[0], observation)
    return reward


@kernel
def play_all(
    setup: Records,
    table: Floats,
    slots: Records,
    boxes: Records,
    given: Floats,
    positions: Ints,
    rewards: Floats,
    observations: Floats32,
    ended: Bools,
) -> int:
    """Make a test in every slot, or restart it if it had ended. Return how many episodes end now.

    `rewards` comes in holding the cuts of `aim_all`. Two short loops are quicker than one long one.
    """
    rules, endings = setup[0], 0
    for i in range(np.uint64(len(slots))):
        slot, row = slots[i], boxes[i]
        if slot.tests_left:
            rewards[i] = play(rules, table, slot, row, given[i], positions[i], rewards[i])
        else:
            slot.key, rewards[i] = next_key(slot.key), 0.0
            begin(rules, slot, row)
        observe(rules, table, slot, row, observations[i])
        ended[i] = slot.tests_left == 0
        endings += ended[i]
    return endings


@kernel
def restart(setup: Records, slots: Records, boxes: Records, which: Bools) -> None:
    """Start the next episode in the marked slots."""
    rules = setup[0]
    for i in range(len(slots)):
        if which[i]:
            slots[i].key = next_key(slots[i].key)
            begin(rules, slots[i], boxes[i])


@kernel
def observe_all(
    setup: Records, table: Floats, slots: Records, boxes: Records, out: Floats32
) -> None:
    rules = setup[0]
    for i in range(len(slots)):
        observe(rules, table, slots[i], boxes[i], out[i])


@kernel
def mask_all(setup: Records, observations: Floats32, out: Bools) -> None:
    rules = setup[0]
    for i in range(len(out)):
        mask(rules, observations[i], out[i])


@kernel
def aim_all(
    setup: Records,
    table: Floats,
    slots: Records,
    boxes: Records,
    actions: Floats,
    positions: Ints,
    cuts: Floats,
) -> int:
    """Turn actions into tests. Return 0, or -1 - i if slot i, in play, has its action refused."""
    rules, playable = setup[0], True
    # With no early exit, this loop checks several numbers in each instruction.
    for number in actions.flat:
        playable &= is_action(rules, number, number)
    for i in range(0 if playable else len(slots)):
        if not slots[i].tests_left:
            actions[i, 0] = actions[i, -1] = 0.0
        elif not is_action(rules, actions[i, 0], actions[i, -1]):
            return -1 - i
    for i in range(len(slots)):
        choice, level = actions[i, 0], actions[i, -1 if rules.retests else 0]
        positions[i], cuts[i] = aim(rules, table, slots[i], boxes[i], choice, level)
    return 0


@kernel
def suppose_all(
    setup: Records,
    table: Floats,
    slots: Records,
    boxes: Records,
    positions: Ints,
    cuts: Floats,
    positive: Bools,
    chances: Floats,
) -> None:
    """Make each test with the result that `positive` dictates, and give that result's chance."""
    rules = setup[0]
    for i in range(len(slots)):
        slots[i].tests_left -= 1
        chance = 1.0
        if positions[i] != NOWHERE:
            own = table_for(rules, table, slots[i].opened)
            turn_to(rules, own, slots[i], boxes[i], positions[i])
            chance = _chance(boxes[i, CURRENT], cuts[i])
            learn(rules, own, slots[i], boxes[i], positions[i], cuts[i], 1.0 - positive[i])
            hold(rules, boxes[i])
        chances[i] = chance if positive[i] else 1 - chance


Kernels = SimpleNamespace


def kernels_for(setup: Records) -> Kernels:
    """The kernels above, each with one variant's rules alone, and compiled when first called."""
    rules = dict(zip(RULES.names or (), setup.item(), strict=True))
    traits = {name: rules[name] for name in TRAITS}
    general = (step_one, restart, observe_all, mask_all, suppose_all)
    # With one kind of action, the compiler can aim several tests in each instruction.
    action = {"action": rules["action"], "snaps": rules["snaps"] and rules["action"] == QUANTILE}
    # Each kernel takes a second or two to compile, so the rarer kinds share one.
    usual = rules["reward"] in (DENSE, SMOOTH) and rules["observation"] == VALUE
    kinds = {name: rules[name] for name in ("reward", "observation") if usual}
    return Kernels(
        traits=traits,
        aim_all=specialised(aim_all, **traits, **action),
        play_all=specialised(play_all, **traits, **kinds),
        **{each.__name__: specialised(each, **traits) for each in general},
    )
