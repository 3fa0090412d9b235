"""Policies by name."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict, Unpack, overload

from threshgym.game.game import EnvLike, game_of
from threshgym.game.policy import Player
from threshgym.game.variants import Variant
from threshgym.optimum.planning import optimal
from threshgym.optimum.single_test import optimal_single
from threshgym.policies.agents.agent import Agent
from threshgym.policies.agents.shipped import ppo, universal
from threshgym.policies.baselines.binary_search import BinarySearch
from threshgym.policies.baselines.classic import NonAdaptive
from threshgym.policies.baselines.minimax import Minimax
from threshgym.policies.baselines.quantile_rules import QuantileStep
from threshgym.policies.baselines.thresholds import OneThreshold, gambler
from threshgym.policies.baselines.uniform import Random
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, check_choice

PolicyName = Literal[
    "optimal",
    "optimal-single",
    "quantile-step",
    "non-adaptive",
    "gambler",
    "one-threshold",
    "minimax",
    "binary-search",
    "random",
    "ppo",
    "universal",
]

POLICIES: dict[str, Callable[..., Player]] = {
    "optimal": optimal,
    "optimal-single": optimal_single,
    "quantile-step": QuantileStep,
    "non-adaptive": NonAdaptive,
    "gambler": gambler,
    "one-threshold": OneThreshold,
    "minimax": Minimax,
    "binary-search": BinarySearch,
    "random": Random,
    "ppo": ppo,
    "universal": universal,
}

_IN_EVERY_VARIANT = ("optimal", "gambler", "one-threshold", "random", "ppo")


class PolicyOptions(TypedDict, total=False):
    """The keywords of `make_policy`."""

    k: int | None
    alphas: Sequence[float] | Floats | None
    seed: int


def names_for(variant: Variant) -> list[str]:
    """The policies that can play a variant."""
    return [name for name in POLICIES if variant.picks_one_of_alike or name in _IN_EVERY_VARIANT]


@overload
def make_policy(name: Literal["ppo"], env: EnvLike) -> Agent: ...


@overload
def make_policy(name: PolicyName, env: EnvLike, **options: Unpack[PolicyOptions]) -> Player: ...


def make_policy(name: PolicyName, env: EnvLike, **options: Any) -> Player:
    """Make one of the package's own policies, for this env's actions and observations.

    These play every env:

    - "optimal": the policy of `solve`.
    - "gambler": tests each box against the value of going on without it, as a player would who
      has to take or leave each box at once.
    - "one-threshold": tests every box at the same threshold.
    - "random": draws uniformly among the actions that are not masked.
    - "ppo": a trained agent. There is one for each task of suite 1, and for the default
      DistinctBoxes and ChooseSeveral envs.

    These play the SingleTest, MultiTest and FreeOrder envs:

    - "optimal-single": the best policy that tests each box once.
    - "non-adaptive": the best tests that can be fixed before any result is seen.
    - "quantile-step": raises its threshold each time that a box passes.
    - "minimax": the single-test policy whose worst case over all distributions is best.
    - "universal": one trained agent for every distribution and number of boxes.
    - "binary-search": bisects the range of each box that passes a first test. It needs retests,
      so it does not play the SingleTest env.

    Args:
        name: One of the names above.
        env: A threshgym env or a `Problem`.
        **options: "random" takes a `seed`. "quantile-step" takes either `k`, the number of its
            thresholds (1 to 4, by default 3), or `alphas`, a falling list of how many boxes
            would pass each threshold on average.

    Returns:
        A policy for `evaluate`. As in Stable-Baselines3, its `predict(observation)` takes one
        observation or a batch, and returns the action and None.
    """
    build = POLICIES[check_choice("The policy name", name, POLICIES)]
    _game, *known = inspect.signature(build).parameters
    unknown = [option for option in options if option not in known]
    if unknown:
        takes = " or ".join(known) or "no options"
        raise InputError(f"The {name} policy takes {takes}, not {unknown[0]!r}.")
    game = game_of(env)
    playable = names_for(game.variant)
    if name not in playable:
        raise InputError(
            f"{name} picks one of boxes that are alike, so it cannot play the {game.variant.title} "
            f"variant. Use one of {', '.join(playable)}."
        )
    return build(game, **options)
