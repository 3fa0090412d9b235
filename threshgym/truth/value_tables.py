"""The rewards to come from each state, filled in from the last stage to the first."""

import abc
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from threshgym.adapters.actor import Actor
from threshgym.evaluation import walk
from threshgym.evaluation.stage import Stage, holding
from threshgym.game.encodings import BEST
from threshgym.game.episodes import Episodes
from threshgym.support.compiled import Bools, Floats, Floats32, Ints
from threshgym.support.errors import InputError
from threshgym.support.progress import track

# States between those of an exact table come from a grid of this many.
FILLING_POINTS = 2048


class Visits(NamedTuple):
    """The states in which a policy makes a test, and the chance that an episode meets each."""

    observations: Floats32
    chances: Floats


def in_hand(episodes: Episodes) -> Floats:
    """The sum of the dense rewards so far."""
    ended = episodes.slots["tests_left"] == 0
    held = np.where(ended, episodes.best(), episodes.held().sum(axis=1))
    return held / episodes.game.problem.expected_max


class Table(abc.ABC):
    """By tests left, states under sorted keys, and the dense rewards to come from each."""

    def __init__(self, actor: Actor, discount: float, points: int = 0) -> None:
        self.discount = discount
        self.actor, self.game, self._menu = actor, actor.game, walk.menu_of(actor, points)
        self._rows: dict[int, tuple[NDArray[Any], Floats]] = {}
        self._habit: tuple[Floats32, Floats] | None = None

    @abc.abstractmethod
    def _keys(self, episodes: Episodes) -> NDArray[Any]: ...

    @abc.abstractmethod
    def _look_up(self, episodes: Episodes, left: int) -> Floats: ...

    def sweep(self, stages: Iterable[Episodes]) -> None:
        """Add these states, from the last stage to the first."""
        for episodes in stages:
            left, keys = int(episodes.slots["tests_left"][0]), self._keys(episodes)
            stage = Stage(self.actor, self._menu, episodes, np.ones(len(episodes)))
            gains = self.gains_through(stage.moves(), episodes)
            old_keys, old_gains = self._rows.get(left, (keys[:0], gains[:0]))
            keys, firsts = np.unique(np.append(old_keys, keys), return_index=True)
            self._rows[left] = keys, np.append(old_gains, gains)[firsts]

    def gains(self, episodes: Episodes) -> Floats:
        """The mean of the dense rewards to come."""
        left, gains = episodes.slots["tests_left"], np.zeros(len(episodes))
        order = np.argsort(left, kind="stable")
        stages, starts = np.unique(left[order], return_index=True)
        for stage, rows in zip(stages.tolist(), np.split(order, starts[1:]), strict=False):
            if stage:
                gains[rows] = self._look_up(episodes.take(rows), stage)
        return gains

    def gains_through(self, moves: Any, episodes: Episodes) -> Floats:
        """`gains` of states that first make these moves."""
        later = self.discount * self.gains(moves.futures)
        return moves.backward(in_hand(moves.futures) + later) - in_hand(episodes)

    def _find(self, episodes: Episodes, left: int) -> tuple[Ints, Bools]:
        """Each state's place in its row, and whether it is there."""
        keys, wanted = self._rows[left][0], self._keys(episodes)
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return places, keys[places] == wanted

    def note_habit(self, visits: Visits) -> None:
        """Remember some answers. A table that grows later must not mix two policies."""
        some = visits.observations[:: max(len(visits.chances) // 64, 1)]
        self._habit = some, self.actor.answer(some)

    def _check_habit(self) -> None:
        if self._habit and not np.array_equal(self.actor.answer(self._habit[0]), self._habit[1]):
            raise InputError(
                "The policy has changed since value_function was called, and the value of a new "
                "state needs the old one. Call value_function again."
            )


class Listed(Table):
    """A `Table` of whole states. It walks on from any that it lacks."""

    def _keys(self, episodes: Episodes) -> NDArray[Any]:
        # With retests the best expectation follows from the intervals, up to rounding.
        return walk.keys_of(episodes.observe()[:, int(self.game.variant.retests) :].copy())

    def _look_up(self, episodes: Episodes, left: int) -> Floats:
        places, known = self._find(episodes, left)
        if not known.all():
            self._check_habit()
            merge = _Unknown(self)
            try:
                start = merge(episodes, np.ones(len(episodes)))[0]
                stages = walk.walk(self.actor, merge, wary=False, start=start)
                self.sweep([stage.episodes for stage in stages][::-1])
            except walk.TooManyStatesError:
                raise InputError(
                    "Too many states follow from these to list. Ask about fewer at a time."
                ) from None
            places = self._find(episodes, left)[0]
        return self._rows[left][1][places]


class _Unknown(walk.Listing):
    """A `Listing` of only those states that a table lacks."""

    def __init__(self, table: Listed) -> None:
        super().__init__(table.game)
        self._table = table

    def __call__(self, episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]:
        known = self._table._find(episodes, int(episodes.slots["tests_left"][0]))[1]
        return super().__call__(episodes, np.where(known, 0.0, 1.0))


class Line(Table):
    """A `Table` along the best expectation, which it interpolates.

    It holds the `bests` of each stage, and a grid of `points`. With none, it adds a grid only if a
    state is asked for that the env cannot show.
    """

    def __init__(self, actor: Actor, discount: float, bests: Sequence[Floats], points: int) -> None:
        super().__init__(actor, discount, points)
        self._bests = bests
        self._fill(points)

    def _fill(self, points: int) -> None:
        game, self._rows, self._is_sparse = self.game, {}, False
        grid = walk.Grid(game, points).values if points else np.empty(0)
        own = self._bests
        if points:
            # A value has a kink at what the next test can leave, so a grid takes those in too.
            own = [np.concatenate(own[stage : stage + 2]) for stage in range(game.n)]
        self.sweep(
            holding(game, left, np.union1d(own[-left], grid))
            for left in track(range(1, game.n + 1), "Finding true values")
        )
        self._is_sparse = not points

    def _keys(self, episodes: Episodes) -> NDArray[Any]:
        return episodes.observe()[:, BEST]

    def _look_up(self, episodes: Episodes, left: int) -> Floats:
        if self._is_sparse and not self._find(episodes, left)[1].all():
            self._check_habit()
            self._fill(FILLING_POINTS)
        return np.interp(self._keys(episodes), *self._rows[left])
