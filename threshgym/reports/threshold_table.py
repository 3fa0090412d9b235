"""The optimal single-test policy in the user's units, to be followed by hand.

Its state is the last threshold that tested positive and the boxes left. Before any positive test
it has just one path, so the boxes left are enough.
"""

from collections.abc import Iterator

import numpy as np

from threshgym.distributions import Finite
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.state import State, nearest
from threshgym.optimum.distinct import DistinctPlan
from threshgym.optimum.single_test import SinglePlan
from threshgym.optimum.solution import Solution
from threshgym.reports import box_table
from threshgym.support.columns import columns
from threshgym.support.compiled import Ints
from threshgym.support.errors import InputError
from threshgym.support.files import PathLike, atomic_write
from threshgym.support.progress import track

# In place of a test's index: none has been positive, or none is worth making.
NONE = -1

SUMMARY_ROWS = 8

HOW_TO_CHOOSE = (
    "Choose the box of the last positive test or, failing one, that of the highest threshold."
)


def check_applies(game: Game) -> None:
    if game.variant.retests:
        raise InputError(
            "A multi-test policy depends on more than the last positive test, so it has no such "
            "table. Use --env single, or solve(env).policy in Python."
        )
    if game.problem.choose > 1:
        raise InputError(
            "With several picks the policy depends on every box that is held, which is too many "
            "cases for a table. Use solve(env).policy in Python."
        )


def summary(solution: Solution) -> str:
    """A few rows and columns of the table, or the first test of a multi-test policy."""
    plan = solution.policy
    game = plan.game
    digits = ",.12g" if isinstance(game.law, Finite) else ",.5g"
    if game.variant.retests:
        start = State(game, Episodes.started(game, 1).observe())
        opening = plan.decide(start).quantile[0]
        return f"The first test is at {game.law.isf(opening):{digits}}."

    if not isinstance(plan, SinglePlan):
        return box_table.by_box(plan) if game.variant.own_laws else box_table.by_holding(plan)

    names = _names(plan, digits)
    lefts = box_table.some_boxes_left(game)
    passed = np.arange(len(plan.quantiles))
    if len(passed) > SUMMARY_ROWS:
        # The usual tests are those that from 0.03 to 4 of the boxes are expected to pass.
        usual = np.geomspace(0.03, 4, SUMMARY_ROWS) / game.n
        passed = np.unique(nearest(plan.quantiles, usual))
    rows = [["boxes left", *(f"{left:,}" for left in lefts)]]
    for last in [NONE, *passed[::-1]]:
        tests = _tests(plan, lefts, np.full(len(lefts), last))
        label = "no positive yet" if last == NONE else f"passed {names[last]}"
        rows.append([label, *names[tests]])
    title = "The threshold to test next (--csv FILE writes every case):"
    return f"{title}\n\n{columns(rows)}\n\n{HOW_TO_CHOOSE}"


def write_csv(path: PathLike, solution: Solution) -> None:
    """Every state that the policy can reach, with runs of boxes left that test alike as one row."""
    plan = solution.policy
    if isinstance(plan, DistinctPlan):
        box_table.write_csv(path, plan)
        return
    assert isinstance(plan, SinglePlan)
    names = _names(plan, "")
    changes = np.concatenate(list(_changes(plan)), axis=1)
    last, first_left, _ = changes
    # The rows with no positive test come first, and then the thresholds from the lowest up.
    # Within each, the boxes left count down.
    order = np.lexsort((-first_left, -last, last != NONE))
    last, first_left, test = changes[:, order]
    # A run ends where the next of the same state starts, or else at the last box.
    goes_on = np.append(last[1:] == last[:-1], False)
    last_left = np.where(goes_on, np.roll(first_left, -1) + 1, 1)
    labels = np.where(last == NONE, "none", names[last])
    with atomic_write(path) as file:
        file.write(b"last_positive,boxes_left_from,boxes_left_to,threshold\n")
        for row in zip(labels, first_left, last_left, names[test], strict=True):
            file.write(f"{','.join(map(str, row))}\n".encode())


def _changes(plan: SinglePlan) -> Iterator[Ints]:
    """For each stage, the states whose test has just changed: rows of last, left and test."""
    unreached = NONE - 1
    # The test last listed for each state. The extra entry at the end is that of `NONE`.
    standing = np.full(len(plan.quantiles) + 1, unreached)
    reached = np.array([NONE])
    for left in track(range(plan.game.n, 0, -1), "Listing thresholds"):
        lefts = np.full(len(reached), left)
        tests = _tests(plan, lefts, reached)
        changed = tests != standing[reached]
        if changed.any():
            standing[reached] = tests
            yield np.stack([reached, lefts, tests])[:, changed]
            reached = np.union1d(reached, tests[changed])


def _tests(plan: SinglePlan, left: Ints, last: Ints) -> Ints:
    """The test to make, or `NONE` if it is no higher than the one that was last passed."""
    best = np.where(last == NONE, plan.best_while_unlucky[left], plan.best_after_passing[last])
    tests = plan.choices(left, best)
    return np.where((last == NONE) | (tests < last), tests, NONE)


def _names(plan: SinglePlan, digits: str) -> np.ndarray:
    """Each test's threshold as text, and then the word for `NONE`."""
    thresholds = plan.game.law.isf(plan.quantiles).tolist()
    texts = [format(threshold, digits).removesuffix(".0") for threshold in thresholds]
    return np.array([*texts, "stop"], object)
