"""The optimum for boxes with different laws, and a proven bound on it."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from threshgym.distributions import Distribution, Finite
from threshgym.game.box_laws import BoxLaws
from threshgym.game.episodes import Episodes
from threshgym.game.game import SMALLEST_ALPHA, Game
from threshgym.game.scales import even_quantiles
from threshgym.game.state import State, Test
from threshgym.optimum import gain_table, single_test
from threshgym.optimum.plan import SAME_STATE, Plan
from threshgym.optimum.regret import Valuation
from threshgym.solvers import distinct
from threshgym.support.compiled import Floats, Ints

TESTS_PER_BOX = 1024
GRID_POINTS = 2048

# States times boxes. Each takes 12 bytes.
MOST_ENTRIES = 2**24


class _Options(NamedTuple):
    """A box's tests, their quantiles on the pooled law, and whether they are all worth making."""

    tests: distinct.BoxTests
    pooled: Floats
    complete: bool


class DistinctPlan(Plan):
    """The best test for each box and best expectation so far.

    It is `listed` if the solver's states are all those that its tests can lead to.
    """

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        laws = _laws(game)
        by_law = {law: _options(game, box) for law, box in _first_boxes(laws).items()}
        self._options = [by_law[law] for law in laws]
        self._complete = all(each.complete for each in by_law.values())
        states, self.listed = _states(laws, [each.tests for each in by_law.values()])
        self.induction = distinct.Induction([each.tests for each in self._options], states)
        self.value = self.induction.reached()
        self.quantiles = np.unique(np.concatenate([each.pooled for each in by_law.values()]))

    @property
    def exact(self) -> bool:
        return self.listed and self._complete

    def decide(self, state: State) -> Test:
        boxes, tests = self._choices(state)
        return Test(self._gathered([each.tests.quantiles for each in self._options], boxes, tests))

    def act(self, state: State) -> NDArray[Any]:
        # A menu's item cannot always be told from the box's own quantile.
        boxes, tests = self._choices(state)
        pooled = self._gathered([each.pooled for each in self._options], boxes, tests)
        return state.actions_at(Test(pooled))

    def worth(self, episodes: Episodes) -> Floats:
        if not self.listed:
            return self._table.worth(episodes)
        boxes = episodes.slots["opened"].astype(np.int64)
        values, _ = self.induction.query(boxes, episodes.best_tested())
        return values

    def lookup(self) -> Valuation:
        return self._table

    @functools.cached_property
    def _table(self) -> gain_table.GainTable:
        induction = self.induction
        states = induction.states
        stages = np.arange(self.game.n + 1)
        if self.listed:
            return gain_table.tabulate(self.game, induction.values_at, stages, states, len(states))
        gains = induction.worth[::-1] - states
        # The chords give an upper bound, and regret counts from what the policy reaches.
        gains[-1, 0] = self.value
        return gain_table.GainTable(stages.astype(np.float64), states, gains)

    def regret_errors(
        self, episodes: Episodes, positions: Ints, cuts: Floats, losses: Floats
    ) -> Floats | None:
        # The chords are as fine as those of the upper bound, so the bracket covers their error.
        return None if self.listed else np.zeros(len(losses))

    def _choices(self, state: State) -> tuple[Ints, Ints]:
        """The box that is next in each state, and the index of its best test."""
        induction = self.induction
        best = state.best
        boxes = self.game.n - np.maximum(state.boxes_left, 1)
        closest = induction.nearest(best)
        tests = induction.choices[boxes, closest]
        unlisted = np.abs(induction.states[closest] - best) > SAME_STATE * best
        if self.listed and unlisted.any():
            tests[unlisted] = induction.query(boxes[unlisted], best[unlisted])[1]
        return boxes, tests.astype(np.int64)

    @staticmethod
    def _gathered(rows: list[Floats], boxes: Ints, tests: Ints) -> Floats:
        """`rows[box][test]` for each pair. The rows differ in length."""
        found = np.empty(len(boxes))
        for box in np.unique(boxes).tolist():
            found[boxes == box] = rows[box][tests[boxes == box]]
        return found


def best_plan(game: Game) -> Plan:
    """Boxes that are all alike pose the single-test problem."""
    return DistinctPlan(game) if len(_laws(game).counts) > 1 else single_test.best_plan(game)


