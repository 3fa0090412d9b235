"""The data behind the plots. It is computed in `evaluation`, and public under `reports`."""

from threshgym.evaluation.profile import Profile, profile

__all__ = ["Profile", "profile"]
