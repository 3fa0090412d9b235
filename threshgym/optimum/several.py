"""The optimum with several picks: from a table while one fits, and else from a simple policy."""

import contextlib
import copy

import numpy as np

from threshgym.distributions import Distribution, Finite
from threshgym.distributions.largest import expected_largest
from threshgym.game.episodes import Episodes
from threshgym.game.game import SMALLEST_ALPHA, Game
from threshgym.game.state import State, Test, nearest
from threshgym.optimum import single_test
from threshgym.optimum.plan import SAME_STATE, Plan, TooLargeError
from threshgym.optimum.regret import regrets
from threshgym.solvers import several
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_SOLVER_BYTES
from threshgym.support.progress import track

FEWEST_TESTS = 3

# A grid reaches this many times as far from the usual quantile as the prophet's last pick does.
REACH = 2.4


class SeveralPlan(Plan):
    """The best way to test each box at one of `quantiles`."""

    _stride = 1

    def __init__(self, game: Game, quantiles: Floats) -> None:
        super().__init__(game)
        self.quantiles, self.induction = quantiles, _induce(game, game.law, quantiles)
        self.value = self.induction.value

    def decide(self, state: State) -> Test:
        induction = self.induction
        rows = induction.rows(np.sort(nearest(induction.levels, state.held)))
        return Test(self.quantiles[induction.choices[np.maximum(state.boxes_left, 1) - 1, rows]])

    def worth(self, episodes: Episodes) -> Floats:
        return self.induction.query(episodes.slots["tests_left"], episodes.held(), self._stride)

    def regret_errors(
        self, episodes: Episodes, positions: Ints, cuts: Floats, losses: Floats
    ) -> Floats | None:
        levels, held = self.induction.levels, episodes.held()
        on_levels = np.allclose(levels[nearest(levels, held)], held, SAME_STATE, 0)
        on_tests = np.allclose(self.quantiles[nearest(self.quantiles, cuts)], cuts, SAME_STATE, 0)
        if self.tries_every_cut and on_levels and on_tests:
            return None
        rough = copy.copy(self)
        rough._stride = 2
        return np.abs(losses - regrets(rough, episodes, positions, cuts))


class _Simple(Plan):
    """A policy whose value is known, but not that of the states in which it does not play."""

    @property
    def exact(self) -> bool:
        return False

    def worth(self, episodes: Episodes) -> Floats:
        raise InputError(
            f"With {self.game.problem.choose:,} picks there are too many states to solve, so an "
            "action has no regret. Lower choose or n."
        )


class OneQuantile(_Simple):
    """Test every box at the best of `quantiles`."""

    def __init__(self, game: Game, quantiles: Floats) -> None:
        super().__init__(game)
        values = [_value_at(game, quantile) for quantile in quantiles]
        self.value, self.quantiles = max(values), quantiles[[np.argmax(values)]]

    def decide(self, state: State) -> Test:
        return Test(np.repeat(self.quantiles, len(state)))


class PickingGambler(_Simple):
    """The optimal stopping rule with several picks: test a box against what a pick is worth later.

    With r boxes and p picks left, G[r, p] = G[r-1, p] + E[(X - t)+] at t = G[r-1, p] - G[r-1, p-1].
    Exactly `choose` boxes pass, so the env chooses the gambler's. After the last of them every
    test is certain. A menu has no such test, so on one the env may do better than `value`.
    """

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        law, picks = game.law, game.problem.choose
        if 8 * game.n * picks > MAX_SOLVER_BYTES:
            raise TooLargeError(
                f"The gambler's thresholds for {game.problem} need over "
                f"{MAX_SOLVER_BYTES // 2**20} MiB. Lower choose or n."
            )
        self.reaches_value = game.action != "discrete" or game.tests_atoms
        menu = np.sort(game.menu)
        surest = 1.0 if self.reaches_value else menu[-1]
        self.quantiles = np.full((game.n, picks + 1), surest)
        # A pick that is left over goes to a box that failed.
        worth = np.arange(picks + 1) * law.mean_between(surest, 1.0)
        for done in track(range(game.n), "Solving"):
            taken = self.quantiles[done, 1:]
            taken[:done] = np.maximum(law.mass_above(np.diff(worth)[:done]), game.floor)
            if not self.reaches_value:
                taken[:] = menu[nearest(menu, taken)]
            worth[1:] = law.tail(taken) + taken * worth[:-1] + (1 - taken) * worth[1:]
        self.value = float(worth[-1])

    def decide(self, state: State) -> Test:
        # A certain test leaves the mean. It goes uncounted, but all after it are certain too.
        picks_left = (state.held <= self.game.law.mean * (1 + 1e-6)).sum(axis=1)
        return Test(self.quantiles[np.maximum(state.boxes_left, 1) - 1, picks_left])


def best_plan(game: Game) -> Plan:
    """The optimal policy if the states are few enough, and otherwise the best of three."""
    if game.problem.choose == 1:
        return single_test.best_plan(game)
    room = several.most_tests(game.n, game.problem.choose)
    plans: list[Plan] = []
    if room >= FEWEST_TESTS or (game.cuts is not None and len(game.cuts) <= room):
        plans.append(SeveralPlan(game, _tests(game, room)))
        if plans[0].tries_every_cut or room > 32:
            return plans[0]
    plans.append(OneQuantile(game, _tests(game, 128)))
    with contextlib.suppress(TooLargeError):
        plans.append(PickingGambler(game))
    return max(plans, key=lambda plan: plan.value)


def upper_value(plan: Plan) -> float:
    """The optimum of a finite law that is at least as favourable, as with a single pick."""
    game = plan.game
    if game.problem.choose == 1:
        return single_test.upper_value(plan)
    law, room = game.law, several.most_tests(game.n, game.problem.choose)
    if isinstance(law, Finite) and len(law.probs) <= room:
        return _induce(game, law, law.knots[1:]).value
    if room < 2 * FEWEST_TESTS:
        return game.problem.expected_max
    top = SMALLEST_ALPHA / game.n
    grid = np.union1d(np.maximum(_around_usual(game, room - 3), top), [top, 1.0])
    finite = single_test.spread(law, grid, law.mean_between(0.0, top))
    return _induce(game, finite, finite.knots[1:]).value + single_test.two_in_top(game, top)


def _induce(game: Game, law: Distribution, quantiles: Floats) -> several.Induction:
    highs, lows = law.mean_between(0.0, quantiles), law.mean_between(quantiles, 1.0)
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

    picks, others = game.problem.choose, game.n + 1 - game.problem.choose
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    return special.expit(np.log(picks / others) + REACH * scores * np.sqrt(1 / picks + 1 / others))


def _value_at(game: Game, quantile: float) -> float:
    results = game.law.mean_between([quantile, 0.0], [1.0, quantile])
    two_values = Finite(results, [1 - quantile, quantile])
    return expected_largest(two_values, game.n, game.problem.choose)
