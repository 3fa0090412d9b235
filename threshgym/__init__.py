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

# Saved env specs hold these entry points, so they never move.
for _variant in VARIANTS.values():
    gymnasium.register(
        _variant.env_id,
        entry_point=f"threshgym.envs:{_variant.env_name}Env",
        vector_entry_point=f"threshgym.envs:{_variant.env_name}VectorEnv",
    )
