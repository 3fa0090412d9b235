"""One test in each of a batch of states, made by the env's own rules with both results."""

import functools
from typing import NamedTuple

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation.menus import Menu
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.slots import LEADER
from threshgym.support.compiled import Floats, Ints

# The most tests of a random policy at one stage, times the length of an observation.
MOST_TESTED_NUMBERS = 1_400_000


class TooManyStatesError(Exception):
    """The policy reaches too many states to list."""


class Tests(NamedTuple):
    """Each test that may be made: its state's index and the state, and its chance there."""

    parents: Ints
    episodes: Episodes
    shares: Floats
    positions: Ints
    cuts: Floats


class Branches:
    """The `futures` of some tests, less those that cannot happen."""

    def __init__(self, tests: Tests) -> None:
        self.futures, odds = tests.episodes.branch(tests.positions, tests.cuts)
        self.parents, self.odds = np.tile(tests.parents, 2), odds * np.tile(tests.shares, 2)
        if not self.odds.all():
            possible = np.flatnonzero(self.odds)
            self.futures = self.futures.take(possible)
            self.parents, self.odds = self.parents[possible], self.odds[possible]

    @classmethod
    def of(cls, episodes: Episodes, actions: Floats | Ints) -> "Branches":
        """The futures of one action in each state."""
        return cls(_one_each(episodes, actions))

    def forward(self, chances: Floats) -> Floats:
        """The chance of each future, from that of each state."""
        return chances[self.parents] * self.odds

    def backward(self, values: Floats) -> Floats:
        """For each state, the mean of a value of its futures."""
        return np.bincount(self.parents, self.odds * values).astype(np.float64, copy=False)


class Jumps:
    """`Branches` for many actions, where the best expectation is the whole state.

    A result either leaves that as it is, or replaces it by one that is the same from every state.
    So N states and M actions have N + 2 M futures, and not 2 N M.
    """

    def __init__(self, episodes: Episodes, actions: Floats, weights: Floats) -> None:
        left = int(episodes.slots["tests_left"][0])
        blank = holding(episodes.game, left, np.zeros(len(actions)))
        results, odds = blank.branch(*blank.aim(actions))
        unchanged = episodes.take(np.arange(len(episodes)))
        set_stage(unchanged, left - 1)
        self.futures = Episodes.joined([unchanged, results])

        beats = results.best_tested().reshape(2, 1, -1) > episodes.best_tested()[:, None]
        self._moved, self._odds = weights * beats, odds.reshape(2, -1)
        stays = 1 - self._mean(np.ones(len(odds)))
        self._stays = np.where(stays > 1e-14, stays, 0.0)

    def forward(self, chances: Floats) -> Floats:
        return np.append(chances * self._stays, chances @ self._moved * self._odds)

    def backward(self, values: Floats) -> Floats:
        count = len(self._stays)
        return self._stays * values[:count] + self._mean(values[count:])

    def _mean(self, values: Floats) -> Floats:
        return (self._moved @ (self._odds * values.reshape(2, -1))[..., None]).sum(axis=(0, 2))


class Stage:
    """The states before one test, the chance of each, and what the policy does there.

    A policy that has chances comes with its `menu`.
    """

    def __init__(
        self, actor: Actor, menu: Menu | None, episodes: Episodes, chances: Floats
    ) -> None:
        self.episodes, self.chances, observations = episodes, chances, episodes.observe()
        self._actions = menu.actions if menu else actor(observations)
        self._weights = menu.weights(observations) if menu else None

    @functools.cached_property
    def tests(self) -> Tests:
        if self._weights is None:
            return _one_each(self.episodes, self._actions)
        width = self.episodes.game.observation_width
        if np.count_nonzero(self._weights) * width > MOST_TESTED_NUMBERS:
            raise TooManyStatesError
        parents, picks = np.nonzero(self._weights)
        episodes, shares = self.episodes.take(parents), self._weights[parents, picks]
        return Tests(parents, episodes, shares, *episodes.aim(self._actions[picks]))

    def moves(self) -> Branches | Jumps:
        """Where the states lead."""
        if self._weights is not None and self.episodes.game.variant.best_is_state:
            return Jumps(self.episodes, self._actions, self._weights)
        return Branches(self.tests)

    def futures(self) -> tuple[Episodes, Floats]:
        """The states after the test, some of them alike, and the chance of each."""
        moves = self.moves()
        return moves.futures, moves.forward(self.chances)


def _one_each(episodes: Episodes, actions: Floats | Ints) -> Tests:
    count = len(episodes)
    return Tests(np.arange(count), episodes, np.ones(count), *episodes.aim(actions))


def holding(game: Game, left: int, bests: Floats) -> Episodes:
    """The states with `left` tests left and these best expectations, where that is all to them."""
    episodes = Episodes.started(game, 1).take(np.zeros(len(bests), np.int64))
    episodes.boxes["expectation"][:, LEADER] = bests
    set_stage(episodes, left)
    return episodes


def set_stage(episodes: Episodes, left: int) -> None:
    """Put single-test episodes at `left` tests from their end."""
    episodes.slots["tests_left"], episodes.slots["opened"] = left, episodes.game.n - left
