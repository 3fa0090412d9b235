"""The optimum of an env, with a bound on what any policy could do."""

import math
from dataclasses import dataclass, field
from typing import Any

from threshgym.game.game import game_of
from threshgym.game.state import State, as_batch
from threshgym.optimum.plan import Plan
from threshgym.optimum.planning import optimal, upper_ratio
from threshgym.optimum.regret import episodes_in, regrets
from threshgym.support.errors import InputError


@dataclass(frozen=True)
class Solution:
    """The optimum, or a bracket around it.

    - `value`: what `policy` reaches with the env's actions, and `ratio`: that over `expected_max`.
    - `upper_ratio`: a proven bound on every policy of the variant, whatever its actions. It equals
      `ratio` when the solution is exact.
    - `mean`: the expected value of one box, which is what choosing blindly gives.
    """

    value: float
    ratio: float
    upper_ratio: float
    expected_max: float
    mean: float
    policy: Plan = field(repr=False, compare=False)

    def action_regret(self, observation: Any, action: Any) -> Any:
        """The ratio lost by taking `action` here and playing optimally after. Takes batches too."""
        game = self.policy.game
        batch, alone = as_batch(observation, game.observation_width)
        state = State(game, batch)
        if not state.tests_left.all():
            raise InputError("An observation shows no test left, so no action follows it.")
        episodes = episodes_in(state)
        losses = regrets(self.policy, episodes, *episodes.aim(action))
        return float(losses[0]) if alone else losses

    @property
    def standing(self) -> str:
        """In words, whether `ratio` is the optimum or a lower bound on it."""
        if self.upper_ratio == self.ratio:
            return "exact"
        if self.upper_ratio == 1:
            return "a lower bound; the only upper bound is the prophet"
        return f"a lower bound; no policy exceeds {math.ceil(self.upper_ratio * 1e6) / 1e6:.6f}"

    def __str__(self) -> str:
        values = f"value {self.value:.6g} of {self.expected_max:.6g}"
        return f"ratio {self.ratio:.6f} ({self.standing}), {values}"


def solve(env: Any) -> Solution:
    """The optimal policy for `env` or a `Problem`, and its value."""
    game = game_of(env)
    plan, prophet = optimal(game), game.problem.expected_max
    # Rounding can carry a sum of n terms just past a bound that it meets.
    value = min(float(plan.value), prophet)
    return Solution(value, value / prophet, upper_ratio(game), prophet, game.law.mean, plan)
