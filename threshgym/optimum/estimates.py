"""With retests, the values of states that lie off the solver's grid, and their errors.

A plan's tables give an estimate for any state. The error of a regret is judged by second
opinions, from two coarser grids.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.scales import even_quantiles
from threshgym.game.slots import LEDGER
from threshgym.game.state import nearest
from threshgym.optimum import grids
from threshgym.optimum.plan import SAME_STATE
from threshgym.optimum.regret import Valuation, regrets
from threshgym.support.compiled import Floats, Ints, flat

if TYPE_CHECKING:
    from threshgym.optimum.grid_plan import GridPlan

# No estimate is better than the float32 numbers that it is made from.
LEAST_ERROR = 1e-7

# Edges to add inside the atoms of a finite law: the first of these counts that there is room for.
INNER_EDGES = (64, 32, 16, 8, 4)


class Estimate(Valuation):
    """The values of a game that `plan` solved, given the optimum at the `start`."""

    def __init__(self, plan: "GridPlan", start: float) -> None:
        self.reads_ledger = plan.reads_ledger
        self._plan = plan
        self._start = start

    def worth(self, episodes: Episodes) -> Floats:
        worth = self._fine.estimate(episodes)
        worth[episodes.slots["tests_left"] == episodes.game.problem.budget] = self._start
        return worth

    def errors(
        self, episodes: Episodes, positions: Ints, cuts: Floats, losses: Floats
    ) -> Floats | None:
        """The error of each of `losses`, the regrets of these tests, or None if all are exact."""
        if self._plan.solves_game and self._lie_on_grid(episodes, cuts):
            return None
        others = [regrets(each, episodes, positions, cuts) for each in self._second_opinions]
        return np.abs(losses - others).max(axis=0) + LEAST_ERROR

    def _lie_on_grid(self, episodes: Episodes, cuts: Floats) -> bool:
        edges = self._plan.edges
        boxes = self._plan.live_boxes(episodes)
        ends = np.concatenate([boxes["top"].ravel(), boxes["bottom"].ravel(), cuts])
        closest = edges[nearest(edges, ends)]
        return np.allclose(closest, ends, rtol=SAME_STATE, atol=1e-6 / episodes.game.n)

    @functools.cached_property
    def _fine(self) -> "GridPlan":
        """The plan whose tables are read. It has edges inside the atoms that actions can split."""
        plan = self._plan
        if plan.tries_every_cut and plan.game.action == "quantile":
            for count in INNER_EDGES:
                inner = even_quantiles(count, grids.boxes_in_play(plan.game.problem), 0.0)
                edges = np.union1d(plan.edges, inner)
                if plan.has_room_for(len(edges) - 1):
                    return plan.on_grid(edges)
        return plan

    @functools.cached_property
    def _second_opinions(self) -> list[Valuation]:
        """Two grids that skip different edges. One alone may share the bias of an edge it keeps."""
        plan = self._plan
        stride = 2 if self._fine is plan else 4
        in_both = np.array([0.0, 1.0]) if self._fine is plan else plan.edges
        one = np.union1d(in_both, self._fine.edges[::stride])
        other = np.union1d(in_both, self._fine.edges[stride // 2 :: stride])
        return [
            _SecondOpinion(plan.on_grid(one), goes_back=plan.forgets_boxes),
            _SecondOpinion(plan.on_grid(other), goes_back=False),
        ]


class _SecondOpinion(Valuation):
    """A coarser plan's estimate. If it `goes_back`, it adds the boxes that the plan forgets."""

    def __init__(self, plan: "GridPlan", *, goes_back: bool) -> None:
        self.reads_ledger = goes_back or plan.reads_ledger
        self._plan = plan
        self._goes_back = goes_back

    def worth(self, episodes: Episodes) -> Floats:
        worth = self._plan.estimate(episodes)
        if self._goes_back:
            worth += self._gain_from_going_back(episodes)
        return worth

    def _gain_from_going_back(self, episodes: Episodes) -> Floats:
        """The sum, over the boxes left behind, of what one test against the best would gain."""
        law = episodes.game.law
        leaving = self._plan.sequential.leaving
        tests, boxes = self._plan.left_in(episodes)
        best = episodes.best_tested()
        bar = law.mass_above(best)

        # The ledger has every tested box, so the live ones, which precede it, are subtracted.
        signs = np.zeros(episodes.boxes.shape)
        signs[:, : self._plan.retestable] = -1
        signs[:, LEDGER:] = np.arange(episodes.game.n) < episodes.slots["opened"][:, None]
        may_win = (episodes.boxes["top"] < bar[:, None]) & (tests > 0)[:, None]
        rows, columns = np.nonzero(signs * may_win)

        top = episodes.boxes["top"][rows, columns]
        bottom = episodes.boxes["bottom"][rows, columns]
        cut = np.minimum(bar[rows], bottom)
        passing = np.divide(cut - top, bottom - top, np.zeros(len(rows)), where=bottom > top)
        if_passed = leaving(tests[rows] - 1, boxes[rows], law.mean_between(top, cut))
        if_failed = leaving(tests[rows] - 1, boxes[rows], best[rows])
        untested = leaving(tests, boxes, best)[rows]
        gains = np.maximum(if_failed + passing * (if_passed - if_failed) - untested, 0)
        return flat(np.bincount(rows, signs[rows, columns] * gains, len(best)))
