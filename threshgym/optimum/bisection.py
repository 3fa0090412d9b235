"""A policy for when tests are plentiful. Its grid is far finer than a solver's can be."""

import itertools
from collections.abc import Iterator

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.state import NEXT, State, Test, nearest
from threshgym.optimum.plan import Plan
from threshgym.support.compiled import Floats

# How many boxes pass the gate on average, and how often each is bisected.
ALPHAS = (8, 11, 15, 20)
DEPTHS = (*range(2, 11), 12, 15)
MOST_SEARCHES = 64


class Bisection(Plan):
    """Test each box at the last of `edges`. Find the cell of the first `searches` that pass.

    The cells number a power of two, so each search takes the same number of tests.
    """

    def __init__(self, game: Game, edges: Floats, searches: int) -> None:
        super().__init__(game)
        self.edges = edges
        self.quantiles = edges[1:]
        self._unused = game.problem.budget - game.n - searches * np.log2(len(edges) - 1)

        # The binomial probabilities that 0, 1, ..., `searches` boxes pass the gate.
        law = game.law
        gate = edges[-1]
        counts = np.arange(searches)
        log_odds = np.log((game.n - counts) / (counts + 1) * gate / (1 - gate))
        passing = np.exp(game.n * np.log1p(-gate) + np.append(0.0, np.cumsum(log_odds)))

        # With k boxes searched, the best lies below an edge with the probability below**k.
        below = 1 - edges / gate
        means = law.mean_between(edges[:-1], edges[1:])
        none_passed = passing[0] * law.mean_between(gate, 1.0)
        all_searched = -np.diff(np.polynomial.polynomial.polyval(below, passing)) @ means
        too_many = -np.diff(below**searches) @ np.maximum(means, law.mean_between(0.0, gate))
        self.value = float(none_passed + all_searched + (1 - passing.sum()) * too_many)

    def decide(self, state: State) -> Test:
        ends = np.append(self.edges, 1.0)
        top = nearest(ends, state.current.top)
        bottom = nearest(ends, state.current.bottom)
        passed_gate = bottom < len(self.edges)
        cells = np.where(passed_gate, np.maximum(bottom - top, 1), 1)
        spare = state.tests_left - state.boxes_left - self._unused
        retests = (cells > 1) & (spare >= np.log2(cells))
        return Test(
            self.edges[np.where(retests, top + cells // 2, -1)],
            np.where(retests, state.current_position, NEXT),
        )

    def worth(self, episodes: Episodes) -> Floats:
        raise NotImplementedError("It plays only as the stand-in of a plan that has tables.")


def bisections(game: Game) -> Iterator[Bisection]:
    """The policies of this kind that the game's budget and cuts allow."""
    n = game.n
    cuts = game.cuts
    for alpha, depth in itertools.product(ALPHAS, DEPTHS):
        searches = min((game.problem.budget - n) // depth, MOST_SEARCHES, n)
        if searches < min(alpha, n):
            continue
        steps = np.arange(2**depth)
        ends = alpha / (n + alpha) * ((steps + 1) / len(steps)) ** 1.5
        if cuts is not None:
            # Each cell needs a value of its own, and the gate one below it.
            places = np.maximum.accumulate(nearest(cuts, ends) - steps).clip(0) + steps
            if places[-1] >= len(cuts) - 1:
                continue
            ends = cuts[places]
        yield Bisection(game, np.append(0.0, ends), searches)
