"""Policies by name."""

import inspect
from collections.abc import Callable
from typing import Any

from threshgym.game.game import game_of
from threshgym.game.policy import Player
from threshgym.optimum.planning import optimal
from threshgym.optimum.single_test import optimal_single
from threshgym.policies.agents.shipped import ppo, universal
from threshgym.policies.baselines.binary_search import BinarySearch
from threshgym.policies.baselines.classic import Gambler, NonAdaptive
from threshgym.policies.baselines.minimax import Minimax
from threshgym.policies.baselines.quantile_rules import QuantileStep
from threshgym.policies.baselines.uniform import Random
from threshgym.support.errors import InputError, check_choice

POLICIES: dict[str, Callable[..., Player]] = {
    "optimal": optimal,
    "optimal-single": optimal_single,
    "quantile-step": QuantileStep,
    "non-adaptive": NonAdaptive,
    "gambler": Gambler,
    "minimax": Minimax,
    "binary-search": BinarySearch,
    "random": Random,
    "ppo": ppo,
    "universal": universal,
}


def make_policy(name: str, env: Any, **options: Any) -> Player:
    """The named policy, for this env's actions and observations.

    `quantile-step` takes `k` or `alphas`, and `random` takes `seed`.
    """
    build = POLICIES[check_choice("The policy name", name, POLICIES)]
    known = list(inspect.signature(build).parameters)[1:]
    for option in options.keys() - set(known):
        takes = " or ".join(known) or "no options"
        raise InputError(f"The {name} policy takes {takes}, not {option!r}.")
    return build(game_of(env), **options)
