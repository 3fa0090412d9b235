"""The trained agents that come with the package."""

from importlib import resources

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

# The tasks of the suites that have an agent, as (variant, n, action, law, picks).
TASKS = {
    "single-exponential-20": ("single", 20, "quantile", "exponential", 1),
    "single-exponential-100": ("single", 100, "quantile", "exponential", 1),
    "single-exponential-1000": ("single", 1000, "quantile", "exponential", 1),
    "single-pareto-100": ("single", 100, "quantile", "pareto(b=2)", 1),
    "single-hardest-100": ("single", 100, "quantile", "hardest", 1),
    "single-four-point-100": ("single", 100, "discrete", "four_point", 1),
    "multi-exponential-100": ("multi", 100, "quantile", "exponential", 1),
    "multi-four-point-100": ("multi", 100, "discrete", "four_point", 1),
    "distinct-boxes": ("distinct", 20, "quantile", RISING, 1),
    "several-picks": ("several", 100, "quantile", "exponential", 3),
}


def ppo(game: Game) -> Agent:
    """The PPO agent that was trained on this task of a suite."""
    problem = game.problem
    if game.observation == "value" and problem.budget == game.n:
        for task, (*kind, spec, picks) in TASKS.items():
            fits = [*kind, picks] == [problem.variant, game.n, game.action, problem.choose]
            if fits and _is_law(game, spec):
                agent = _load(task)
                agent.game, agent.name = game, "ppo"
                return agent
    raise InputError(
        f"The ppo agents were trained on the suite's tasks, and none on {game}. "
        "Train one with `threshgym train`."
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
    if spec == RISING:
        return game.problem.distributions == make_box_laws(RISING, game.n)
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
