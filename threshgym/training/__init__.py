"""Training with Stable-Baselines3. Importing this loads no torch: only using it does."""

from threshgym.training.run import Run, check_ready, settings_for, train
from threshgym.training.zips import load_sb3

__all__ = ["Run", "check_ready", "load_sb3", "settings_for", "train"]
