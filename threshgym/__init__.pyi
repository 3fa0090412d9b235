from .datafiles import read_distribution as read_distribution
from .distributions import Distribution as Distribution
from .distributions import DistributionLike as DistributionLike
from .distributions import make_distribution as make_distribution
from .evaluation import Evaluation as Evaluation
from .evaluation import evaluate as evaluate
from .evaluation.worst_case import WorstCase as WorstCase
from .evaluation.worst_case import worst_case as worst_case
from .game.game import EnvLike as EnvLike
from .game.policy import Policy as Policy
from .game.policy import PolicyLike as PolicyLike
from .game.problem import Problem as Problem
from .optimum.solution import Solution as Solution
from .optimum.solution import solve as solve
from .policies import load_agent as load_agent
from .policies import make_policy as make_policy
from .policies.chances import categorical_policy as categorical_policy
from .policies.chances import gaussian_policy as gaussian_policy
from .support.errors import InputError as InputError
from .truth.collecting import collect as collect
from .truth.diagnosis import Diagnosis as Diagnosis
from .truth.diagnosis import diagnose as diagnose
from .truth.tabular import tabular as tabular
from .truth.values import value_function as value_function

__version__: str
