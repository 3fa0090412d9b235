"""The regrets of an episode's steps add up, in the mean, to the optimum less the policy's value."""

import numpy as np
import pytest

from threshgym import Problem, solve
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.optimum.metering import meter_for

PROBLEMS = [
    Problem(5, "pareto(b=1.2)"),
    Problem(3, [0, 1, 1, 4], "multi", 5),
    Problem(3, [0, 1, 1, 4], "free", 5),
    Problem(variant="distinct", distributions=["exponential", [0, 3], "uniform"]),
    Problem(5, [0, 1, 1, 4], "several", choose=2),
]


def random_actions(game, count, rng):
    space = game.action_space()
    if game.action == "discrete":
        return rng.integers(space.n, size=(count, 1)).astype(float)
    return rng.uniform(space.low, np.minimum(space.high, 6), (count, game.action_width))


def enumerated(game, rng):
    """The mean regret and the ratio of a policy that acts at random at each node of its tree."""
    episodes, weights, regret = Episodes.started(game, 1), np.ones(1), 0.0
    for _ in range(game.problem.budget):
        actions = random_actions(game, len(episodes), rng)
        regret += weights @ meter_for(game).regrets(episodes, actions)
        futures, chances = episodes.branch(*episodes.aim(actions))
        possible = np.flatnonzero(chances > 0)
        episodes, weights = futures.take(possible), (np.tile(weights, 2) * chances)[possible]
    return regret, weights @ episodes.best() / game.problem.expected_max


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_regrets_add_up_for_any_policy(problem):
    game = Game(problem)
    regret, ratio = enumerated(game, np.random.default_rng(0))
    assert regret == pytest.approx(solve(game).ratio - ratio, abs=1e-12)
