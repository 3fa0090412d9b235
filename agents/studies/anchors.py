"""Compute the ratios that suite 2's scores count from and to, which `suite/tasks.py` holds frozen.

    python agents/studies/anchors.py [TASK ...]

Each line has the ratio of the best constant action, a lower bound on the optimal ratio, and an
upper bound if that is more than 1e-5 higher. Suite 1 freezes only the upper bound.

A line need not repeat the frozen figures. The solvers may have improved since, and on `retests` a
constant action has too many outcomes to list, so it is simulated. The end of each line says how
the constant's ratio was found, and its error. tests/suite/test_anchors.py has closed forms.
"""

import math
import sys
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from threshgym.adapters.actor import Actor
from threshgym.evaluation.measuring import measure
from threshgym.game.game import Game
from threshgym.optimum.planning import optimal_ratio, upper_ratio
from threshgym.policies.agents.agent import as_thresholds
from threshgym.suite.tasks import ABILITIES, BY_NAME

NEXT_BOX = -1.0


class Constant(NamedTuple):
    ratio: float
    error: float
    method: str


def play_constant(game: Game, action: np.ndarray | int) -> Constant:
    """The score of a policy that takes one action in every state."""

    def policy(observations: np.ndarray) -> np.ndarray:
        return np.array([action] * len(observations))

    return Constant(*measure(Actor(policy, game)))


def action_at(game: Game, level: float) -> np.ndarray:
    """The continuous action that tests a new box at this level, while there is a new box."""
    # Any other choice of box would never leave the first one.
    rows = np.array([[NEXT_BOX, level]] if game.action_width == 2 else [[level]])
    if game.action == "threshold":
        rows = as_thresholds(game, rows)
    return rows[0]


def best_constant(game: Game) -> Constant:
    if game.action == "discrete":
        return max(play_constant(game, action) for action in range(game.action_space().n))

    def loss(level: float) -> float:
        return -play_constant(game, action_at(game, level)).ratio

    level = minimize_scalar(loss, bounds=(-0.6, 0.6), options={"xatol": 1e-4}).x
    return play_constant(game, action_at(game, level))


def anchors(game: Game, constant: Constant) -> tuple[float, float, float | None]:
    lower = round(optimal_ratio(game), 8)
    upper = math.ceil(upper_ratio(game) * 1e6) / 1e6
    is_wide = upper - lower > 1e-5
    return round(float(constant.ratio), 8), lower, upper if is_wide else None


if __name__ == "__main__":
    for name in sys.argv[1:] or [task.name for task in ABILITIES]:
        game = BY_NAME[name].game
        constant = best_constant(game)
        accuracy = f"{constant.method}, error {constant.error:.1g}"
        print(f'"{name}": {anchors(game, constant)},  # {accuracy}', flush=True)
