"""Where to put a few tests, and the prophets who bound what they can get."""

import numpy as np

from threshgym.distributions import Distribution, Finite
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.scales import even_quantiles
from threshgym.optimum.plan import thinned
from threshgym.support.compiled import Floats

CANDIDATES = 2048

# Float32 observations tell the quantiles from LEAST_ALPHA / n up apart.
LEAST_ALPHA = 1e-5

# An unlucky policy settles for values far below any that a prophet takes. This is their weight.
SETTLING = 0.01


def boxes_in_play(problem: Problem) -> int:
    """The boxes that the budget can test, and an untested one to fall back on."""
    return min(problem.n, problem.budget + 1)


def best_edges(game: Game, cells: int) -> Floats:
    """Edges from 0 to 1 of up to `cells` cells. A finer grid holds every coarser one.

    Each new edge is the one that gains most for a prophet who sees only the cell of each box.
    """
    if game.cuts is not None and len(game.cuts) <= cells:
        return np.append(0.0, game.cuts)
    law = game.law
    boxes = boxes_in_play(game.problem)
    even = even_quantiles(CANDIDATES, boxes, LEAST_ALPHA / boxes)
    # A jump in value is worth an edge exactly there.
    jumps = law.mass_above((law.isf(even[:-1]) + law.isf(even[1:])) / 2)
    points = thinned(game, np.union1d(even, jumps))
    points = np.union1d([0.0, 1.0], points[points >= even[0]])
    sums = law.tail(points)
    wins = 1 - (1 - points) ** boxes + SETTLING * np.log1p(boxes * points)
    gains = np.zeros(len(points))
    chosen = np.array([0, len(points) - 1])

    def weigh(top: int, bottom: int) -> None:
        """Find what an edge would gain at each point between two chosen ones."""
        inner = slice(top + 1, bottom)
        above = points[inner] - points[top]
        below = points[bottom] - points[inner]

        def drop_in_slope(total: Floats) -> Floats:
            return (total[inner] - total[top]) / above - (total[bottom] - total[inner]) / below

        gains[inner] = drop_in_slope(sums) * drop_in_slope(wins) * above * below / (above + below)

    weigh(*chosen)
    while len(chosen) <= cells and gains.max() > 1e-15 * law.mean:
        cut = int(gains.argmax())
        gains[cut] = 0
        place = np.searchsorted(chosen, cut)
        weigh(chosen[place - 1], cut)
        weigh(cut, chosen[place])
        chosen = np.insert(chosen, place, cut)
    return points[chosen]


def means_between(law: Distribution, edges: Floats) -> Floats:
    """The mean between each two edges, as a table."""
    return law.mean_between(np.minimum.outer(edges, edges), np.maximum.outer(edges, edges))


def prophet_holding(law: Distribution, boxes: int, held: float) -> float:
    """The expected maximum of `boxes` boxes and the value `held`."""
    if isinstance(law, Finite):
        return Finite(np.maximum(law.values, held), law.probs).expected_max(boxes)
    # What `held` adds is an integral over the ranks below it: Gauss-Legendre on each cell.
    knots = np.unique(np.maximum(law.knots, law.mass_above(held)))
    nodes, weights = np.polynomial.legendre.leggauss(24)
    ranks = np.minimum(knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2, 1)
    added = (held - law.isf(ranks)) * boxes * (1 - ranks) ** (boxes - 1)
    return law.expected_max(boxes) + float(np.diff(knots) @ added @ weights / 2)


def prophet_within_budget(problem: Problem) -> float:
    """The value of a prophet who sees a box for each test, and may take an untested one."""
    law = problem.distribution
    if problem.budget >= problem.n:
        return problem.expected_max
    return prophet_holding(law, problem.budget, law.mean)
