"""The environments. Saved env specs and pickles name these classes, so they never move.

An id's version changes whenever its dynamics, its spaces or its rewards do, and the old id stays.
"""

from threshgym.envs.checkup import (
    CheckupContinuousEnv,
    CheckupContinuousVectorEnv,
    CheckupEnv,
    CheckupVectorEnv,
)
from threshgym.envs.classes import (
    ChooseSeveralEnv,
    ChooseSeveralVectorEnv,
    DistinctBoxesEnv,
    DistinctBoxesVectorEnv,
    FreeOrderEnv,
    FreeOrderVectorEnv,
    MultiTestEnv,
    MultiTestVectorEnv,
    SingleTestEnv,
    SingleTestVectorEnv,
)

__all__ = [
    "CheckupContinuousEnv",
    "CheckupContinuousVectorEnv",
    "CheckupEnv",
    "CheckupVectorEnv",
    "ChooseSeveralEnv",
    "ChooseSeveralVectorEnv",
    "DistinctBoxesEnv",
    "DistinctBoxesVectorEnv",
    "FreeOrderEnv",
    "FreeOrderVectorEnv",
    "MultiTestEnv",
    "MultiTestVectorEnv",
    "SingleTestEnv",
    "SingleTestVectorEnv",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
