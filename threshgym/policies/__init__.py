"""Policies: the baselines, the optimum, and saved agents."""

from threshgym.game.policy import Policy
from threshgym.policies.agents.agent import load_agent
from threshgym.policies.registry import make_policy

__all__ = ["Policy", "load_agent", "make_policy"]
