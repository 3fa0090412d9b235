"""The optimum with several picks: from a table while one fits, and else from a simple policy."""

import contextlib
from dataclasses import dataclass

import numpy as np

from threshgym.distributions import Distribution, Finite
from threshgym.game.episodes import Episodes
from threshgym.game.game import SMALLEST_ALPHA, Game
from threshgym.game.state import State, Test, nearest
from threshgym.optimum import single_test
from threshgym.optimum.many_picks import OneQuantile, PickingGambler
from threshgym.optimum.plan import SAME_STATE, Plan, TooLargeError
from threshgym.optimum.regret import Valuation, regrets
from threshgym.solvers import several
from threshgym.support.compiled import Floats, Ints

FEWEST_TESTS = 3

# A table with more tests than this needs no simple policy as a rival.
PLENTY_OF_TESTS = 32

# How many quantiles are tried as the one for all boxes.
SINGLE_QUANTILES = 128

# A grid reaches this many times as far from the usual quantile as the prophet's last pick does.
REACH = 2.4


class SeveralPlan(Plan):
    """The best way to test each box at one of `quantiles`."""

    def __init__(self, game: Game, quantiles: Floats) -> None:
        super().__init__(game)
        self.quantiles = quantiles
        self.induction = _induce(game, game.law, quantiles)
        self.value = self.induction.value

    def decide(self, state: State) -> Test:
        induction = self.induction
        rows = induction.rows(np.sort(nearest(induction.levels, state.held)))
        return Test(self.quantiles[induction.choices[np.maximum(state.boxes_left, 1) - 1, rows]])

    def worth(self, episodes: Episodes) -> Floats:
        return self.induction.query(episodes.slots["tests_left"], episodes.held())

    def regret_errors(
        self, episodes: Episodes, positions: Ints, cuts: Floats, losses: Floats
    ) -> Floats | None:
        on_grid = _lie_on(self.induction.levels, episodes.held()) and _lie_on(self.quantiles, cuts)
        if self.tries_every_cut and on_grid:
            return None
        second_opinion = regrets(_EveryOtherLevel(self.induction), episodes, positions, cuts)
        return np.abs(losses - second_opinion)


@dataclass(frozen=True)
class _EveryOtherLevel(Valuation):
    """Cruder values, by which to judge the error of interpolation."""

    induction: several.Induction

    def worth(self, episodes: Episodes) -> Floats:
        return self.induction.query(episodes.slots["tests_left"], episodes.held(), stride=2)


def _lie_on(points: Floats, targets: Floats) -> bool:
    return np.allclose(points[nearest(points, targets)], targets, rtol=SAME_STATE, atol=0)


def best_plan(game: Game) -> Plan:
    """The optimal policy if the states are few enough, and otherwise the best of three."""
    if game.problem.choose == 1:
        return single_test.best_plan(game)
    room = several.most_tests(game.n, game.problem.choose)
    plans: list[Plan] = []
    if room >= FEWEST_TESTS or (game.cuts is not None and len(game.cuts) <= room):
        plans.append(SeveralPlan(game, _tests(game, room)))
        if plans[0].tries_every_cut or room > PLENTY_OF_TESTS:
            return plans[0]
    plans.append(OneQuantile(game, _tests(game, SINGLE_QUANTILES)))
    with contextlib.suppress(TooLargeError):
        plans.append(PickingGambler(game))
    return max(plans, key=lambda plan: plan.value)


def upper_value(plan: Plan) -> float:
    """The optimum of a finite law that is at least as favourable, as with a single pick."""
    game = plan.game
    if game.problem.choose == 1:
        return single_test.upper_value(plan)
    law = game.law
    room = several.most_tests(game.n, game.problem.choose)
    if isinstance(law, Finite) and len(law.probs) <= room:
        return _induce(game, law, law.knots[1:]).value
    if room < 2 * FEWEST_TESTS:
        return game.problem.expected_max
    top = SMALLEST_ALPHA / game.n
    grid = np.union1d(np.maximum(_around_usual(game, room - 3), top), [top, 1.0])
    finite = single_test.spread(law, grid, law.mean_between(0.0, top))
    return _induce(game, finite, finite.knots[1:]).value + single_test.two_in_top(game, top)


def _induce(game: Game, law: Distribution, quantiles: Floats) -> several.Induction:
    highs, lows = single_test.results_of(law, quantiles)
    return several.Induction(quantiles, highs, lows, game.n, game.problem.choose)


def _tests(game: Game, room: int) -> Floats:
    """At most `room` of the tests that the game's actions can make."""
    menu = np.sort(game.menu) if game.action == "discrete" else game.cuts
    if menu is not None and len(menu) <= room:
        return menu
    wanted = np.unique(np.maximum(_around_usual(game, room), game.floor))
    return menu[np.unique(nearest(menu, wanted))] if menu is not None else wanted


def _around_usual(game: Game, count: int) -> Floats:
    """Quantiles whose log odds are spread like those of the prophet's last pick, but wider."""
    from scipy import special

    picks = game.problem.choose
    others = game.n + 1 - picks
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    spread = np.sqrt(1 / picks + 1 / others)
    return special.expit(np.log(picks / others) + REACH * scores * spread)
