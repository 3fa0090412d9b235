"""Gymnasium environments for threshold testing, with a computable optimum.

Importing the package registers the environment ids. Everything else loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from threshgym.game.variants import VARIANTS
from threshgym.support.moved import forward_old_names

if TYPE_CHECKING:
    from threshgym.datafiles import read_distribution
    from threshgym.distributions import Distribution, make_distribution
    from threshgym.evaluation import Evaluation, evaluate
    from threshgym.evaluation.collecting import collect
    from threshgym.evaluation.tabular import tabular
    from threshgym.evaluation.values import value_function
    from threshgym.evaluation.worst_case import WorstCase, worst_case
    from threshgym.game.problem import Problem
    from threshgym.optimum.solution import Solution, solve
    from threshgym.policies import Policy, load_agent, make_policy
    from threshgym.policies.chances import categorical_policy, gaussian_policy
    from threshgym.support.errors import InputError

__version__ = "0.1.0"

__all__ = [
    "Distribution",
    "Evaluation",
    "InputError",
    "Policy",
    "Problem",
    "Solution",
    "WorstCase",
    "categorical_policy",
    "collect",
    "evaluate",
    "gaussian_policy",
    "load_agent",
    "make_distribution",
    "make_policy",
    "read_distribution",
    "solve",
    "tabular",
    "value_function",
    "worst_case",
]

_HOMES = {
    "distributions": ("Distribution", "make_distribution"),
    "datafiles": ("read_distribution",),
    "evaluation": ("Evaluation", "evaluate"),
    "evaluation.collecting": ("collect",),
    "evaluation.tabular": ("tabular",),
    "evaluation.values": ("value_function",),
    "optimum.solution": ("Solution", "solve"),
    "evaluation.worst_case": ("WorstCase", "worst_case"),
    "policies": ("Policy", "load_agent", "make_policy"),
    "policies.chances": ("categorical_policy", "gaussian_policy"),
    "game.problem": ("Problem",),
    "support.errors": ("InputError",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)


forward_old_names()

# Saved env specs hold these entry points, so they never move.
for _variant in VARIANTS.values():
    gymnasium.register(
        _variant.env_id,
        entry_point=f"threshgym.envs:{_variant.env_name}Env",
        vector_entry_point=f"threshgym.envs:{_variant.env_name}VectorEnv",
    )
