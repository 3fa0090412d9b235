"""The value of any policy."""

import contextlib
from typing import Any

from threshgym.adapters.actor import Actor
from threshgym.evaluation import simulation, walk
from threshgym.evaluation.refining import Refinement
from threshgym.evaluation.result import Evaluation, evaluation_of
from threshgym.optimum.plan import Plan
from threshgym.policies.baselines.classic import FixedTests
from threshgym.policies.baselines.minimax import Minimax
from threshgym.support.errors import check_count, check_seed
from threshgym.support.limits import MAX_EPISODES

GRIDS = Refinement((256, 512, 1024, 2048, 4096), most_states=1_000_000, tolerance=1e-5)

# Continuous chances are spread over as many actions as there are states, so a stage costs more.
DENSE_GRIDS = Refinement((64, 128, 256, 512, 1024), most_states=2_560_000, tolerance=1e-4)
MOST_INTEGRATED_BOXES = 10_000


def evaluate(
    policy: Any, env: Any, *, deterministic: bool = True, episodes: int | None = None, seed: int = 0
) -> Evaluation:
    """Score `policy` in `env`, without sampling wherever that is possible.

    `policy` has Stable-Baselines3's `predict`, which is passed `deterministic`, or is a function
    or torch module from observations to actions. Give `episodes` to simulate that many in any
    case; `seed` fixes their boxes.
    """
    actor, seed = Actor(policy, env, deterministic=deterministic), check_seed(seed)
    if episodes is None:
        return evaluation_of(actor.game, *measure(actor, seed))
    episodes = check_count("episodes", episodes, MAX_EPISODES, least=2)
    return evaluation_of(actor.game, *simulation.simulate(actor, episodes, seed), "simulation")


def measure(actor: Actor, seed: int = 0) -> tuple[float, float, str]:
    """The ratio, its error and the method, by the best method that applies."""
    game, policy = actor.game, actor.policy
    if isinstance(policy, FixedTests | Minimax) or (
        isinstance(policy, Plan) and policy.reaches_value
    ):
        return float(policy.value / game.problem.expected_max), 0.0, "exact"
    with contextlib.suppress(walk.RandomPolicyError):
        try:
            return ratio_by(actor, walk.Listing(game)), 0.0, "exact"
        except walk.TooManyStatesError:
            if grids := grids_for(actor):
                return *_refine(actor, grids), "grid"
    return *simulation.simulate(actor, simulation.default_episodes(actor), seed), "simulation"


def ratio_by(actor: Actor, merge: walk.Merge, *, wary: bool = True) -> float:
    """The ratio that one walk finds."""
    episodes, chances = walk.endings(actor, merge, wary=wary)
    return float(chances @ episodes.best() / actor.game.problem.expected_max)


def grids_for(actor: Actor) -> Refinement | None:
    """The grids on which to follow a policy whose states are too many to list, if any will do."""
    game = actor.game
    if not game.variant.best_is_state:
        return None
    if not walk.is_continuous(actor):
        return GRIDS
    return DENSE_GRIDS if game.n <= MOST_INTEGRATED_BOXES else None


def _refine(actor: Actor, grids: Refinement) -> tuple[float, float]:
    def attempt(points: int) -> float:
        return ratio_by(actor, walk.Grid(actor.game, points), wary=points == grids.points[0])

    return grids.run(actor.game.n, attempt, float)
