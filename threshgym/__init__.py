"""Gymnasium environments for threshold testing, with a computable optimum.

Importing the package registers the environment ids. Everything else loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from threshgym.distributions import Distribution, make_distribution
    from threshgym.distributions.datafiles import read_distribution
    from threshgym.evaluation import Evaluation, Solution, evaluate, solve
    from threshgym.evaluation.worst_case import WorstCase, worst_case
    from threshgym.policies import Policy, load_agent, make_policy
    from threshgym.problem import Problem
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
    "evaluate",
    "load_agent",
    "make_distribution",
    "make_policy",
    "read_distribution",
    "solve",
    "worst_case",
]

_HOMES = {
    "distributions": ("Distribution", "make_distribution"),
    "distributions.datafiles": ("read_distribution",),
    "evaluation": ("Evaluation", "Solution", "evaluate", "solve"),
    "evaluation.worst_case": ("WorstCase", "worst_case"),
    "policies": ("Policy", "load_agent", "make_policy"),
    "problem": ("Problem",),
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


# Saved env specs hold these entry points, so they never move.
for _name in ("SingleTest", "MultiTest", "FreeOrder"):
    gymnasium.register(
        f"threshgym/{_name}-v0",
        entry_point=f"threshgym.envs:{_name}Env",
        vector_entry_point=f"threshgym.envs:{_name}VectorEnv",
    )
