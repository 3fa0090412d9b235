"""The value of any policy."""

from threshgym.adapters.actor import Actor
from threshgym.evaluation import refining, simulation, walk
from threshgym.evaluation.methods import by_best_method
from threshgym.evaluation.result import Evaluation, Method, evaluation_of
from threshgym.game.game import EnvLike
from threshgym.game.policy import PolicyLike
from threshgym.optimum.plan import Plan
from threshgym.policies.baselines.classic import FixedTests
from threshgym.policies.baselines.minimax import Minimax
from threshgym.support.errors import check_count, check_seed
from threshgym.support.limits import MAX_EPISODES


def evaluate(
    policy: PolicyLike,
    env: EnvLike,
    *,
    deterministic: bool = True,
    episodes: int | None = None,
    seed: int = 0,
) -> Evaluation:
    """Score `policy` in `env`, without sampling wherever that is possible.

    Args:
        policy: An object with Stable-Baselines3's `predict`, or a function or torch module from
            observations to actions.
        env: A threshgym env, with any wrappers that the policy plays through, or a `Problem`.
        deterministic: Whether a random policy takes its most likely action, as in
            Stable-Baselines3. With False, it is scored as it samples.
        episodes: Simulate this many episodes, even if the policy could be scored without sampling.
        seed: Fixes the boxes of a simulation. Episode i has those of an env seeded `seed + i`.

    Returns:
        The policy's ratio and regret, with the method that found them and its error.
    """
    actor = Actor(policy, env, deterministic=deterministic)
    seed = check_seed(seed)
    if episodes is None:
        return evaluation_of(actor.game, *measure(actor, seed))
    episodes = check_count("episodes", episodes, MAX_EPISODES, least=2)
    return evaluation_of(actor.game, *simulation.simulate(actor, episodes, seed), "simulation")


def measure(actor: Actor, seed: int = 0) -> tuple[float, float, Method]:
    """The ratio, its error and the method, by the best method that applies."""

    def on_grid() -> tuple[float, float]:
        start = refining.start_value(actor)
        return start.value, start.error

    (ratio, error), method = by_best_method(
        exact=lambda: (exact_ratio(actor), 0.0),
        grid=on_grid if refining.fits_grid(actor) else None,
        simulation=lambda _: simulation.simulate(actor, simulation.default_episodes(actor), seed),
    )
    return ratio, error, method


def exact_ratio(actor: Actor) -> float:
    """The ratio of a policy that knows its own value, or whose states are few enough to list."""
    policy = actor.policy
    expected_max = actor.game.problem.expected_max
    if isinstance(policy, FixedTests | Minimax) or (
        isinstance(policy, Plan) and policy.reaches_value
    ):
        return float(policy.value / expected_max)
    episodes, visits = walk.endings(actor, walk.Listing(actor.game))
    return float(visits @ episodes.best() / expected_max)
