"""The guarantee over all distributions of a single-test policy that works in quantiles."""

from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.adapters.layers import WAY_OUT
from threshgym.evaluation.endings import Rule, follow
from threshgym.evaluation.methods import Obstacle, RandomPolicyError, by_best_method
from threshgym.evaluation.refining import start_value
from threshgym.evaluation.result import Method
from threshgym.game.episodes import Episodes
from threshgym.game.game import EnvLike, Game, game_of
from threshgym.game.policy import Baseline, PolicyLike
from threshgym.game.problem import Problem
from threshgym.game.scales import even_quantiles, level_of, quantile_at
from threshgym.game.state import State, Test
from threshgym.policies.baselines.classic import FixedTests
from threshgym.policies.baselines.quantile_rules import QuantileRule
from threshgym.solvers.nuggets import Ending
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError

# Grids get finer until the guarantee changes by no more than the tolerance, or until one has too
# many states in all its stages. The first two are always tried.
GRID_POINTS = (512, 1024, 2048, 4096, 8192)
MOST_GRID_STATES = 2_100_000
TOLERANCE = 2e-6

# At each stage the policy is asked again about this many states, to catch one that is random.
REPEATED_STATES = 64

CURVE_POINTS = 600
SMALLEST_PLOTTED_ALPHA = 1e-4

# The curve peaks sharply at a quantile that is ended on with more than this probability per alpha.
PEAK_SHARE = 1e-3


@dataclass(frozen=True)
class WorstCase:
    """A policy's least ratio over all distributions.

    Attributes:
        ratio: That guarantee.
        alpha: The `nugget(alpha)` on which the policy gets no more. It is 1e-12 where the ratio is
            least in the limit of ever rarer nuggets.
        alphas: A rising range of nuggets, for plotting.
        ratios: The policy's ratio on each of those.
        error: 0, or an estimate of how far off `ratio` is on the grid.
        method: "exact" or "grid".
    """

    ratio: float
    alpha: float
    alphas: Floats = field(repr=False, compare=False)
    ratios: Floats = field(repr=False, compare=False)
    error: float = 0.0
    method: Method = "exact"

    def __str__(self) -> str:
        error = f" +/- {self.error:.1e}" if self.error else ""
        return f"guarantee {self.ratio:.6f}{error} ({self.method}), at alpha = {self.alpha:.6g}"


def worst_case(policy: PolicyLike, env: EnvLike) -> WorstCase:
    """The least ratio of `policy` over all distributions, at the env's n.

    Args:
        policy: `quantile-step` or `minimax`. Or else any deterministic policy that `evaluate`
            takes, if the env has rank observations and its actions are quantiles.
        env: A threshgym env or a `Problem`. Its own distribution plays no part.

    Returns:
        The guarantee, the distribution that holds the policy to it, and a curve for plotting.
    """
    variant = game_of(env).variant
    if not variant.picks_one_of_alike:
        raise InputError(
            "worst_case is for one pick among boxes of one distribution, not the "
            f"{variant.title} variant. Use SingleTest-v0, or evaluate on the distributions that "
            "you have in mind."
        )
    actor = Actor(policy, env)
    game = actor.game
    rule = _rule_of(actor)
    boxes = min(game.n, game.problem.budget)
    (ending, error), method = by_best_method(
        exact=lambda: (follow(rule, game.n, boxes), 0.0),
        grid=lambda: _on_grids(rule, game, boxes),
        simulation=_refuse_luck,
    )
    return _summary(ending, error, method)


