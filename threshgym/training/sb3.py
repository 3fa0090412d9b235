"""What Stable-Baselines3's users need. Importing this loads torch."""

from threshgym.training.extra import require

require("torch", "stable_baselines3")

from threshgym.training.callback import RatioCallback  # noqa: E402
from threshgym.training.vec_env import VecEnv  # noqa: E402

__all__ = ["RatioCallback", "VecEnv"]
