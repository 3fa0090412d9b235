"""The guarantee over all laws of a single-test policy that works in quantiles."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation.endings import Rule, follow
from threshgym.evaluation.refining import Refinement
from threshgym.evaluation.walk import TooManyStatesError
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game, game_of
from threshgym.game.scales import even_quantiles, level_of, quantile_at
from threshgym.policies.baselines.classic import FixedTests
from threshgym.policies.baselines.quantile_rules import QuantileRule
from threshgym.solvers.nuggets import Ending
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError

GRIDS = Refinement((512, 1024, 2048, 4096, 8192), most_states=2_100_000, tolerance=2e-6)

# At each stage the policy is asked again about this many states, to catch one that is random.
REPEATED_STATES = 64

CURVE_POINTS = 600
SMALLEST_PLOTTED_ALPHA = 1e-4


@dataclass(frozen=True)
class WorstCase:
    """A policy's least ratio over all distributions.

    - `ratio`: that guarantee, and `alpha`: the `nugget(alpha)` on which the policy gets no more.
      Where the ratio is least in the limit of ever rarer nuggets, `alpha` is 1e-12.
    - `alphas` and `ratios`: the ratio on each of a rising range of nuggets, for plotting.
    - `method`: "exact" or "grid", and `error`: 0, or the change when the grid was last refined.
    """

    ratio: float
    alpha: float
    alphas: Floats = field(repr=False, compare=False)
    ratios: Floats = field(repr=False, compare=False)
    error: float = 0.0
    method: str = "exact"

    def __str__(self) -> str:
        error = f" +/- {self.error:.1e}" if self.error else ""
        return f"guarantee {self.ratio:.6f}{error} ({self.method}), at alpha = {self.alpha:.6g}"


def worst_case(policy: Any, env: Any) -> WorstCase:
    """The least ratio of `policy` over all distributions, at the env's n.

    `policy` is `quantile-step` or `minimax`, or anything that `evaluate` takes if the env has rank
    observations and its actions are quantiles. The env's own distribution plays no part.
    """
    variant = game_of(env).variant
    if not variant.picks_one_of_alike:
        raise InputError(
            f"worst_case is for one pick among boxes of one law, not the {variant.title} variant. "
            "Use SingleTest-v0, or evaluate on the laws that you have in mind."
        )
    actor = Actor(policy, env)
    game, rule = actor.game, _rule_of(actor)
    boxes = min(game.n, game.problem.budget)
    with contextlib.suppress(TooManyStatesError):
        return _summary(follow(rule, game.n, boxes), 0.0, "exact")

    def attempt(points: int) -> Ending:
        # A passed test never turns into none, so the grid leaves out the quantile 1.
        grid = np.append(even_quantiles(points, game.n, game.floor)[:-1], 1 - 1e-12)
        return follow(rule, game.n, boxes, np.unique(grid))

    return _summary(*GRIDS.run(boxes, attempt, lambda ending: ending.guarantee()[0]), "grid")


def _summary(ending: Ending, error: float, method: str) -> WorstCase:
    ratio, alpha = ending.guarantee()
    # The curve peaks sharply at a quantile that is often ended on.
    peaks = ending.n * ending.quantiles[ending.passed > 1e-3 * ending.n * ending.quantiles]
    spread = np.geomspace(SMALLEST_PLOTTED_ALPHA, ending.n, CURVE_POINTS)
    alphas = np.unique(np.concatenate([spread, peaks, [alpha]]))
    return WorstCase(ratio, alpha, alphas, ending.ratios(alphas), error, method)


def _rule_of(actor: Actor) -> Rule:
    policy, game = actor.policy, actor.game
    if isinstance(policy, QuantileRule):
        return lambda passed, left: policy.quantile(passed, np.full(len(passed), left))
    _check_applies(policy, game)
    start, unchecked = Episodes.started(game, 1), game.n

    def rule(passed: Floats, left: int) -> Floats:
        nonlocal unchecked
        columns = (level_of(passed, game.n), np.full(len(passed), left * (1 / game.n)))
        observations = np.column_stack(columns).astype(np.float32)
        if left <= unchecked:
            spread = np.linspace(0, len(passed) - 1, REPEATED_STATES).astype(np.int64)
            _check_repeats(actor, observations[spread])
            unchecked = left - 1
        actions = actor(observations)
        if game.action == "discrete" or not np.isfinite(actions).all():
            # The env reads its own menu, and words the refusal of what it cannot play.
            return start.take(np.zeros(len(passed), np.int64)).aim(actions)[1]
        return np.maximum(quantile_at(np.clip(actions[:, 0], -1, 1), game.n), game.floor)

    return rule


def _check_applies(policy: Any, game: Game) -> None:
    if isinstance(policy, FixedTests):
        cause = f"{policy.name} sets its tests anew for each law"
        fix = "Use evaluate on the law that you have in mind"
    elif game.variant.retests:
        cause, fix = "this env can test a box again", "Use SingleTest-v0"
    elif game.observation != "rank":
        cause = "value observations depend on the law"
        fix = "Use quantile-step, minimax, or a policy for an env with observation='rank'"
    elif game.action == "threshold" or game.tests_atoms:
        cause = f"this env's {game.action} actions are values of one law"
        fix = "Use a policy for an env with action='quantile'"
    else:
        return
    raise InputError(
        f"worst_case needs a single-test policy that works in quantiles alone, but {cause}. {fix}."
    )


def _check_repeats(actor: Actor, observations: np.ndarray) -> None:
    if actor.has_chances or not actor.repeats(observations, stages=actor.game.n):
        raise InputError(
            "worst_case needs a policy whose action follows from the observation, but this one is "
            "random or has a memory. Use evaluate on nugget(alpha) for the alphas that you choose."
        )
