"""Distributions in quantile space, and every way to spell one."""

from threshgym.distributions.continuous import Continuous
from threshgym.distributions.finite import Finite
from threshgym.distributions.law import Distribution
from threshgym.distributions.specs import DistributionLike, make_distribution

__all__ = ["Continuous", "Distribution", "DistributionLike", "Finite", "make_distribution"]

# Pickles name a class by its module, and this one never moves.
Continuous.__module__ = Finite.__module__ = __name__
