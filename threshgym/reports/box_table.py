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
    return np.unique(np.maximum(np.rint(np.multiply(SHARES_LEFT, game.n)), 1).astype(int))[::-1]


def by_box(plan: Plan) -> str:
    """A row for each box, and a column for each of a few values of the best so far."""
    game = plan.game
    boxes = np.unique(np.linspace(0, game.n - 1, MOST_BOXES).round().astype(int))
    finds = game.law.mean_between(0.0, np.minimum(np.array([3, 1, 0.3]) / game.n, 1))
    bests = np.unique([0.0, *(float(f"{find:.3g}") for find in finds)])
    rows = [["box", "law", "nothing yet", *(f"best {best:,.12g}" for best in bests[1:])]]
    for box in boxes.tolist():
        cells = _thresholds(plan, np.full(len(bests), game.n - box), bests[:, None])
        rows.append([str(box), _name(game, box), *cells])
    title = "The threshold for each box, by the best worth so far (--csv FILE writes every case):"
    return f"{title}\n\n{columns(rows, '><')}\n\n{WORTH} Choose the best."


def by_holding(plan: Plan) -> str:
    """A row for each number of typical finds in hand, and a column for a few boxes left."""
    game, picks = plan.game, plan.game.problem.choose
    lefts = some_boxes_left(game)
    first = plan.decide(_state(game, lefts[:1], np.zeros((1, picks)))).quantile[0]
    find = game.law.mean_between(0.0, first)
    rows = [["boxes left", *(f"{left:,}" for left in lefts)]]
    for count in np.unique(np.linspace(0, picks, MOST_HELD).round().astype(int)).tolist():
        held = np.tile(find * (np.arange(picks) >= picks - count), (len(lefts), 1))
        cells = np.where(game.n - lefts >= count, _thresholds(plan, lefts, held), "")
        rows.append([f"{count:,} worth {find:,.5g} each" if count else "nothing held", *cells])
    title = "The threshold to test next, in a few cases (solve(env).policy in Python has them all):"
    return f"{title}\n\n{columns(rows)}\n\n{WORTH} Choose the best {picks:,}."


def write_csv(path: PathLike, plan: DistinctPlan) -> None:
    """For each box, a row for each run of the best so far in which its test is the same."""
    induction, text = plan.induction, io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["box", "best_from", "threshold", "worth_if_passed", "worth_if_failed"])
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
    episodes.slots["opened"], episodes.slots["tests_left"] = game.n - left, left
    episodes.boxes["expectation"][:, LEADER:] = held
    return State(game, episodes.observe())


def _thresholds(plan: Plan, left: Ints, held: Floats) -> list[str]:
    """As text. A box that cannot beat what is held needs no test, and one that must, any."""
    game, cells = plan.game, []
    quantiles = plan.decide(_state(game, left, held)).quantile
    for box, quantile, to_beat in zip(game.n - left, quantiles, held[:, 0], strict=True):
        law = game.law_of(box)
        hopeless = law.mean_between(0.0, quantile) <= to_beat * (1 + 1e-9) or quantile == 0
        digits = ",.5g" if game.cuts is None else ",.12g"
        cells.append("skip" if hopeless else format(law.isf(quantile), digits))
    return np.where(left <= (held == 0).sum(axis=1), "any", cells).tolist()


def _name(game: Game, box: int) -> str:
    assert game.problem.distributions is not None
    name = game.problem.distributions.names[box]
    return name if len(name) <= 30 else f"{name[:27]}..."
