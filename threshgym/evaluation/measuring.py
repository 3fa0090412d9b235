"""The value of any policy."""

import contextlib
from dataclasses import dataclass
from typing import Any

from threshgym.evaluation import simulation, walk
from threshgym.evaluation.actor import Actor
from threshgym.evaluation.refining import Refinement
from threshgym.game.game import Game
from threshgym.optimum.plan import Plan
from threshgym.optimum.planning import is_exact, optimal_ratio, upper_ratio
from threshgym.policies.baselines.classic import FixedTests
from threshgym.policies.baselines.minimax import Minimax
from threshgym.support.errors import check_count, check_seed
from threshgym.support.limits import MAX_EPISODES

GRIDS = Refinement((256, 512, 1024, 2048, 4096), most_states=1_000_000, tolerance=1e-5)

# Continuous chances are spread over as many actions as there are states, so a stage costs more.
DENSE_GRIDS = Refinement((64, 128, 256, 512, 1024), most_states=2_560_000, tolerance=1e-4)
MOST_INTEGRATED_BOXES = 10_000


class _Origin:
    """What an `Evaluation` was measured on. Slots keep it out of `vars` and `asdict`."""

    __slots__ = ("_bracketed", "_game", "_upper_ratio")
    _game: Game
    _upper_ratio: float

    def __setstate__(self, state: Any) -> None:
        fields, slots = state if isinstance(state, tuple) else (state, {})
        for name, value in (fields | slots).items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Evaluation(_Origin):
    """How well a policy does.

    - `value`: the expected value of the chosen box, and `ratio`: that over the prophet's.
    - `method`: "exact", "grid" or "simulation".
    - `error`, in units of ratio: 0, the change when the grid was last refined, or half the width
      of a 95% confidence interval.
    - `regret`: the ratio of `solve` less this one, or None if the problem is too large to solve.
      Where the optimum is only bracketed, the true regret lies from this to `upper_regret`.
    """

    value: float
    ratio: float
    error: float
    method: str
    regret: float | None

    @property
    def upper_regret(self) -> float | None:
        """The `upper_ratio` of `solve` less this ratio. The first use can take many seconds.

        It is None unless this result came from `evaluate`.
        """
        if not hasattr(self, "_game"):
            return None
        if not hasattr(self, "_upper_ratio"):
            self.__setstate__({"_upper_ratio": upper_ratio(self._game)})
        return self._upper_ratio - self.ratio

    def __str__(self) -> str:
        error = f" +/- {self.error:.1e}" if self.error else ""
        word = "regret at least" if getattr(self, "_bracketed", False) else "regret"
        regret = "" if self.regret is None else f", {word} {self.regret:z.6f}"
        return f"ratio {self.ratio:.6f}{error} ({self.method}){regret}, value {self.value:.6g}"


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


def evaluation_of(game: Game, ratio: float, error: float, method: str) -> Evaluation:
    """A measured ratio beside the optimum."""
    best = optimal_ratio(game)
    regret = None if best is None else best - ratio
    result = Evaluation(ratio * game.problem.expected_max, ratio, error, method, regret)
    result.__setstate__({"_game": game, "_bracketed": not is_exact(game)})
    return result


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
