"""The trained agents that come with the package."""

from importlib import resources

import numpy as np

from threshgym.distributions import Finite, make_distribution
from threshgym.game.game import Game
from threshgym.game.scales import height_of, level_of, quantile_at
from threshgym.game.state import State, Test, clip, nearest
from threshgym.policies.agents.agent import Agent
from threshgym.policies.baselines.quantile_rules import QuantileRule
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError

# The suite's tasks, as (variant, n, action, law). A test keeps the two lists in step.
TASKS = {
    "single-exponential-20": ("single", 20, "quantile", "exponential"),
    "single-exponential-100": ("single", 100, "quantile", "exponential"),
    "single-exponential-1000": ("single", 1000, "quantile", "exponential"),
    "single-pareto-100": ("single", 100, "quantile", "pareto(b=2)"),
    "single-hardest-100": ("single", 100, "quantile", "hardest"),
    "single-four-point-100": ("single", 100, "discrete", "four_point"),
    "multi-exponential-100": ("multi", 100, "quantile", "exponential"),
    "multi-four-point-100": ("multi", 100, "discrete", "four_point"),
}


def ppo(game: Game) -> Agent:
    """The PPO agent that was trained on this task of the suite."""
    if game.observation == "value" and game.problem.budget == game.n:
        for task, (variant, n, action, spec) in TASKS.items():
            if (variant, n, action) == (game.variant.name, game.n, game.action) and _is_law(
                game, spec
            ):
                agent = _load(task)
                agent.game, agent.name = game, "ppo"
                return agent
    raise InputError(
        f"The ppo agents were trained on the suite's tasks, and {game}, is none of them. "
        "Train one with `threshgym train`, or use the universal agent."
    )


class Universal(QuantileRule):
    """One agent for every law and every n. It learned on rank observations."""

    name = "universal"

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self._network = _load("universal").network

    def quantile(self, passed: Floats, left: Ints) -> Floats:
        ranks = np.empty((*np.broadcast(passed, left).shape, 2), np.float32)
        ranks[..., 0], ranks[..., 1] = level_of(passed, self.boxes), left / self.boxes
        levels = self._network(ranks.reshape(-1, 2)).reshape(ranks.shape[:-1])
        quantiles = quantile_at(clip(levels.astype(np.float64), -1.0, 1.0), self.boxes)
        return np.maximum(quantiles, self.game.floor)

    def decide(self, state: State) -> Test:
        test, cuts = super().decide(state), self.game.cuts
        if cuts is None or not self.game.tests_atoms:
            return test
        # Rounding to an atom must not repeat a test that has passed, or the agent would be stuck.
        closest = nearest(-height_of(cuts, self.boxes), -height_of(test.quantile, self.boxes))
        passed = nearest(np.log(cuts), np.log(np.maximum(state.passed, cuts[0])))
        return Test(cuts[np.clip(passed - 1, 0, closest)])


def universal(game: Game) -> Universal:
    """The agent that was trained to do well on the worst law."""
    return Universal(game)


def _is_law(game: Game, spec: str) -> bool:
    # Building `hardest` takes a solve, and `pareto` loads scipy: too much for a sure mismatch.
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
