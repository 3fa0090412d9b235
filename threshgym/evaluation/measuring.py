"""The value of any policy."""

import contextlib
from dataclasses import dataclass
from typing import Any

from threshgym.evaluation import simulation, walk
from threshgym.evaluation.actor import Actor
from threshgym.evaluation.refining import Refinement
from threshgym.optimum.plan import Plan
from threshgym.optimum.planning import optimal_ratio
from threshgym.policies.baselines.classic import FixedTests
from threshgym.policies.baselines.minimax import Minimax
from threshgym.support.errors import check_count, check_seed
from threshgym.support.limits import MAX_EPISODES

GRIDS = Refinement((256, 512, 1024, 2048, 4096), most_states=1_000_000, tolerance=1e-5)


@dataclass(frozen=True)
class Evaluation:
    """How well a policy does.

    - `value`: the expected value of the chosen box, and `ratio`: that over the prophet's.
    - `method`: "exact", "grid" or "simulation".
    - `error`, in units of ratio: 0, the change when the grid was last refined, or half the width
      of a 95% confidence interval.
    - `regret`: the ratio of `solve` less this one, or None if the problem is too large to solve.
    """

    value: float
    ratio: float
    error: float
    method: str
    regret: float | None

    def __str__(self) -> str:
        error = f" +/- {self.error:.1e}" if self.error else ""
        regret = "" if self.regret is None else f", regret {self.regret:z.6f}"
        return f"ratio {self.ratio:.6f}{error} ({self.method}){regret}, value {self.value:.6g}"


def evaluate(
    policy: Any, env: Any, *, deterministic: bool = True, episodes: int | None = None, seed: int = 0
) -> Evaluation:
    """Score `policy` in `env`, without sampling wherever that is possible.

    `policy` has Stable-Baselines3's `predict`, which is passed `deterministic`, or is a function
    from a batch of observations to actions. Give `episodes` to simulate that many in any case;
    `seed` fixes their boxes.
    """
    actor, seed = Actor(policy, env, deterministic=deterministic), check_seed(seed)
    if episodes is None:
        ratio, error, method = measure(actor, seed)
    else:
        episodes = check_count("episodes", episodes, MAX_EPISODES, least=2)
        (ratio, error), method = simulation.simulate(actor, episodes, seed), "simulation"
    best = optimal_ratio(actor.game)
    regret = None if best is None else best - ratio
    return Evaluation(ratio * actor.game.problem.expected_max, ratio, error, method, regret)


def measure(actor: Actor, seed: int = 0) -> tuple[float, float, str]:
    """The ratio, its error and the method, by the best method that applies."""
    game = actor.game
    if isinstance(actor.policy, Plan | FixedTests | Minimax):
        return float(actor.policy.value / game.problem.expected_max), 0.0, "exact"
    with contextlib.suppress(walk.RandomPolicyError):
        try:
            return ratio_by(actor, walk.Listing(game)), 0.0, "exact"
        except walk.TooManyStatesError:
            if game.variant.best_is_state:
                return *_refine(actor), "grid"
    return *simulation.simulate(actor, simulation.default_episodes(game), seed), "simulation"


def ratio_by(actor: Actor, merge: walk.Merge, *, wary: bool = True) -> float:
    """The ratio that one walk finds."""
    episodes, chances = walk.endings(actor, merge, wary=wary)
    return float(chances @ episodes.best() / actor.game.problem.expected_max)


def _refine(actor: Actor) -> tuple[float, float]:
    def attempt(points: int) -> float:
        return ratio_by(actor, walk.Grid(actor.game, points), wary=points == GRIDS.points[0])

    return GRIDS.run(actor.game.n, attempt, float)
