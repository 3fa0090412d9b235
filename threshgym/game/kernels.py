"""The compiled entry points: one step of one episode, and loops over a batch of them.

`setup` is the `RULES` record in an array of one, and `table` is the game's `tables`. `actions` has
a row for each slot, whose last entry is the level.
"""

import math

import numpy as np

from threshgym.game.choosing import choose
from threshgym.game.draws import next_key, rank_of, table_for
from threshgym.game.encodings import NOWHERE, aim, is_action, mask, observe
from threshgym.game.rules import (
    begin,
    best_tested,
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
    MASKED,
    QUANTILE,
    SMOOTH,
    VALUE,
    Box,
    Records,
    Rules,
    Slot,
)
from threshgym.game.traits import (
    has_retests,
    has_several_picks,
    reward_kind,
)
from threshgym.support.compiled import Bools, Floats, Floats32, Ints, inlined, kernel, specialised
from threshgym.support.fixing import narrowed, only_if


@inlined
def play(
    rules: Rules,
    table: Floats,
    slot: Slot,
    boxes: Records,
    given: Floats,
    position: int,
    cut: float,
) -> float:
    """Make the test that `aim` gave, and return its reward."""
    before = best_tested(boxes)
    own = table_for(rules, table, slot.opened)
    slot.tests_left -= 1
    # This stands if a masked action makes no test.
    mean_after = max(before, fallback(rules, slot))
    if not has_retests(rules) or position != NOWHERE:
        rank = rank_of(slot, given, index_at(rules, slot, boxes, position))
        slot.best_rank = min(slot.best_rank, rank)
        turn_to(rules, own, slot, boxes, position)
        if reward_kind(rules) == SMOOTH:
            mean_after = _mean_best_after(rules, own, slot, boxes, cut)
        learn(rules, own, slot, boxes, position, cut, _is_negative(rank, cut))
    else:
        slot.last_result = MASKED

    after = best_tested(boxes)
    if has_several_picks(rules):
        hold(rules, boxes)
    ended = slot.tests_left == 0
    if ended:
        after = max(after, fallback(rules, slot))
        choose(rules, table, slot, boxes, given)
    if reward_kind(rules) == DENSE:
        reward = after - before
    elif reward_kind(rules) == SMOOTH:
        reward = mean_after - before
    elif reward_kind(rules) == EXPECTED:
        reward = max(total_held(rules, boxes), after) if ended else 0.0
    else:
        reward = slot.chosen_value
    return reward * rules.per_prophet


@inlined
def _is_negative(rank: float, cut: float) -> float:
    """1 if `rank > cut`, or else 0. A comparison would become a branch that is mispredicted."""
    return 0.5 - math.copysign(0.5, cut - rank)


@inlined
def _chance(box: Box, cut: float) -> float:
    """The probability that a test of this box is positive."""
    return (cut - box.top) / (box.bottom - box.top) if cut < box.bottom else 1.0


@only_if(reward=SMOOTH)
def _mean_best_after(rules: Rules, table: Floats, slot: Slot, boxes: Records, cut: float) -> float:
    """The best expectation after a test of the current box, averaged over its two results."""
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
    rules = narrowed(setup[0])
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
    rules = narrowed(setup[0])
    endings = 0
    # An unsigned index spares the checks for a negative one.
    for i in range(np.uint64(len(slots))):
        slot = slots[i]
        row = boxes[i]
        if slot.tests_left:
            rewards[i] = play(rules, table, slot, row, given[i], positions[i], rewards[i])
        else:
            rewards[i] = 0.0
            slot.key = next_key(slot.key)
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
    """Write every slot's observation."""
    rules = setup[0]
    for i in range(len(slots)):
        observe(rules, table, slots[i], boxes[i], out[i])


@kernel
def mask_all(setup: Records, observations: Floats32, out: Bools) -> None:
    """Write the mask of the discrete actions for each observation."""
    rules = narrowed(setup[0])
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
    rules = narrowed(setup[0])
    playable = True
    # With no early exit, this loop checks several numbers in each instruction.
    for number in actions.flat:
        playable &= is_action(rules, number, number)
    if not playable:
        for i in range(len(slots)):
            if not slots[i].tests_left:
                # A slot that is about to restart ignores its action, whatever that is.
                actions[i, 0] = 0.0
                actions[i, -1] = 0.0
            elif not is_action(rules, actions[i, 0], actions[i, -1]):
                return -1 - i
    for i in range(len(slots)):
        choice = actions[i, 0]
        level = actions[i, -1] if has_retests(rules) else choice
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
            if has_several_picks(rules):
                hold(rules, boxes[i])
        chances[i] = chance if positive[i] else 1 - chance


_DEFAULTS = {"action": QUANTILE, "snaps": False, "reward": DENSE, "observation": VALUE}


class Kernels:
    """The kernels above for one game's `setup`. Each is compiled when it is first called.

    Each holds the code of one variant alone. Some also fix the kinds of action, observation and
    reward, where that pays for the second or two that each further copy takes to compile.
    """

    def __init__(self, setup: Records, traits: dict[str, bool]) -> None:
        self.traits = traits
        self.restart = specialised(restart, **traits)
        self.observe_all = specialised(observe_all, **traits)
        self.mask_all = specialised(mask_all, **traits)
        self.suppose_all = specialised(suppose_all, **traits)

        # With one kind of action, the compiler can aim several tests in each instruction.
        action = setup["action"].item()
        aiming = {"action": action, "snaps": action == QUANTILE and setup["snaps"].item()}
        self.aim_all = specialised(aim_all, **traits, **aiming)

        # The rarer kinds of reward and observation share one copy.
        reward = setup["reward"].item()
        playing = {}
        if reward in (DENSE, SMOOTH) and setup["observation"].item() == VALUE:
            playing = {"reward": reward, "observation": VALUE}
        self.play_all = specialised(play_all, **traits, **playing)

        # A new user's first step has the default keywords, and waits for nothing that they omit.
        stepping = _DEFAULTS if aiming | playing == _DEFAULTS else {}
        self.step_one = specialised(step_one, **traits, **stepping)
