"""The single-test optimum, and a proven bound on it."""

import functools
from typing import Any

import numpy as np

from threshgym.distributions import Distribution, Finite
from threshgym.game.episodes import Episodes
from threshgym.game.game import SMALLEST_ALPHA, Game
from threshgym.game.scales import even_quantiles
from threshgym.game.state import State, Test, nearest
from threshgym.optimum import gain_table
from threshgym.optimum.plan import SAME_STATE, Plan, thinned
from threshgym.optimum.regret import Valuation
from threshgym.solvers import single_test
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError

GRID_POINTS = 2048

# A table of values keeps up to this many of the solver's states, even at the cost of some stages.
MOST_OWN_STATES = 4500


def results_of(law: Distribution, quantiles: Floats) -> tuple[Floats, Floats]:
    """What a box is worth if it passes a test at each quantile, and if it fails."""
    return law.mean_between(0.0, quantiles), law.mean_between(quantiles, 1.0)


def induce(law: Distribution, quantiles: Floats, boxes: int) -> single_test.Induction:
    """Solve the single-test variant with tests at these rising quantiles."""
    return single_test.Induction(quantiles, *results_of(law, quantiles), boxes)


class SinglePlan(Plan):
    """The best way to test each box once at one of `quantiles`, in an env of any variant.

    It tests `boxes` boxes, and begins with the expectation `start` in hand. Pass `induction` if
    these tests are solved already.
    """

    def __init__(
        self, game: Game, quantiles: Floats, induction: single_test.Induction | None = None
    ) -> None:
        super().__init__(game)
        budget = game.problem.budget
        self.quantiles = quantiles
        self.boxes = min(game.n, budget)
        # Before the first test, a box that will never be tested is as good as a result in hand.
        self.start = game.law.mean if budget < game.n else 0.0
        self.induction = induction or induce(game.law, quantiles, self.boxes)
        self.value = self.induction.value
        if self.start:
            values, _ = self.induction.query(np.array([budget]), np.array([self.start]))
            self.value = values[0]

    def decide(self, state: State) -> Test:
        left = np.maximum(state.fresh_tests_left, 1)
        best = state.best
        if self.game.observation == "rank":
            best = np.where(state.passed < 1, best, self.best_while_unlucky[left])
        return Test(self.quantiles[self.choices(left, best)])

    def choices(self, left: Ints, best: Floats) -> Ints:
        """The index of the best test, for these boxes left and best expectations."""
        states = self.induction.states
        best = np.maximum(best, self.start)
        # With ranks, ties have to fall as they did on the plan's `unlucky_path`.
        if len(best) == 1 and self.game.observation == "value" and self.induction.envelopes:
            return self.induction.query(left, best)[1].astype(np.int64)
        closest = nearest(states, best)
        chosen = self.induction.choices(left, closest)
        # Below the first state that can arise, the best so far never matters.
        off_grid = (np.abs(states[closest] - best) > SAME_STATE * best) & (best > states[1])
        if off_grid.any():
            chosen[off_grid] = self.induction.query(left[off_grid], best[off_grid])[1]
        return chosen.astype(np.int64)

    def worth(self, episodes: Episodes) -> Floats:
        self._check_no_retests()
        values, _ = self.induction.query(episodes.slots["tests_left"], episodes.best_tested())
        return values

    def lookup(self) -> Valuation:
        self._check_no_retests()
        return self._table

    def action_regrets(self, state: State, actions: Any) -> Floats:
        if len(state) > 1 or self.game.variant.retests:
            return super().action_regrets(state, actions)
        # One state is priced by the recurrence itself, which is quicker than playing it out.
        _, (cut,) = self._opening.aim(actions)
        left = state.tests_left[0]
        best = state.best[0]
        high, low = self.game.law.mean_between([0.0, cut], [cut, 1.0]).tolist()
        stages = np.array([left, left - 1, left - 1])
        values, _ = self.induction.query(stages, np.array([best, max(high, best), max(low, best)]))
        now, passed, failed = values.tolist()
        loss = now - cut * passed - (1 - cut) * failed
        return np.array([loss / self.game.problem.expected_max])

    def _check_no_retests(self) -> None:
        if self.game.variant.retests:
            raise InputError(
                "A policy that never retests cannot price the states of an env with retests. "
                "Use solve(env) for that."
            )

    @functools.cached_property
    def _opening(self) -> Episodes:
        return Episodes.started(self.game, 1)

    @functools.cached_property
    def _table(self) -> gain_table.GainTable:
        states = np.unique(self.induction.states)
        nodes = states
        if len(states) > max(MOST_OWN_STATES, gain_table.MOST_ENTRIES // (self.boxes + 1)):
            nodes = self.spread_states(GRID_POINTS)
        stages = gain_table.stages_for(self.boxes, len(nodes))
        values_at = functools.partial(self.induction.values_at, stages)
        return gain_table.tabulate(self.game, values_at, stages, nodes, len(states))

    def spread_states(self, tests: int) -> Floats:
        """The first and the last state, and the results of about so many evenly spread tests."""
        quantiles = even_quantiles(tests, self.game.n, self.game.floor)
        results = np.concatenate(results_of(self.game.law, quantiles))
        return np.union1d(self.induction.states[[0, -1]], results)

    @property
    def exact(self) -> bool:
        return super().exact and not self.game.variant.retests

    @property
    def best_after_passing(self) -> Floats:
        """For each test, the expectation of a box that passes it."""
        return self.induction.states[: len(self.quantiles) : -1]

    @functools.cached_property
    def best_while_unlucky(self) -> Floats:
        """By boxes left, the best expectation if no test has been positive.

        Rank observations hide what negative tests left, but the plan knows its own path.
        """
        return self.induction.states[self.induction.unlucky_path()]


def best_plan(game: Game) -> Plan:
    """The best policy that tests no box twice."""
    return SinglePlan(game, _tests(game))


def optimal_single(game: Game) -> Plan:
    """`best_plan`, under the name that it has beside a plan with retests."""
    plan = best_plan(game)
    plan.name = "optimal-single"
    return plan


def _tests(game: Game) -> Floats:
    """The quantiles among which the single-test solver chooses."""
    if game.action == "discrete":
        return np.sort(game.menu)
    if game.cuts is not None and len(game.cuts) <= single_test.most_tests(game.n):
        return game.cuts
    return thinned(game, even_quantiles(GRID_POINTS, game.n, game.floor))


def upper_value(plan: Plan) -> float:
    """The optimum of a finite law that is at least as favourable as the game's.

    The top cell may have no upper end, so it is kept at its mean.
    """
    game = plan.game
    law = game.law
    if isinstance(law, Finite) and len(law.probs) <= single_test.most_tests(game.n):
        return induce(law, law.knots[1:], game.n).value
    grid = even_quantiles(GRID_POINTS, game.n, SMALLEST_ALPHA / game.n)
    finite = spread(law, grid, law.mean_between(0.0, grid[0]))
    return induce(finite, finite.knots[1:], game.n).value + two_in_top(game, grid[0])


def spread(law: Distribution, grid: Floats, top_value: Any) -> Finite:
    """`law`, with each cell of `grid` spread onto its two ends, and `top_value` above the first.

    That replaces S, the integral of isf, by its tangents. The optimum can only rise when S does.
    """
    ends = law.isf(grid)
    means = law.mean_between(grid[:-1], grid[1:])
    drops = ends[:-1] - ends[1:]
    widths = np.diff(grid)
    shares = np.divide(means - ends[1:], drops, out=np.ones(len(drops)), where=drops > 0)
    # The mass at each end's value runs from the kink in the cell above to that in the cell below.
    kinks = grid[:-1] + widths * np.clip(shares, 0, 1)
    masses = np.diff(np.concatenate([grid[:1], kinks, [1.0]]), prepend=0.0)
    return Finite(np.append(top_value, ends), np.maximum(masses, 0.0))


def two_in_top(game: Game, quantile: float) -> float:
    """A bound on what is lost by keeping a top cell at its mean: the case of two boxes in it."""
    return float(game.n * (game.n - 1) * quantile * game.law.tail(quantile))
