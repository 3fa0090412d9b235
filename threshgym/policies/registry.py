"""Policies by name."""

import inspect
from collections.abc import Callable
from typing import Any

from threshgym.game.game import game_of
from threshgym.game.policy import Player
from threshgym.game.variants import Variant
from threshgym.optimum.planning import optimal
from threshgym.optimum.single_test import optimal_single
from threshgym.policies.agents.shipped import ppo, universal
from threshgym.policies.baselines.binary_search import BinarySearch
from threshgym.policies.baselines.classic import NonAdaptive
from threshgym.policies.baselines.minimax import Minimax
from threshgym.policies.baselines.quantile_rules import QuantileStep
from threshgym.policies.baselines.thresholds import OneThreshold, gambler
from threshgym.policies.baselines.uniform import Random
from threshgym.support.errors import InputError, check_choice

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


def names_for(variant: Variant) -> list[str]:
    """The policies that can play a variant."""
    return [name for name in POLICIES if variant.picks_one_of_alike or name in _IN_EVERY_VARIANT]


def make_policy(name: str, env: Any, **options: Any) -> Player:
    """The named policy, for this env's actions and observations.

    `quantile-step` takes `k` or `alphas`, and `random` takes `seed`.
    """
    build = POLICIES[check_choice("The policy name", name, POLICIES)]
    known = list(inspect.signature(build).parameters)[1:]
    for option in options.keys() - set(known):
        takes = " or ".join(known) or "no options"
        raise InputError(f"The {name} policy takes {takes}, not {option!r}.")
    game = game_of(env)
    if name not in names_for(game.variant):
        raise InputError(
            f"{name} picks one of boxes that are alike, so it cannot play the {game.variant.title} "
            f"variant. Use one of {', '.join(names_for(game.variant))}."
        )
    return build(game, **options)
