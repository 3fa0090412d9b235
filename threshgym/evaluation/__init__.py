"""How good a policy is. `solve` and `Solution` are here too, for programs that import them so."""

from threshgym.evaluation.measuring import Evaluation, evaluate
from threshgym.optimum.solution import Solution, solve

__all__ = ["Evaluation", "Solution", "evaluate", "solve"]
