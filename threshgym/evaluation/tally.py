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

# Values that differ by less than this share are the same, and differ only by rounding.
MARGIN = 1e-9

# Whose tests an opening is counted for.
POLICY, PLAN = range(2)


class WaitingTests(NamedTuple):
    """Tests that are still to be counted.

    - `visits`: the probability that an episode makes each.
    - `fresh`: whether it opens a new box, and `uses`: its place in `USES`.
    - `players`: in a simulation, the number of its episode.
    """

    visits: Floats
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
    """Sums over tests, each weighted by its probability, by band of the best so far and tests left.

    Band 0 holds the states with nothing better than the mean. The others are even on the action
    scale, which suits every distribution. `plan`, if any, is asked what it would do in each state.
    """

    def __init__(self, game: Game, plan: Plan | None, players: int = 1) -> None:
        self.game = game
        self.plan = plan
        self.edges = column_edges(game)
        highs = game.law.mean_between(0.0, even_quantiles(MOST_ROWS, game.scale, game.floor))
        # The margins keep a value that lies on an edge from being split by rounding.
        self._bands = np.unique(np.maximum(highs * (1 - MARGIN), game.law.mean * (1 + MARGIN)))
        self._columns = len(self.edges) - 1
        shape = (len(self._bands) + 1, self._columns)

        self.uses = np.zeros((len(USES), *shape))
        self.causes = np.zeros((len(CAUSES), *shape))
        # For the policy and the plan: the probability of opening a box, and that times the level.
        self.openings = np.zeros((2, *shape))
        self.levels = np.zeros((2, *shape))
        self.best = np.zeros(shape)
        self.by_player = np.zeros(players)
        self.priced = plan is not None
        # If any regret is an estimate, the sum of their errors.
        self.doubt: float | None = None

        self._waiting_states: list[Episodes] = []
        self._waiting_tests: list[WaitingTests] = []
        self._waiting_size = 0

    def add(
        self, episodes: Episodes, visits: Floats, positions: Ints, cuts: Floats, players: Ints
    ) -> None:
        """Count one test in each of these states. `flush` must follow the last."""
        fresh, uses = _uses(episodes, positions, cuts)
        # A copy, since a simulation plays on in the same arrays.
        self._waiting_states.append(episodes.take(np.arange(len(episodes))))
        self._waiting_tests.append(WaitingTests(visits, positions, cuts, fresh, uses, players))
        # A state with more boxes than the usual two counts for more.
        self._waiting_size += episodes.boxes.size // LEDGER
        if self._waiting_size >= BATCH:
            self.flush()

    def flush(self) -> None:
        """Count the tests that are waiting."""
        if not self._waiting_tests:
            return
        episodes = Episodes.joined(self._waiting_states)
        fields = zip(*self._waiting_tests, strict=True)
        tests = WaitingTests(*(np.concatenate(field) for field in fields))
        self._waiting_states = []
        self._waiting_tests = []
        self._waiting_size = 0

        best = episodes.best_tested()
        columns = np.searchsorted(self.edges, episodes.slots["tests_left"]) - 1
        cells = np.searchsorted(self._bands, best) * self._columns + columns
        _add(self.uses, tests.uses * self.best.size + cells, tests.visits)
        _add(self.best, cells, tests.visits * best)
        self._add_openings(POLICY, episodes, cells, tests.visits * tests.fresh, tests.cuts)
        if self.plan is not None:
            self._compare(self.plan, episodes, tests, cells)

    def _compare(self, plan: Plan, episodes: Episodes, tests: WaitingTests, cells: Ints) -> None:
        """Count the plan's own tests in the same states, and what the policy's give away."""
        cuts, positions = plan.advise(State(self.game, episodes.observe()))
        fresh = np.broadcast_to(positions == NEXT, len(episodes))
        if isinstance(self.game.law, Finite) and not self.game.variant.own_laws:
            cuts = np.where(fresh, _above_best(self.game.law, cuts, episodes.best_tested()), cuts)
        losses = self._price(plan, episodes, tests)
        if losses is not None:
            causes = _causes(tests, fresh, positions, cuts)
            _add(self.causes, causes * self.best.size + cells, tests.visits * losses)
            _add(self.by_player, tests.players, losses)
            errors = plan.regret_errors(episodes, tests.positions, tests.cuts, losses)
            if errors is not None:
                self.doubt = (self.doubt or 0.0) + float(tests.visits @ errors)
            # Among equally good tests the plan's pick is arbitrary, and would look like a fault.
            tied = np.abs(losses) < TIE
            cuts = np.where(tied, tests.cuts, cuts)
            fresh = np.where(tied, tests.fresh, fresh)
        self._add_openings(PLAN, episodes, cells, tests.visits * fresh, cuts)

    def _price(self, plan: Plan, episodes: Episodes, tests: WaitingTests) -> Floats | None:
        """The regret of each test, unless some test so far has had none."""
        if self.priced:
            try:
                return regrets(plan, episodes, tests.positions, tests.cuts)
            except InputError:
                self.priced = False
        return None

    def _add_openings(
        self, whose: int, episodes: Episodes, cells: Ints, visits: Floats, cuts: Floats
    ) -> None:
        if laws := self.game.problem.distributions:
            cuts = laws.pooled_quantiles(episodes.slots["opened"], cuts)
        _add(self.openings[whose], cells, visits)
        _add(self.levels[whose], cells, visits * level_of(cuts, self.game.scale))


def _uses(episodes: Episodes, positions: Ints, cuts: Floats) -> tuple[Bools, Ints]:
    """Whether each test opens a new box, and its use. One whose result is certain is wasted."""
    variant = episodes.game.variant
    if not variant.retests:
        return np.ones(len(cuts), bool), np.where((cuts > 0) & (cuts < 1), NEW_BOX, WASTED)
    retestable = np.minimum(episodes.slots["opened"], variant.most_retestable(episodes.game.n))
    fresh = positions >= retestable
    places = LEDGER + positions if variant.any_order else CURRENT
    boxes = episodes.boxes[np.arange(len(cuts)), places]
    top = np.where(fresh, 0.0, boxes["top"])
    bottom = np.where(fresh, 1.0, boxes["bottom"])
    wasted = (positions == NOWHERE) | (cuts <= top) | (cuts >= bottom)
    return fresh, np.select([wasted, fresh], [WASTED, NEW_BOX], RETEST)


def _causes(tests: WaitingTests, fresh: Bools, positions: Ints | int, cuts: Floats) -> Ints:
    """The place in `CAUSES` of how each test differs from the plan's, which is given in parts."""
    other_kind = fresh != tests.fresh
    # The first of these that holds is the cause.
    reasons = {
        "wasted": (tests.uses == WASTED) & ~tests.fresh,
        "retest": other_kind & fresh,
        "new box": other_kind,
        "other box": ~fresh & (positions != tests.positions),
        "too high": tests.cuts < cuts,
    }
    codes = [CAUSES.index(cause) for cause in reasons]
    return np.select(list(reasons.values()), codes, CAUSES.index("too low"))


def _above_best(law: Finite, cuts: Floats, best: Floats) -> Floats:
    """A test at the value in hand is worth the same as one just above, and rounding picks one."""
    just_above = law.mass_above(best * (1 + MARGIN))
    is_at_best = cuts == law.mass_above(best * (1 - MARGIN))
    return np.where(is_at_best & (just_above > 0) & (best > 0), just_above, cuts)


def _add(sums: Floats, places: Ints, weights: Floats) -> None:
    sums += np.bincount(places, weights, sums.size).reshape(sums.shape)
