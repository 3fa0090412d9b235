"""The trained agents that come with the package."""

from importlib import resources
from typing import NamedTuple

import numpy as np

from threshgym.distributions import Finite, make_distribution
from threshgym.game.box_laws import RISING, make_box_laws
from threshgym.game.game import Game
from threshgym.game.scales import height_of, level_of, quantile_at
from threshgym.game.state import State, Test, clip, nearest
from threshgym.policies.agents.agent import Agent
from threshgym.policies.baselines.quantile_rules import QuantileRule
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError


class _TrainedOn(NamedTuple):
    variant: str
    n: int
    action: str
    distribution: str
    choose: int = 1

    def matches(self, game: Game) -> bool:
        return (
            game.problem.variant == self.variant
            and game.n == self.n
            and game.problem.budget == self.n
            and game.problem.choose == self.choose
            and game.action == self.action
            and game.observation == "value"
            and _has_distribution(game, self.distribution)
        )


# The tasks of the suites that have an agent.
TASKS = {
    "single-exponential-20": _TrainedOn("single", 20, "quantile", "exponential"),
    "single-exponential-100": _TrainedOn("single", 100, "quantile", "exponential"),
    "single-exponential-1000": _TrainedOn("single", 1000, "quantile", "exponential"),
    "single-pareto-100": _TrainedOn("single", 100, "quantile", "pareto(b=2)"),
    "single-hardest-100": _TrainedOn("single", 100, "quantile", "hardest"),
    "single-four-point-100": _TrainedOn("single", 100, "discrete", "four_point"),
    "multi-exponential-100": _TrainedOn("multi", 100, "quantile", "exponential"),
    "multi-four-point-100": _TrainedOn("multi", 100, "discrete", "four_point"),
    "distinct-boxes": _TrainedOn("distinct", 20, "quantile", RISING),
    "several-picks": _TrainedOn("several", 100, "quantile", "exponential", choose=3),
}


def ppo(game: Game) -> Agent:
    """The PPO agent that was trained on this task of a suite."""
    for task, trained_on in TASKS.items():
        if trained_on.matches(game):
            agent = _load(task)
            agent.game = game
            agent.name = "ppo"
            return agent
    raise InputError(
        f"The ppo agents were trained on the suite's tasks, and none on {game}. "
        "Train one with `threshgym train`."
    )


class Universal(QuantileRule):
    """One agent for every distribution and every n. It learned on rank observations."""

    name = "universal"

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self._network = _load("universal").network

    def quantile(self, passed: Floats, left: Ints) -> Floats:
        ranks = np.empty((*np.broadcast(passed, left).shape, 2), np.float32)
        ranks[..., 0] = level_of(passed, self.boxes)
        ranks[..., 1] = left / self.boxes
        levels = self._network(ranks.reshape(-1, 2)).reshape(ranks.shape[:-1])
        quantiles = quantile_at(clip(levels.astype(np.float64), -1.0, 1.0), self.boxes)
        return np.maximum(quantiles, self.game.floor)

    def decide(self, state: State) -> Test:
        test = super().decide(state)
        cuts = self.game.cuts
        if cuts is None or not self.game.tests_atoms:
            return test
        # `nearest` takes rising numbers, and heights fall as quantiles rise.
        closest = nearest(-height_of(cuts, self.boxes), -height_of(test.quantile, self.boxes))
        passed = nearest(np.log(cuts), np.log(np.maximum(state.passed, cuts[0])))
        # Rounding to an atom must not repeat a test that has passed, or the agent would be stuck.
        return Test(cuts[np.clip(passed - 1, 0, closest)])


def universal(game: Game) -> Universal:
    """The agent that was trained to do well on the worst distribution."""
    return Universal(game)


def _has_distribution(game: Game, spec: str) -> bool:
    if spec == RISING:
        return game.problem.distributions == make_box_laws(RISING, game.n)
    # Building `hardest` takes a solve, and `pareto` loads scipy, so rule them out cheaply first.
    if spec == "hardest" and game.law.name != spec:
        return False
    if spec.startswith("pareto") and isinstance(game.law, Finite):
        return False
    return game.law == make_distribution(spec, game.n)


def _load(name: str) -> Agent:
    file = resources.files("threshgym.policies.agents") / "weights" / f"{name}.npz"
    if not file.is_file():
        raise InputError(f"This installation lacks the agent {name}.npz. Install threshgym again.")
    return Agent.from_bytes(file.read_bytes())
