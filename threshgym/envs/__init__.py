"""The environments. Saved env specs name these classes, so they never move.

An id's version changes whenever its dynamics, its spaces or its rewards do, and the old id stays.
"""

from threshgym.envs.env import FreeOrderEnv, MultiTestEnv, SingleTestEnv
from threshgym.envs.vector import FreeOrderVectorEnv, MultiTestVectorEnv, SingleTestVectorEnv

__all__ = [
    "FreeOrderEnv",
    "FreeOrderVectorEnv",
    "MultiTestEnv",
    "MultiTestVectorEnv",
    "SingleTestEnv",
    "SingleTestVectorEnv",
]
