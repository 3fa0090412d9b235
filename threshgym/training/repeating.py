"""Repeating an action over a run of boxes that fail their tests.

Of an episode's n tests only a few pass, and between those the best action drifts slowly. A learner
that decides once for each run of failures needs about log(n) decisions for an episode, and not n.
"""

import math

from threshgym.game.encodings import aim, is_action
from threshgym.game.game import Game
from threshgym.game.kernels import play
from threshgym.game.slots import CURRENT, Records
from threshgym.support.compiled import Floats, kernel

# About this many tests pass for each pick of a good policy.
PASSES = 2


@kernel
def repeat_all(
    setup: Records,
    table: Floats,
    slots: Records,
    boxes: Records,
    given: Floats,
    actions: Floats,
    shares: Floats,
    rewards: Floats,
) -> int:
    """Play each slot's action for as long as it opens a box that fails, and add up the `rewards`.

    No action is repeated over more than its share of the boxes to come, rounded up. Return the
    steps taken, or -1 - i if slot i's action is refused.
    """
    rules = setup[0]
    steps = 0
    for i in range(len(slots)):
        slot = slots[i]
        choice = actions[i, 0]
        level = actions[i, -1]
        if not is_action(rules, choice, level):
            return -1 - i
        to_come = min(rules.n - slot.opened, slot.tests_left)
        for _ in range(max(math.ceil(shares[i] * to_come), 1)):
            opened = slot.opened
            position, cut = aim(rules, table, slot, boxes[i], choice, level)
            rewards[i] += play(rules, table, slot, boxes[i], given[i], position, cut)
            steps += 1
            retested = slot.opened == opened
            passed = boxes[i, CURRENT].bottom < 1
            if retested or passed:
                break
    return steps


def steps_per_decision(game: Game, share: float) -> float:
    """About how many steps one action of a good policy lasts."""
    budget = game.problem.budget
    left = min(game.n, budget)
    # Each spare test is a decision, and so is each pass and the retest that may follow it.
    spare_tests = budget - left
    decisions_per_pass = 2 if game.variant.retests else 1
    decisions = spare_tests + PASSES * game.problem.choose * decisions_per_pass
    while left:
        left -= max(math.ceil(share * left), 1)
        decisions += 1
    return max(budget / decisions, 1.0)
