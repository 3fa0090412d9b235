"""The optimum of an env, with a bound on what any policy could do."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from threshgym.game.game import EnvLike, game_of
from threshgym.game.resuming import episodes_in
from threshgym.game.state import State, as_batch
from threshgym.optimum import planning
from threshgym.optimum.plan import Plan
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError


@dataclass(frozen=True)
class _Fields:
    """The fields of a `Solution`, declared apart so that it can compute one of them late."""

    value: float
    ratio: float
    upper_ratio: float
    expected_max: float
    mean: float
    policy: Plan = field(repr=False, compare=False)


@dataclass(frozen=True, init=False, repr=False)
class Solution(_Fields):
    """The optimum of an env, or a bracket around it. `solve` makes one.

    Attributes:
        value: The expected value of what `policy` chooses, in the units of the boxes. With
            discrete actions and very many boxes and picks, the policy may get a little more. The
            solution then prints "value at least".
        ratio: `value` divided by `expected_max`. It is the policy's mean return.
        upper_ratio: A proven bound on the ratio of every policy, whatever its actions. It equals
            `ratio` when the solution is exact.
        expected_max: The expected value of the best box, or with several picks of the best few.
        mean: The expected value of one box, which is what choosing blindly gives.
        policy: The best policy found. It has Stable-Baselines3's `predict`.
    """

    def __init__(
        self,
        value: float,
        ratio: float,
        upper_ratio: float | None,
        expected_max: float,
        mean: float,
        policy: Plan,
    ) -> None:
        """An `upper_ratio` of None is computed when it is first read."""
        vars(self).update(
            value=value, ratio=ratio, expected_max=expected_max, mean=mean, policy=policy
        )
        if upper_ratio is not None:
            vars(self).update(upper_ratio=upper_ratio)

    @functools.cached_property  # type: ignore[misc]
    def upper_ratio(self) -> float:
        """The bound on every policy. It is computed when first read, which can take seconds."""
        return planning.upper_ratio(self.policy.game)

    @property
    def standing(self) -> str:
        """In words, whether `ratio` is the optimum or a lower bound on it."""
        if self.upper_ratio == self.ratio:
            return "exact"
        if self.upper_ratio == 1:
            return "a lower bound; the only upper bound is the prophet"
        rounded_up = math.ceil(self.upper_ratio * 1e6) / 1e6
        return f"a lower bound; no policy exceeds {rounded_up:.6f}"

    def action_regret(self, observation: ArrayLike, action: ArrayLike) -> float | Floats:
        """The ratio lost by taking `action` here and playing optimally afterwards.

        Args:
            observation: An observation as the env gave it, or a batch of them.
            action: An action of the env, or one for each observation.

        Returns:
            V*(s) - Q*(s, a), as a float for one observation and an array for a batch. It may be
            an estimate: see `action_regret_error`.
        """
        state, alone = self._state(observation)
        losses = self.policy.action_regrets(state, action)
        return float(losses[0]) if alone else losses

    def action_regret_error(self, observation: ArrayLike, action: ArrayLike) -> float | Floats:
        """The estimated error of `action_regret`.

        Args:
            observation: An observation as the env gave it, or a batch of them.
            action: An action of the env, or one for each observation.

        Returns:
            0 where the regret is read from a solved table. Otherwise, its distance from a cruder
            estimate, plus the width of the bracket. That is an estimate and not a bound.
        """
        state, alone = self._state(observation)
        episodes = episodes_in(state)
        losses = self.policy.action_regrets(state, action)
        changes = self.policy.regret_errors(episodes, *episodes.aim(action), losses)
        errors = np.zeros(len(state))
        if changes is not None:
            errors = changes + self.upper_ratio - self.ratio
        return float(errors[0]) if alone else errors

    def _state(self, observation: ArrayLike) -> tuple[State, bool]:
        batch, alone = as_batch(observation, self.policy.game.observation_width)
        state = State(self.policy.game, batch)
        if not state.tests_left.all():
            raise InputError("An observation shows no test left, so no action follows it.")
        return state, alone

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Release 0.1.0 stored NaN for a bound that had not been computed.
        if math.isnan(state.get("upper_ratio", 1.0)):
            del vars(self)["upper_ratio"]

    def __repr__(self) -> str:
        bound = vars(self).get("upper_ratio", "<not computed yet>")
        return (
            f"Solution(value={self.value}, ratio={self.ratio}, upper_ratio={bound}, "
            f"expected_max={self.expected_max}, mean={self.mean})"
        )

    def __str__(self) -> str:
        label = "value" if self.policy.reaches_value else "value at least"
        values = f"{label} {self.value:.6g} of {self.expected_max:.6g}"
        return f"ratio {self.ratio:.6f} ({self.standing}), {values}"


def solve(env: EnvLike) -> Solution:
    """Find the optimal policy and its value, by dynamic programming.

    Args:
        env: A threshgym env, however it is wrapped or vectorised, or a `Problem`.

    Returns:
        The optimum if the distribution has few enough values. Otherwise, the best policy on a
        grid of tests, with a bound on how much better any policy could do.

    Raises:
        InputError: If the problem is too large for the solver's memory.
    """
    game = game_of(env)
    plan = planning.optimal(game)
    prophet = game.problem.expected_max
    # Rounding can carry a sum of n terms just past a bound that it meets.
    value = min(float(plan.value), prophet)
    ratio = value / prophet
    upper_ratio = ratio if plan.exact else None
    return Solution(value, ratio, upper_ratio, prophet, game.law.mean, plan)