def _on_grids(rule: Rule, game: Game, boxes: int) -> tuple[Ending, float]:
    """How `rule` ends on the finest grid that it needs, and the error of its guarantee."""
    ratios: list[float] = []
    for points in GRID_POINTS:
        if len(ratios) >= 2 and points * boxes > MOST_GRID_STATES:
            break
        # A passed test never turns into none, so the grid leaves out the quantile 1.
        grid = np.append(even_quantiles(points, game.n, game.floor)[:-1], 1 - 1e-12)
        ending = follow(rule, game.n, boxes, np.unique(grid))
        ratio, alpha = ending.guarantee()
        change = abs(ratio - ratios[-1]) if ratios else np.inf
        ratios.append(ratio)
        if change <= TOLERANCE:
            break
    if boxes < game.n:
        return ending, change
    # Beside a jump, two even grids can share one bias. So the worst nugget is played again, on a
    # grid that suits the policy and knows its own error.
    nugget = Game(Problem(game.n, f"nugget({alpha!r})"), observation="rank")
    played = start_value(Actor(_RulePlayer(nugget, rule), nugget))
    return ending, max(change, abs(ratio - played.value) + played.error)


class _RulePlayer(Baseline):
    """A `Rule` as a policy, for batches whose states all have the same tests left."""

    name = "quantile rule"

    def __init__(self, game: Game, rule: Rule) -> None:
        super().__init__(game)
        self._rule = rule

    def decide(self, state: State) -> Test:
        return Test(self._rule(state.passed, int(state.tests_left[0])))


def _refuse_luck(_: Obstacle) -> NoReturn:
    raise InputError(
        "worst_case needs a policy whose action follows from the observation, but this one is "
        "random or has a memory. Use evaluate on nugget(alpha) for the alphas that you choose. "
        f"{WAY_OUT}"
    ) from None


def _summary(ending: Ending, error: float, method: Method) -> WorstCase:
    ratio, alpha = ending.guarantee()
    ended_on = ending.n * ending.quantiles
    peaks = ended_on[ending.passed > PEAK_SHARE * ended_on]
    spread = np.geomspace(SMALLEST_PLOTTED_ALPHA, ending.n, CURVE_POINTS)
    alphas = np.unique(np.concatenate([spread, peaks, [alpha]]))
    return WorstCase(ratio, alpha, alphas, ending.ratios(alphas), error, method)


def _rule_of(actor: Actor) -> Rule:
    policy = actor.policy
    if isinstance(policy, QuantileRule):
        return lambda passed, left: policy.quantile(passed, np.full(len(passed), left))
    _check_applies(policy, actor.game)
    return _AskingRule(actor)


class _AskingRule:
    """The `Rule` of a policy for rank observations. It probes each stage the first time there."""

    def __init__(self, actor: Actor) -> None:
        self._actor = actor
        self._start = Episodes.started(actor.game, 1)
        self._next_to_probe = actor.game.n

    def __call__(self, passed: Floats, left: int) -> Floats:
        game = self._actor.game
        share_left = np.full(len(passed), left * (1 / game.n))
        observations = np.column_stack([level_of(passed, game.n), share_left]).astype(np.float32)
        if left <= self._next_to_probe:
            self._next_to_probe = left - 1
            some = observations[np.linspace(0, len(passed) - 1, REPEATED_STATES).astype(np.int64)]
            if self._actor.has_chances or not self._actor.repeats(some, stages=game.n):
                raise RandomPolicyError
        actions = self._actor(observations)
        if game.action == "discrete" or not np.isfinite(actions).all():
            # The env reads its own menu, and words the refusal of what it cannot play.
            return self._start.take(np.zeros(len(passed), np.int64)).aim(actions)[1]
        return np.maximum(quantile_at(np.clip(actions[:, 0], -1, 1), game.n), game.floor)


def _check_applies(policy: PolicyLike, game: Game) -> None:
    if isinstance(policy, FixedTests):
        cause = f"{policy.name} sets its tests anew for each distribution"
        fix = "Use evaluate on the distribution that you have in mind"
    elif game.variant.retests:
        cause = "this env can test a box again"
        fix = "Use SingleTest-v0"
    elif game.observation != "rank":
        cause = "value observations depend on the distribution"
        fix = "Use quantile-step, minimax, or a policy for an env with observation='rank'"
    elif game.action == "threshold" or game.tests_atoms:
        cause = f"this env's {game.action} actions are values of one distribution"
        fix = "Use a policy for an env with action='quantile'"
    else:
        return
    raise InputError(
        f"worst_case needs a single-test policy that works in quantiles alone, but {cause}. {fix}."
    )
