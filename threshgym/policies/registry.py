"""Policies by name."""

import inspect
from importlib import import_module
from typing import Any

from threshgym.envs.game import game_of
from threshgym.policies.base import Player
from threshgym.support.errors import InputError, check_choice

POLICIES = {
    "optimal": ("optimal", "optimal"),
    "optimal-single": ("optimal", "optimal_single"),
    "quantile-step": ("quantile_rules", "QuantileStep"),
    "non-adaptive": ("classic", "NonAdaptive"),
    "gambler": ("classic", "Gambler"),
    "minimax": ("minimax", "Minimax"),
    "binary-search": ("binary_search", "BinarySearch"),
    "random": ("uniform", "Random"),
    "ppo": ("shipped", "ppo"),
    "universal": ("shipped", "universal"),
}


def make_policy(name: str, env: Any, **options: Any) -> Player:
    """The named policy, for this env's actions and observations.

    `quantile-step` takes `k` or `alphas`, and `random` takes `seed`.
    """
    module, attribute = POLICIES[check_choice("The policy name", name, POLICIES)]
    build = getattr(import_module(f"threshgym.policies.{module}"), attribute)
    known = list(inspect.signature(build).parameters)[1:]
    for option in options.keys() - set(known):
        takes = " or ".join(known) or "no options"
        raise InputError(f"The {name} policy takes {takes}, not {option!r}.")
    return build(game_of(env), **options)
