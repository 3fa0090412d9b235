"""A single-test plan as a table, for following millions of states at a time.

A `SinglePlan` solves again for each batch of states that it has not met. Here it does so once, at
fixed stages and expectations, and any other state gets the test of the nearest.
"""

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.state import nearest
from threshgym.optimum.single_test import MOST_OWN_STATES, SinglePlan
from threshgym.support.compiled import Floats, Ints

GRID_POINTS = 1024
SPREAD_STAGES = 256


class Tabulated(SinglePlan):
    """`plan`, with its tests kept at `stages` boxes left, and at more where they change fast."""

    def __init__(self, plan: SinglePlan, stages: Ints) -> None:
        super().__init__(plan.game, plan.quantiles, plan.induction)
        self._plan = plan
        spread = np.geomspace(1, self.boxes, SPREAD_STAGES).round().astype(np.int64)
        self._stages = np.union1d(np.append(0, spread), np.minimum(stages, self.boxes))
        self._nodes = self._spread_nodes()
        left, best = np.meshgrid(self._stages, self._nodes, indexing="ij")
        _, tests = self.induction.query(left.ravel(), best.ravel())
        self._tests = tests.reshape(left.shape)

    def choices(self, left: Ints, best: Floats) -> Ints:
        nodes = nearest(self._nodes, np.maximum(best, self.start))
        return self._tests[np.searchsorted(self._stages, left), nodes].astype(np.int64)

    def worth(self, episodes: Episodes) -> Floats:
        return self._plan.lookup().worth(episodes)

    def _spread_nodes(self) -> Floats:
        nodes = self.spread_states(GRID_POINTS)
        if len(self.induction.states) <= MOST_OWN_STATES:
            nodes = np.union1d(nodes, self.induction.states)
        # Nodes that differ only by rounding stand for one state.
        return nodes[np.append(True, np.diff(nodes) > 1e-12 * nodes[1:])]
