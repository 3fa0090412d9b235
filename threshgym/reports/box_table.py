"""The optimal thresholds for distinct boxes and for several picks, in the user's units."""

import csv
import io

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.slots import LEADER
from threshgym.game.state import State
from threshgym.optimum.distinct import DistinctPlan
from threshgym.optimum.plan import Plan
from threshgym.support.columns import columns
from threshgym.support.compiled import Floats, Ints
from threshgym.support.files import PathLike, atomic_write

MOST_BOXES = 24
MOST_HELD = 6
SHARES_LEFT = (1, 0.75, 0.5, 0.25, 0.1, 0.05, 0)

WORTH = "A tested box is worth its mean above the threshold if it passed, and below it if not."


def some_boxes_left(game: Game) -> Ints:
    """The columns of a summary, which crowd where the thresholds change fastest."""
    counts = np.rint(np.multiply(SHARES_LEFT, game.n)).astype(int)
    return np.unique(np.maximum(counts, 1))[::-1]


def _evenly_up_to(last: int, most: int) -> list[int]:
    """At most `most` whole numbers, evenly spread from 0 to `last`."""
    return np.unique(np.linspace(0, last, most).round().astype(int)).tolist()


def by_box(plan: Plan) -> str:
    """A row for each box, and a column for each of a few values of the best so far."""
    game = plan.game
    # What a box is worth once it passes a test that about 3, 1 or 0.3 of the boxes would pass.
    quantiles = np.minimum(np.array([3, 1, 0.3]) / game.n, 1)
    finds = game.law.mean_between(0.0, quantiles)
    bests = np.unique([0.0, *(float(f"{find:.3g}") for find in finds)])
    rows = [["box", "distribution", "nothing yet", *(f"best {best:,.12g}" for best in bests[1:])]]
    for box in _evenly_up_to(game.n - 1, MOST_BOXES):
        cells = _thresholds(plan, np.full(len(bests), game.n - box), bests[:, None])
        rows.append([str(box), _name(game, box), *cells])
    title = "The threshold for each box, by the best worth so far (--csv FILE writes every case):"
    return f"{title}\n\n{columns(rows, '><')}\n\n{WORTH} Choose the best."


def by_holding(plan: Plan) -> str:
    """A row for each number of typical finds in hand, and a column for a few boxes left."""
    game = plan.game
    picks = game.problem.choose
    lefts = some_boxes_left(game)
    # A typical find is a box that passed the episode's first test.
    start = _state(game, lefts[:1], np.zeros((1, picks)))
    find = game.law.mean_between(0.0, plan.decide(start).quantile[0])
    rows = [["boxes left", *(f"{left:,}" for left in lefts)]]
    for count in _evenly_up_to(picks, MOST_HELD):
        # What is held is listed from the lowest up.
        held = np.zeros((len(lefts), picks))
        held[:, picks - count :] = find
        can_arise = game.n - lefts >= count
        cells = np.where(can_arise, _thresholds(plan, lefts, held), "")
        label = f"{count:,} worth {find:,.5g} each" if count else "nothing held"
        rows.append([label, *cells])
    title = "The threshold to test next, in a few cases (solve(env).policy in Python has them all):"
    return f"{title}\n\n{columns(rows)}\n\n{WORTH} Choose the best {picks:,}."


def write_csv(path: PathLike, plan: DistinctPlan) -> None:
    """For each box, a row for each run of the best so far in which its test is the same."""
    induction = plan.induction
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["box", "best_from", "threshold", "worth_if_passed", "worth_if_failed"])
    # Each of the solver's states stands for the values nearest to it.
    starts = np.append(0.0, (induction.states[1:] + induction.states[:-1]) / 2)
    for box, (quantiles, highs, lows) in enumerate(induction.boxes):
        firsts = np.flatnonzero(np.diff(induction.choices[box], prepend=-1))
        tests = induction.choices[box, firsts]
        thresholds = np.where(quantiles > 0, plan.game.law_of(box).isf(quantiles), np.inf)
        table = np.column_stack([starts[firsts], thresholds[tests], highs[tests], lows[tests]])
        writer.writerows([box, *row] for row in table.tolist())
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def _state(game: Game, left: Ints, held: Floats) -> State:
    episodes = Episodes.started(game, len(left))
    episodes.slots["opened"] = game.n - left
    episodes.slots["tests_left"] = left
    episodes.boxes["expectation"][:, LEADER:] = held
    return State(game, episodes.observe())


def _thresholds(plan: Plan, left: Ints, held: Floats) -> list[str]:
    """The threshold in each state, as text.

    It is "skip" where the box cannot beat what is held, and "any" where it must be taken anyway.
    """
    game = plan.game
    digits = ",.5g" if game.cuts is None else ",.12g"
    quantiles = plan.decide(_state(game, left, held)).quantile
    cells = []
    for boxes_left, quantile, holding in zip(left, quantiles, held, strict=True):
        law = game.law_of(game.n - boxes_left)
        empty_places = np.count_nonzero(holding == 0)
        to_beat = holding[0] * (1 + 1e-9)
        if boxes_left <= empty_places:
            cells.append("any")
        elif quantile == 0 or law.mean_between(0.0, quantile) <= to_beat:
            cells.append("skip")
        else:
            cells.append(format(law.isf(quantile), digits))
    return cells


def _name(game: Game, box: int) -> str:
    assert game.problem.distributions is not None
    name = game.problem.distributions.names[box]
    return name if len(name) <= 30 else f"{name[:27]}..."
