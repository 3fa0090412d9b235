"""Adding up a policy's tests by the state in which they are made, in bounded memory."""

from typing import NamedTuple

import numpy as np

from threshgym.distributions import Finite
from threshgym.game.encodings import NOWHERE
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.scales import even_quantiles, level_of
from threshgym.game.slots import CURRENT, LEDGER
from threshgym.game.state import NEXT, State
from threshgym.optimum.plan import Plan
from threshgym.optimum.regret import regrets
from threshgym.support.compiled import Bools, Floats, Ints
from threshgym.support.errors import InputError

USES = ("new box", "retest", "wasted")
NEW_BOX, RETEST, WASTED = range(3)
CAUSES = ("too high", "too low", "retest", "new box", "other box", "wasted")

MOST_COLUMNS = 100
MOST_ROWS = 64

# Tests are priced this many at a time.
BATCH = 30_000

# A test that gives away less than this is as good as the plan's own.
TIE = 1e-13


class Tests(NamedTuple):
    """Tests waiting to be counted. `players` numbers the episodes of a simulation."""

    chances: Floats
    positions: Ints
    cuts: Floats
    fresh: Bools
    uses: Ints
    players: Ints


def column_edges(game: Game) -> Ints:
    """Column j holds the states with more than edges[j] tests left, up to edges[j + 1]."""
    budget = game.problem.budget
    return np.linspace(0, budget, min(budget, MOST_COLUMNS) + 1).round().astype(np.int64)


class Tally:
    """Sums over tests, each weighted by its chance, by band of the best so far and tests left.

    Band 0 holds the states with nothing better than the mean. The others are even on the action
    scale, which suits every law. `plan`, if any, is asked what it would do in each state.
    """

    def __init__(self, game: Game, plan: Plan | None, players: int = 1) -> None:
        self.game, self.plan, self.edges = game, plan, column_edges(game)
        highs = game.law.mean_between(0.0, even_quantiles(MOST_ROWS, game.scale, game.floor))
        # The margins keep a value that lies on an edge from being split by rounding.
        self._bands = np.unique(np.maximum(highs * (1 - 1e-9), game.law.mean * (1 + 1e-9)))
        self._shape = (len(self._bands) + 1, len(self.edges) - 1)

        self.uses = np.zeros((len(USES), *self._shape))
        self.causes = np.zeros((len(CAUSES), *self._shape))
        # For the policy and the plan: the chance of testing a new box, and that times the level.
        self.openings, self.levels = np.zeros((2, 2, *self._shape))
        self.best = np.zeros(self._shape)
        self.by_player = np.zeros(players)
        self.priced = plan is not None
        # If any regret is an estimate, the sum of their errors.
        self.doubt: float | None = None

        self._waiting: list[tuple[Episodes, Tests]] = []
        self._count = 0

    def add(
        self, episodes: Episodes, chances: Floats, positions: Ints, cuts: Floats, players: Ints
    ) -> None:
        """Count one test in each of these states. `flush` must follow the last."""
        fresh, uses = _uses(episodes, positions, cuts)
        kept = episodes.take(np.arange(len(episodes)))
        self._waiting.append((kept, Tests(chances, positions, cuts, fresh, uses, players)))
        self._count += kept.boxes.size // LEDGER
        if self._count >= BATCH:
            self.flush()

    def flush(self) -> None:
        """Count the tests that are waiting."""
        if not self._waiting:
            return
        states, parts = zip(*self._waiting, strict=True)
        episodes, tests = (
            Episodes.joined(states),
            Tests(*map(np.concatenate, zip(*parts, strict=True))),
        )
        del states, parts
        self._waiting, self._count = [], 0

        best = episodes.best_tested()
        columns = np.searchsorted(self.edges, episodes.slots["tests_left"]) - 1
        cells = np.searchsorted(self._bands, best) * self._shape[1] + columns
        _add(self.uses, tests.uses * self.best.size + cells, tests.chances)
        _add(self.best, cells, tests.chances * best)
        self._add_openings(0, episodes, cells, tests.chances * tests.fresh, tests.cuts)
        if self.plan is not None:
            self._compare(self.plan, episodes, tests, cells)

    def _compare(self, plan: Plan, episodes: Episodes, tests: Tests, cells: Ints) -> None:
        cuts, positions = plan.advise(State(self.game, episodes.observe()))
        fresh = np.broadcast_to(positions == NEXT, len(episodes))
        if isinstance(self.game.law, Finite) and not self.game.variant.own_laws:
            cuts = np.where(fresh, _above_best(self.game.law, cuts, episodes.best_tested()), cuts)
        losses = self._price(plan, episodes, tests)
        if losses is not None:
            same_kind, other_box = fresh == tests.fresh, ~fresh & (positions != tests.positions)
            reasons = {
                "wasted": (tests.uses == WASTED) & ~tests.fresh,
                "retest": ~same_kind & fresh,
                "new box": ~same_kind,
                "other box": other_box,
                "too high": tests.cuts < cuts,
            }
            codes = [CAUSES.index(cause) for cause in reasons]
            causes = np.select(list(reasons.values()), codes, CAUSES.index("too low"))
            _add(self.causes, causes * self.best.size + cells, tests.chances * losses)
            _add(self.by_player, tests.players, losses)
            errors = plan.regret_errors(episodes, tests.positions, tests.cuts, losses)
            if errors is not None:
                self.doubt = (self.doubt or 0.0) + float(tests.chances @ errors)
            # Among equally good tests the plan's pick is arbitrary, and would look like a fault.
            tied = np.abs(losses) < TIE
            cuts, fresh = np.where(tied, tests.cuts, cuts), np.where(tied, tests.fresh, fresh)
        self._add_openings(1, episodes, cells, tests.chances * fresh, cuts)

    def _price(self, plan: Plan, episodes: Episodes, tests: Tests) -> Floats | None:
        """The regret of each test, unless some test so far has had none."""
        if self.priced:
            try:
                return regrets(plan, episodes, tests.positions, tests.cuts)
            except InputError:
                self.priced = False
        return None

    def _add_openings(
        self, whose: int, episodes: Episodes, cells: Ints, chances: Floats, cuts: Floats
    ) -> None:
        if laws := self.game.problem.distributions:
            cuts = laws.pooled_quantiles(episodes.slots["opened"], cuts)
        _add(self.openings[whose], cells, chances)
        _add(self.levels[whose], cells, chances * level_of(cuts, self.game.scale))


