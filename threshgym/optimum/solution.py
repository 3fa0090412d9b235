"""The optimum of an env, with a bound on what any policy could do."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from threshgym.game.game import game_of
from threshgym.game.resuming import episodes_in
from threshgym.game.state import State, as_batch
from threshgym.optimum.plan import Plan
from threshgym.optimum.planning import optimal, upper_ratio
from threshgym.support.errors import InputError


@dataclass(frozen=True)
class Solution:
    """The optimum, or a bracket around it.

    - `value`: what `policy` reaches with the env's actions, and `ratio`: that over `expected_max`.
    - `upper_ratio`: a proven bound on every policy of the variant, whatever its actions. It equals
      `ratio` when the solution is exact. It is computed when first read, which can take seconds.
    - `mean`: the expected value of one box, which is what choosing blindly gives.
    """

    value: float
    ratio: float
    upper_ratio: float
    expected_max: float
    mean: float
    policy: Plan = field(repr=False, compare=False)

    def action_regret(self, observation: Any, action: Any) -> Any:
        """The ratio lost by taking `action` here and playing optimally after. Takes batches too.

        With retests it may be an estimate: see `action_regret_error`.
        """
        state, alone = self._state(observation)
        losses = self.policy.action_regrets(state, action)
        return float(losses[0]) if alone else losses

    def action_regret_error(self, observation: Any, action: Any) -> Any:
        """The estimated error of `action_regret`, or 0 where that is read from a solved table.

        It is the change from a cruder estimate, plus the width of the bracket.
        """
        state, alone = self._state(observation)
        episodes = episodes_in(state)
        losses = self.policy.action_regrets(state, action)
        changes = self.policy.regret_errors(episodes, *episodes.aim(action), losses)
        errors = (
            np.zeros(len(state)) if changes is None else changes + self.upper_ratio - self.ratio
        )
        return float(errors[0]) if alone else errors

    def _state(self, observation: Any) -> tuple[State, bool]:
        batch, alone = as_batch(observation, self.policy.game.observation_width)
        state = State(self.policy.game, batch)
        if not state.tests_left.all():
            raise InputError("An observation shows no test left, so no action follows it.")
        return state, alone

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


def _read_upper_ratio(solution: Solution) -> float:
    if math.isnan(vars(solution)["upper_ratio"]):
        _write_upper_ratio(solution, upper_ratio(solution.policy.game))
    return vars(solution)["upper_ratio"]


def _write_upper_ratio(solution: Solution, ratio: float) -> None:
    vars(solution)["upper_ratio"] = ratio


# It stays a field of the dataclass, but one that is computed when first read if it is NaN.
Solution.upper_ratio = property(_read_upper_ratio, _write_upper_ratio)  # type: ignore[assignment]


def solve(env: Any) -> Solution:
    """The optimal policy for `env` or a `Problem`, and its value."""
    game = game_of(env)
    plan, prophet = optimal(game), game.problem.expected_max
    # Rounding can carry a sum of n terms just past a bound that it meets.
    value = min(float(plan.value), prophet)
    return Solution(value, value / prophet, math.nan, prophet, game.law.mean, plan)
