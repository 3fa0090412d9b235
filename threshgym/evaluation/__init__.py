"""How good a policy is, and how good any policy can be."""

from threshgym.evaluation.scoring import Evaluation, evaluate
from threshgym.evaluation.solution import Solution, solve

__all__ = ["Evaluation", "Solution", "evaluate", "solve"]
