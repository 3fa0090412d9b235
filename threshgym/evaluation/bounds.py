"""A proven upper bound on every single-test policy."""

import numpy as np

from threshgym.distributions import Distribution, Finite
from threshgym.envs.game import SMALLEST_ALPHA
from threshgym.envs.scales import even_quantiles
from threshgym.policies.optimal import SINGLE_GRID_POINTS
from threshgym.policies.plans import induce
from threshgym.solvers import single


def upper_value(law: Distribution, n: int) -> float:
    """The optimum of a finite law that is at least as favourable as `law`.

    The optimum can only rise when S, the integral of isf, is raised. Replacing S by its tangents
    at a grid spreads each cell onto the values at its two ends. The top cell may have no upper
    end, so it is kept at its mean. That costs nothing unless two boxes fall in it, and their
    whole value is added for that case.
    """
    if isinstance(law, Finite) and len(law.probs) <= single.most_tests(n):
        return induce(law, law.knots[1:], n).value
    grid = even_quantiles(SINGLE_GRID_POINTS, n, SMALLEST_ALPHA / n)
    ends, means = law.isf(grid), law.mean_between(grid[:-1], grid[1:])
    drops, widths = ends[:-1] - ends[1:], np.diff(grid)
    shares = np.divide(means - ends[1:], drops, out=np.ones(len(drops)), where=drops > 0)
    # The mass at each end's value runs from the kink in the cell above to that in the cell below.
    kinks = grid[:-1] + widths * np.clip(shares, 0, 1)
    quantiles = np.concatenate([grid[:1], kinks, [1.0]])
    masses = np.diff(quantiles, prepend=0.0)
    values = np.append(law.mean_between(0.0, grid[0]), ends)
    spread = Finite(values, np.maximum(masses, 0.0))
    two_in_top_cell = n * (n - 1) * grid[0] * law.tail(grid[0])
    return float(induce(spread, spread.knots[1:], n).value + two_in_top_cell)
