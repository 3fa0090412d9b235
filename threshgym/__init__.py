"""Gymnasium environments for threshold testing, with a computable optimum.

Importing the package registers the environment ids. Everything else loads on first use.
"""

import gymnasium
import lazy_loader

from threshgym.game.variants import VARIANTS
from threshgym.support.moved import forward_old_names

__version__ = "0.2.0"

# The public names are listed once, in __init__.pyi, where type checkers read them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

forward_old_names()

_ENV_NAMES = [variant.env_name for variant in VARIANTS.values()] + ["Checkup", "CheckupContinuous"]

# Saved env specs hold these entry points, so they never move.
for _name in _ENV_NAMES:
    gymnasium.register(
        f"threshgym/{_name}-v0",
        entry_point=f"threshgym.envs:{_name}Env",
        vector_entry_point=f"threshgym.envs:{_name}VectorEnv",
    )