def upper_value(plan: Plan) -> float:
    """The optimum of finite laws that are at least as favourable, by `single_test.spread`.

    A box's top cell may lie below other boxes' values. So the box is capped where that cell ends,
    and what the cap takes off is added in full.
    """
    if not isinstance(plan, DistinctPlan):
        return single_test.upper_value(plan)
    laws = _laws(plan.game)
    floor = SMALLEST_ALPHA / len(laws)
    pooled = even_quantiles(TESTS_PER_BOX, len(laws), floor)
    below_floor = np.geomspace(1e-30, floor, 64)
    tests = {}
    taken_off = 0.0
    for law, box in _first_boxes(laws).items():
        finite = law
        if not isinstance(law, Finite) or len(law.probs) > TESTS_PER_BOX:
            grid = np.union1d(np.maximum(laws.own_quantiles(box, pooled), floor), below_floor)
            cap = float(law.isf(grid[0]))
            finite = single_test.spread(law, grid, cap)
            taken_off += laws.counts[law] * max(law.tail(grid[0]) - grid[0] * cap, 0.0)
        tests[law] = _tests(finite, finite.knots[1:])
    states, _ = _states(laws, list(tests.values()))
    induction = distinct.Induction([tests[law] for law in laws], states)
    return float(induction.worth[0, 0] + taken_off)


def _laws(game: Game) -> BoxLaws:
    assert game.problem.distributions is not None
    return game.problem.distributions


def _first_boxes(laws: BoxLaws) -> dict[Distribution, int]:
    """The first box of each law."""
    return {law: box for box, law in reversed(list(enumerate(laws)))}


def _tests(law: Distribution, quantiles: Floats) -> distinct.BoxTests:
    return distinct.BoxTests(quantiles, *single_test.results_of(law, quantiles))


def _options(game: Game, box: int) -> _Options:
    laws = _laws(game)
    law = game.law_of(box)
    pooled = game.menu
    complete = False
    if game.action != "discrete" or game.tests_atoms:
        pooled = laws.pooled_quantiles(box, _wanted_quantiles(game, box))
        every_atom = isinstance(law, Finite) and len(pooled) == len(law.probs)
        complete = bool(every_atom and pooled[0] >= game.floor)
        pooled = np.maximum(pooled, game.floor)
    own = laws.own_quantiles(box, pooled)
    own = np.where(own > 0, np.maximum(own, game.floor), 0.0)
    own, firsts = np.unique(own, return_index=True)
    return _Options(_tests(law, own), pooled[firsts], complete)


def _wanted_quantiles(game: Game, box: int) -> Floats:
    """The quantiles of its own law at which a box may be worth testing."""
    law = game.law_of(box)
    pooled = even_quantiles(TESTS_PER_BOX, game.n, game.floor)
    if not isinstance(law, Finite):
        wanted = _laws(game).own_quantiles(box, pooled)
    elif len(law.probs) <= TESTS_PER_BOX or len(law.probs) * game.n <= MOST_ENTRIES // 8:
        wanted = law.knots[1:]
    else:
        wanted = law.mass_above(game.law.isf(pooled))
    return wanted[wanted > 0] if wanted.any() else np.ones(1)


def _states(laws: BoxLaws, tests: list[distinct.BoxTests]) -> tuple[Floats, bool]:
    """The expectations at which V is kept, and whether they are all that these tests lead to."""
    room = MOST_ENTRIES // len(laws)
    # V has a kink at each result of a box with few tests, so those are listed first.
    tests = sorted(tests, key=lambda each: len(each.quantiles))
    results = [np.append(each.highs, each.lows) for each in tests]
    sizes = np.cumsum([len(each) for each in results])
    all_finite = all(isinstance(law, Finite) for law in laws.counts)
    if sizes[-1] < (room if all_finite else min(room, 4 * GRID_POINTS)):
        return np.unique(np.concatenate([[0.0], *results])), True

    points = min(GRID_POINTS, room // 4)
    fitting = results[: np.searchsorted(sizes, points)]
    grid = even_quantiles(points, len(laws), SMALLEST_ALPHA / len(laws))
    shared = [laws.pooled.isf(grid), *single_test.results_of(laws.pooled, grid)]
    return np.unique(np.concatenate([[0.0], *fitting, *shared])), False