def _uses(episodes: Episodes, positions: Ints, cuts: Floats) -> tuple[Bools, Ints]:
    """Whether each test opens a new box, and its use. One whose result is certain is wasted."""
    variant, opened = episodes.game.variant, episodes.slots["opened"]
    if not variant.retests:
        return np.ones(len(cuts), bool), np.where((cuts > 0) & (cuts < 1), NEW_BOX, WASTED)
    fresh = positions >= np.minimum(opened, variant.most_retestable(episodes.game.n))
    places = LEDGER + positions if variant.any_order else CURRENT
    boxes = episodes.boxes[np.arange(len(cuts)), places]
    top, bottom = np.where(fresh, 0.0, boxes["top"]), np.where(fresh, 1.0, boxes["bottom"])
    wasted = (positions == NOWHERE) | (cuts <= top) | (cuts >= bottom)
    return fresh, np.where(wasted, WASTED, np.where(fresh, NEW_BOX, RETEST))


def _above_best(law: Finite, cuts: Floats, best: Floats) -> Floats:
    """A test at the value in hand is worth the same as one just above, and rounding picks one."""
    above = law.mass_above(best * (1 + 1e-9))
    same = (cuts == law.mass_above(best * (1 - 1e-9))) & (above > 0) & (best > 0)
    return np.where(same, above, cuts)


def _add(sums: Floats, places: Ints, weights: Floats) -> None:
    sums += np.bincount(places, weights, sums.size).reshape(sums.shape)
