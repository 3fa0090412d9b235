"""The optimum for boxes with different laws, and a proven bound on it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from threshgym.distributions import Distribution, Finite
from threshgym.game.box_laws import BoxLaws
from threshgym.game.episodes import Episodes
from threshgym.game.game import SMALLEST_ALPHA, Game
from threshgym.game.scales import even_quantiles
from threshgym.game.state import State, Test
from threshgym.optimum import single_test
from threshgym.optimum.plan import SAME_STATE, Plan
from threshgym.solvers import distinct
from threshgym.support.compiled import Floats, Ints

TESTS_PER_BOX = 1024
GRID_POINTS = 2048

# States times boxes. Each takes 12 bytes.
MOST_ENTRIES = 2**24


class _Options(NamedTuple):
    """A box's tests, their quantiles on the pooled law, and whether they are all worth making."""

    tests: distinct.Tests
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
        boxes, best = episodes.slots["opened"].astype(np.int64), episodes.best_tested()
        if self.listed:
            return self.induction.query(boxes, best)[0]
        values = np.empty(len(best))
        for box in np.unique(boxes).tolist():
            values[boxes == box] = self.induction.along_chords(box, best[boxes == box])
        return values

    def regret_errors(
        self, episodes: Episodes, positions: Ints, cuts: Floats, losses: Floats
    ) -> Floats | None:
        # The chords are as fine as those of the upper bound, so the bracket covers their error.
        return None if self.listed else np.zeros(len(losses))

    def _choices(self, state: State) -> tuple[Ints, Ints]:
        induction, best = self.induction, state.best
        boxes, closest = self.game.n - np.maximum(state.boxes_left, 1), induction.nearest(best)
        tests = induction.choices[boxes, closest]
        unlisted = np.abs(induction.states[closest] - best) > SAME_STATE * best
        if self.listed and unlisted.any():
            tests[unlisted] = induction.query(boxes[unlisted], best[unlisted])[1]
        return boxes, tests.astype(np.int64)

    @staticmethod
    def _gathered(rows: list[Floats], boxes: Ints, tests: Ints) -> Floats:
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
    pooled, deep = even_quantiles(TESTS_PER_BOX, len(laws), floor), np.geomspace(1e-30, floor, 64)
    tests, taken_off = {}, 0.0
    for law, box in _first_boxes(laws).items():
        finite = law
        if not isinstance(law, Finite) or len(law.probs) > TESTS_PER_BOX:
            grid = np.union1d(np.maximum(laws.own_quantiles(box, pooled), floor), deep)
            cap = float(law.isf(grid[0]))
            finite = single_test.spread(law, grid, cap)
            taken_off += laws.counts[law] * max(law.tail(grid[0]) - grid[0] * cap, 0.0)
        tests[law] = _tests(finite, finite.knots[1:])
    states, _ = _states(laws, list(tests.values()))
    return float(distinct.Induction([tests[law] for law in laws], states).worth[0, 0] + taken_off)


def _laws(game: Game) -> BoxLaws:
    assert game.problem.distributions is not None
    return game.problem.distributions


def _first_boxes(laws: BoxLaws) -> dict[Distribution, int]:
    return {law: box for box, law in reversed(list(enumerate(laws)))}


def _tests(law: Distribution, quantiles: Floats) -> distinct.Tests:
    highs, lows = law.mean_between(0.0, quantiles), law.mean_between(quantiles, 1.0)
    return distinct.Tests(quantiles, highs, lows)


def _options(game: Game, box: int) -> _Options:
    laws, law = _laws(game), game.law_of(box)
    if game.action == "discrete" and not game.tests_atoms:
        pooled, complete = game.menu, False
    else:
        if not isinstance(law, Finite):
            wanted = laws.own_quantiles(box, even_quantiles(TESTS_PER_BOX, game.n, game.floor))
        elif len(law.probs) * game.n <= max(TESTS_PER_BOX * game.n, MOST_ENTRIES // 8):
            wanted = law.knots[1:]
        else:
            wanted = law.mass_above(game.law.isf(even_quantiles(TESTS_PER_BOX, game.n, game.floor)))
        pooled = laws.pooled_quantiles(box, wanted[wanted > 0] if wanted.any() else np.ones(1))
        every_atom = isinstance(law, Finite) and len(pooled) == len(law.probs)
        pooled, complete = np.maximum(pooled, game.floor), every_atom and pooled[0] >= game.floor
    own = laws.own_quantiles(box, pooled)
    own, firsts = np.unique(np.where(own > 0, np.maximum(own, game.floor), 0.0), return_index=True)
    return _Options(_tests(law, own), pooled[firsts], bool(complete))


def _states(laws: BoxLaws, tests: list[distinct.Tests]) -> tuple[Floats, bool]:
    """The expectations at which V is kept, and whether they are all that these tests lead to."""
    most = MOST_ENTRIES // len(laws)
    # V has a kink at each result of a box with few tests, so those are listed first.
    tests = sorted(tests, key=lambda each: len(each.quantiles))
    sizes = np.cumsum([2 * len(each.quantiles) for each in tests])
    listed = bool(sizes[-1] < most and all(isinstance(law, Finite) for law in laws.counts))
    listed |= bool(sizes[-1] < min(most, 4 * GRID_POINTS))
    fitting = len(tests) if listed else np.searchsorted(sizes, min(most // 4, GRID_POINTS))
    parts = [np.append(each.highs, each.lows) for each in tests[:fitting]]
    if not listed:
        law, floor = laws.pooled, SMALLEST_ALPHA / len(laws)
        grid = even_quantiles(min(GRID_POINTS, most // 4), len(laws), floor)
        parts += [law.isf(grid), *_tests(law, grid)[1:]]
    return np.unique(np.concatenate([[0.0], *parts])), listed
