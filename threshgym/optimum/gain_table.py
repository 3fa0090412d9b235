"""V as a table, where the best expectation and the boxes left are the whole state.

The table holds V less the best expectation: what is still to gain. That is never more than the
prophet's value, so neither is the error of interpolating it, however large the best may be.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from threshgym.distributions.table import mean_between
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.slots import CURRENT, LEADER, Records
from threshgym.optimum.regret import Valuation
from threshgym.solvers.searching import gap_of, interpolated, share_of
from threshgym.support.compiled import Floats, Ints, inlined, kernel

# Stages times nodes. Each takes 8 bytes.
MOST_ENTRIES = 2**23

# Stages are left out, if need be, to keep room for this many nodes.
FEWEST_NODES = 256

# A gap between nodes is halved while its chord is off by more than this, in units of ratio.
TOLERANCE = 1e-7

# The states times boxes that the halving may solve for: a fraction of a second.
HALVING_WORK = 40_000_000
# Calling the solver for one stage takes as long as solving this many states.
STAGE_WORK = 500


@dataclass(frozen=True, eq=False)
class GainTable(Valuation):
    """`gains[i, j]` is V less `nodes[j]`, with that in hand and `stages[i]` boxes left."""

    stages: Floats
    nodes: Floats
    gains: Floats

    def worth(self, episodes: Episodes) -> Floats:
        worth = np.empty(len(episodes.slots))
        _fill_worth(self.stages, self.nodes, self.gains, episodes.slots, episodes.boxes, worth)
        return worth

    def regrets(self, episodes: Episodes, positions: Ints, cuts: Floats) -> Floats:
        problem = episodes.game.problem
        if problem.distributions:
            return super().regrets(episodes, positions, cuts)
        # With one law the recurrence is three times as quick as playing both results out.
        losses = np.empty(len(cuts))
        table = (self.stages, self.nodes, self.gains)
        law = (problem.distribution.table, problem.distribution.mean, problem.expected_max)
        _fill_regrets(*table, *law, episodes.slots, episodes.boxes, cuts, losses)
        return losses


def stages_for(boxes: int, nodes: int) -> Ints:
    """Every number of boxes left if there is room. Otherwise they thin out, as V slows down."""
    room = MOST_ENTRIES // max(nodes, FEWEST_NODES)
    if boxes < room:
        return np.arange(boxes + 1)
    return np.union1d(0, np.geomspace(1, boxes, room - 1).round().astype(np.int64))


def tabulate(
    game: Game, values_at: Callable[[Floats], Floats], stages: Ints, nodes: Floats, states: int
) -> GainTable:
    """A table at `nodes`, and at more between them if the game's actions can lead there.

    `values_at(best)` gives V at `stages`, by solving again for `best` and its own `states`.
    V is convex, so a chord is nowhere further from it than twice its error at the middle.
    """
    gains = values_at(nodes) - nodes
    stays_on_nodes = (game.action == "discrete" or game.tests_atoms) and len(nodes) == states
    suspects = np.arange(0 if stays_on_nodes else len(nodes) - 1)
    work = 0
    while len(suspects):
        work += game.n * (states + len(suspects) + STAGE_WORK)
        room = MOST_ENTRIES // len(stages) - len(nodes)
        if work > HALVING_WORK or room <= 0:
            break
        middles = (nodes[suspects] + nodes[suspects + 1]) / 2
        true_gains = values_at(middles) - middles
        chords = (gains[:, suspects] + gains[:, suspects + 1]) / 2
        errors = (chords - true_gains).max(axis=0)
        rounding = 1e-13 * middles
        too_far = np.count_nonzero(errors - rounding > TOLERANCE * game.problem.expected_max)
        worst = np.sort(np.argsort(rounding - errors)[: min(too_far, room)])

        places = suspects[worst] + 1
        nodes = np.insert(nodes, places, middles[worst])
        gains = np.insert(gains, places, true_gains[:, worst], axis=1)
        added = places + np.arange(len(places))
        suspects = np.union1d(added - 1, added)
    return GainTable(stages.astype(np.float64), nodes, np.ascontiguousarray(gains))


@kernel
def _fill_worth(
    stages: Floats, nodes: Floats, gains: Floats, slots: Records, boxes: Records, worth: Floats
) -> None:
    for i in range(len(worth)):
        best = _best_of(boxes[i])
        worth[i] = best + _gain(stages, gains, slots[i].tests_left, _place(nodes, best))


@kernel
def _fill_regrets(
    stages: Floats,
    nodes: Floats,
    gains: Floats,
    law_table: Floats,
    mean: float,
    prophet: float,
    slots: Records,
    boxes: Records,
    cuts: Floats,
    losses: Floats,
) -> None:
    for i in range(len(losses)):
        left = slots[i].tests_left
        if left == 0:
            losses[i] = 0.0
            continue
        best = _best_of(boxes[i])
        place = _place(nodes, best)
        if_unchanged = _gain(stages, gains, left - 1, place)
        loss = _gain(stages, gains, left, place) - if_unchanged
        for passes in range(2):
            top, bottom = (0.0, cuts[i]) if passes else (cuts[i], 1.0)
            # A box that fails is worth at most the mean.
            if top < bottom and (passes or best < mean):
                result = mean_between(law_table, top, bottom)
                if result > best:
                    if_better = (
                        result - best + _gain(stages, gains, left - 1, _place(nodes, result))
                    )
                    loss -= (bottom - top) * (if_better - if_unchanged)
        losses[i] = loss / prophet


@inlined
def _best_of(boxes: Records) -> float:
    return max(boxes[CURRENT].expectation, boxes[LEADER].expectation, 0.0)


@inlined
def _place(nodes: Floats, best: float) -> tuple[int, float]:
    """The gap between nodes that holds `best`, and how far along it."""
    gap = gap_of(nodes, best)
    return gap, share_of(nodes, gap, best)


@inlined
def _gain(stages: Floats, gains: Floats, left: int, place: tuple[int, float]) -> float:
    gap, share = place
    has_every_stage = len(stages) == stages[-1] + 1
    if has_every_stage:
        return interpolated(gains[left], gap, share)
    stage = gap_of(stages, float(left))
    fewer = interpolated(gains[stage], gap, share)
    more = interpolated(gains[stage + 1], gap, share)
    return fewer + share_of(stages, stage, float(left)) * (more - fewer)
