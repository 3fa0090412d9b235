"""The libraries of the `train` extra, which may not be installed."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from threshgym.support.errors import InputError

CLASSES = {
    "ppo": ("stable_baselines3", "PPO"),
    "sac": ("stable_baselines3", "SAC"),
    "dqn": ("stable_baselines3", "DQN"),
    "maskable-ppo": ("sb3_contrib", "MaskablePPO"),
}


def require(*modules: str) -> None:
    """Say what to install if any of these is missing. None of them is imported."""
    for module in modules:
        if find_spec(module) is None:
            raise InputError(
                f"This needs threshgym's 'train' extra, and {module} is not installed. In a clone "
                "of threshgym, run: pip install '.[train]'. Anywhere else: "
                "pip install stable-baselines3 sb3-contrib tensorboard"
            )


def class_of(algo: str) -> Any:
    """The library's class for an algorithm."""
    module, name = CLASSES[algo]
    return getattr(import_module(module), name)
