"""A single-test plan as a table, for pricing millions of states at a time.

A `SinglePlan` solves again for each batch of states that it has not met. Here it does so once, at
fixed stages and expectations, and the rest is interpolated. Regrets still add up exactly, because
they telescope for any table that is right at the start and at the end.
"""

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.scales import even_quantiles
from threshgym.game.state import nearest
from threshgym.optimum.single_test import SinglePlan
from threshgym.support.compiled import Floats, Ints

MOST_OWN_STATES = 4500
GRID_POINTS = 1024
SPREAD_STAGES = 256


class Tabulated(SinglePlan):
    """`plan`, with its values kept at `stages` boxes left, and at more where they change fast."""

    def __init__(self, plan: SinglePlan, stages: Ints) -> None:
        super().__init__(plan.game, plan.quantiles, plan.induction)
        spread = np.geomspace(1, self.boxes, SPREAD_STAGES).round().astype(np.int64)
        self._stages = np.union1d(np.append(0, spread), np.minimum(stages, self.boxes))
        self._nodes = self._spread_nodes()
        left, best = np.meshgrid(self._stages, self._nodes, indexing="ij")
        values, tests = self.induction.query(left.ravel(), best.ravel())
        self._values, self._tests = values.reshape(left.shape), tests.reshape(left.shape)

    def choices(self, left: Ints, best: Floats) -> Ints:
        nodes = nearest(self._nodes, np.maximum(best, self.start))
        return self._tests[np.searchsorted(self._stages, left), nodes].astype(np.int64)

    def worth(self, episodes: Episodes) -> Floats:
        if self.game.variant.retests:
            return super().worth(episodes)
        stage, later = _between(self._stages, episodes.slots["tests_left"])
        node, higher = _between(self._nodes, episodes.best_tested())
        fewer, more = (
            (1 - higher) * self._values[row, node] + higher * self._values[row, node + 1]
            for row in (stage, stage + 1)
        )
        return (1 - later) * fewer + later * more

    def _spread_nodes(self) -> Floats:
        game, states = self.game, self.induction.states
        quantiles = even_quantiles(GRID_POINTS, game.n, game.floor)
        highs = game.law.mean_between(0.0, quantiles)
        lows = game.law.mean_between(quantiles, 1.0)
        own = states if len(states) <= MOST_OWN_STATES else states[[0, -1]]
        nodes = np.unique(np.concatenate([own, highs, lows]))
        # Nodes that differ only by rounding would make the slope between them noise.
        return nodes[np.append(True, np.diff(nodes) > 1e-12 * nodes[1:])]


def _between(points: np.ndarray, targets: np.ndarray) -> tuple[Ints, Floats]:
    """The gap between `points` that holds each target, and how far along it the target lies."""
    gap = np.clip(np.searchsorted(points, targets) - 1, 0, len(points) - 2)
    return gap, (targets - points[gap]) / (points[gap + 1] - points[gap])
