"""Exact gains, for a policy whose states can be listed."""

import abc
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from threshgym.adapters.actor import Actor
from threshgym.evaluation import walk
from threshgym.evaluation.action_menus import menu_of
from threshgym.evaluation.methods import TooManyStatesError
from threshgym.evaluation.stage import Branches, Stage, holding
from threshgym.game.encodings import BEST
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.resuming import coarse_boxes
from threshgym.support.compiled import Bools, Floats, Floats32, Ints
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_ENV_BYTES
from threshgym.support.progress import track
from threshgym.truth.grid_gains import GridGains, grid_gains
from threshgym.truth.table_size import outgrows_table
from threshgym.truth.value_tables import PolicyGains, Visits, by_stage

# The policy's answers in about this many states are kept, to notice if it changes.
REMEMBERED_STATES = 64

# Each state of a table takes about this much: its key, its gain, and its best while it is built.
BYTES_PER_STATE = 24

Keys = NDArray[np.uint64]


class TableListing(walk.Listing):
    """A `Listing` that goes on past its usual limits for as long as `tabular` might."""

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self._states_by_stage: dict[int, int] = {}

    def admit(self, stage: Stage) -> None:
        super().admit(stage)
        self._states_by_stage[int(stage.episodes.slots["tests_left"][0])] = len(stage.episodes)

    def give_up(self, episodes: Episodes) -> None:
        earlier = sum(self._states_by_stage.values())
        if self.game.action != "discrete" or outgrows_table(self.game, earlier, episodes):
            raise TooManyStatesError


class ExactGains(PolicyGains):
    """For each count of tests left, some states under sorted keys, and the gains of each."""

    def __init__(self, actor: Actor, discount: float, visits: Visits) -> None:
        super().__init__(actor.game, discount)
        self._actor = actor
        self._menu = menu_of(actor)
        self._stages: dict[int, tuple[Keys, Floats]] = {}
        stride = max(len(visits.observations) // REMEMBERED_STATES, 1)
        self._asked: Floats32 = visits.observations[::stride]
        self._answered = actor.answer(self._asked)

    @abc.abstractmethod
    def _keys(self, episodes: Episodes) -> Keys: ...

    def add(self, stages: Iterable[Episodes]) -> None:
        """Work out the gains of these states, which come from the last stage to the first."""
        for episodes in stages:
            left = int(episodes.slots["tests_left"][0])
            stage = Stage.asking(self._actor, self._menu, episodes, np.ones(len(episodes)))
            keys = [self._keys(episodes)]
            gains = [self.gains_through(part.moves(), part.episodes) for part in stage.parts()]
            if left in self._stages:
                keys.insert(0, self._stages[left][0])
                gains.insert(0, self._stages[left][1])
            distinct, firsts = np.unique(np.concatenate(keys), return_index=True)
            self._stages[left] = distinct, np.concatenate(gains)[firsts]

    def knows(self, episodes: Episodes) -> bool:
        stages = by_stage(episodes)
        return all(self.find(episodes.take(rows), left)[1].all() for left, rows in stages)

    def find(self, episodes: Episodes, left: int) -> tuple[Ints, Bools]:
        """Each state's place among those of its stage, and whether it is there."""
        keys = self._stages[left][0]
        wanted = self._keys(episodes)
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return places, keys[places] == wanted

    def _check_unchanged(self) -> None:
        """A table that grows later must not mix two policies."""
        if not np.array_equal(self._actor.answer(self._asked), self._answered):
            raise InputError(
                "The policy has changed since value_function was called, and the value of a new "
                "state needs the old one. Call value_function again."
            )


class StateGains(ExactGains):
    """The gains of whole states. It walks on from any that it lacks."""

    def _keys(self, episodes: Episodes) -> Keys:
        observations = episodes.observe()
        if self.game.variant.retests:
            # The best expectation follows from the intervals, up to a rounding that would spoil
            # the key. Far out in a tail the intervals are too coarse, and then it is needed.
            observations[coarse_boxes(observations) == 0, BEST] = 0.0
        return walk.keys_of(observations)

    def look_up(self, episodes: Episodes, left: int) -> Floats:
        places, known = self.find(episodes, left)
        if not known.all():
            self._check_unchanged()
            self._walk_from(walk.merge_equal(episodes, np.where(known, 0.0, 1.0))[0])
            places = self.find(episodes, left)[0]
        return self._stages[left][1][places]

    def _walk_from(self, start: Episodes) -> None:
        try:
            stages = walk.walk(self._actor, _UnknownStates(self), wary=False, start=start)
            self.add([stage.episodes for stage in stages][::-1])
        except TooManyStatesError:
            raise InputError(
                "Too many states follow from these to list. Ask about fewer at a time."
            ) from None


class _UnknownStates(TableListing):
    """A listing of only those states that a table lacks."""

    def __init__(self, table: StateGains) -> None:
        super().__init__(table.game)
        self._table = table

    def wanted(self, episodes: Episodes, visits: Floats) -> tuple[Episodes, Floats]:
        known = self._table.find(episodes, int(episodes.slots["tests_left"][0]))[1]
        return episodes, np.where(known, 0.0, 1.0)


class BestGains(ExactGains):
    """The gains at every best expectation that the env can show, where that is the whole state.

    A state that the env cannot show gets its gains from a grid, which is made when first needed.
    """

    def __init__(self, actor: Actor, discount: float, visits: Visits) -> None:
        bests = list(_every_best(actor.game))
        super().__init__(actor, discount, visits)
        self._last_bests = bests[-1]
        self._between: GridGains | None = None
        lefts = track(range(1, self.game.n + 1), "Finding true values")
        self.add(holding(self.game, left, bests[-left]) for left in lefts)

    def _keys(self, episodes: Episodes) -> Keys:
        return walk.keys_of(episodes.observe()[:, [BEST]])

    def look_up(self, episodes: Episodes, left: int) -> Floats:
        places, known = self.find(episodes, left)
        gains = self._stages[left][1][places]
        if known.all():
            return gains
        if self._between is None:
            self._check_unchanged()
            self._between = grid_gains(self._actor, self.discount, self._last_bests)
        return np.where(known, gains, self._between.look_up(episodes, left))


def _every_best(game: Game) -> Iterator[Floats]:
    """At each stage, every best expectation that any actions lead to, if they are few."""
    if game.action == "discrete":
        actions = np.arange(len(game.menu))
    elif game.tests_atoms:
        atoms = game.law.isf(game.law.knots[1:])
        actions = np.append(atoms, 2 * atoms.max())
    else:
        raise TooManyStatesError
    bests = np.zeros(1)
    size = 0
    for left in range(game.n, 0, -1):
        size += BYTES_PER_STATE * len(bests)
        if len(bests) > walk.MOST_SINGLE_STATES or size > MAX_ENV_BYTES:
            raise TooManyStatesError
        yield bests
        results = Branches.of(holding(game, left, np.zeros(len(actions))), actions).futures
        bests = np.union1d(bests, results.best_tested())
