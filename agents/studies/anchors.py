"""Compute the ratios that threshgym/suite/tasks.py holds frozen.

    python agents/studies/anchors.py [TASK ...]

Each line has the ratio of the best constant action, the optimal ratio, and, where the optimum
may be 1e-5 higher than that, an upper one. Suite 1 freezes only the upper ratio.
"""

import math
import sys

import numpy as np
from scipy.optimize import minimize_scalar

from threshgym.adapters.actor import Actor
from threshgym.evaluation.measuring import measure
from threshgym.game.game import Game
from threshgym.optimum.planning import optimal_ratio, upper_ratio
from threshgym.policies.agents.agent import as_thresholds
from threshgym.suite.tasks import ABILITIES, BY_NAME


def constant_ratio(game: Game) -> float:
    """The best ratio of a policy that takes one action in every state."""

    def ratio(action: np.ndarray | int) -> float:
        return measure(Actor(lambda batch: np.array([action] * len(batch)), game))[0]

    def loss(level: float) -> float:
        # The choice is of a new box while there is one: any other never leaves the first box.
        row = np.array([[-1.0, level]])[:, -game.action_width :]
        return -ratio((as_thresholds(game, row) if game.action == "threshold" else row)[0])

    if game.action == "discrete":
        return max(map(ratio, range(game.action_space().n)))
    return -minimize_scalar(loss, bounds=(-0.6, 0.6), options={"xatol": 1e-4}).fun


def anchors(game: Game) -> tuple[float, float, float | None]:
    ratios = (round(float(constant_ratio(game)), 8), round(optimal_ratio(game), 8))
    upper = math.ceil(upper_ratio(game) * 1e6) / 1e6
    return *ratios, upper if upper - ratios[1] > 1e-5 else None


if __name__ == "__main__":
    for name in sys.argv[1:] or [task.name for task in ABILITIES]:
        print(f'"{name}": {anchors(BY_NAME[name].game)},', flush=True)
