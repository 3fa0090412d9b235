"""One test in each of a batch of states, made by the env's own rules with both results."""

import functools
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation.action_menus import Menu
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.slots import LEADER
from threshgym.support.compiled import Floats, Ints

# To bound the memory, at most this many tests are made at once, times the length of an observation.
NUMBERS_AT_ONCE = 200_000

# A smaller probability of staying in a state is what rounding left of zero.
ROUNDING = 1e-14


class PossibleTests(NamedTuple):
    """Each test that a policy may make at one stage.

    - `parents`: the index of the state in which it is made, and `episodes`: that state.
    - `probabilities`: how likely the policy is to make it there.
    - `positions` and `cuts`: the box that it tests, and at which quantile.
    """

    parents: Ints
    episodes: Episodes
    probabilities: Floats
    positions: Ints
    cuts: Floats


class Branches:
    """The `futures` of some tests, less those that cannot happen.

    Each future has its parent state in `parents`, and its probability from there in `odds`.
    """

    def __init__(self, tests: PossibleTests) -> None:
        self.futures, result_odds = tests.episodes.branch(tests.positions, tests.cuts)
        self.parents = np.tile(tests.parents, 2)
        self.odds = result_odds * np.tile(tests.probabilities, 2)
        if not self.odds.all():
            possible = np.flatnonzero(self.odds)
            self.futures = self.futures.take(possible)
            self.parents = self.parents[possible]
            self.odds = self.odds[possible]

    @classmethod
    def of(cls, episodes: Episodes, actions: Floats | Ints) -> Self:
        """The futures of one action in each state."""
        return cls(_one_each(episodes, actions))

    def forward(self, visits: Floats) -> Floats:
        """The probability of each future, from that of each state."""
        return visits[self.parents] * self.odds

    def backward(self, values: Floats) -> Floats:
        """For each state, the mean of a value of its futures."""
        return np.bincount(self.parents, self.odds * values).astype(np.float64, copy=False)


class Jumps:
    """`Branches` for many actions, where the best expectation is the whole state.

    A result either leaves that as it is, or replaces it by one that is the same from every state.
    So N states and M actions have N + 2 M futures, and not 2 N M. First come the N states as they
    were, then the M positive results, and then the M negative ones.
    """

    def __init__(self, episodes: Episodes, actions: Floats, weights: Floats) -> None:
        left = int(episodes.slots["tests_left"][0])
        blank = holding(episodes.game, left, np.zeros(len(actions)))
        results, odds = blank.branch(*blank.aim(actions))
        unchanged = episodes.take(np.arange(len(episodes)))
        set_stage(unchanged, left - 1)
        self.futures = Episodes.joined([unchanged, results])

        # The axes of these arrays run over results, states and actions.
        self._odds = odds.reshape(2, 1, -1)
        self._beats = results.best_tested().reshape(2, 1, -1) > episodes.best_tested()[:, None]
        self._moved = weights * self._beats
        stays = 1 - self._mean_of_moves(np.ones(len(odds)))
        self._stays = np.where(stays > ROUNDING, stays, 0.0)

    def forward(self, visits: Floats) -> Floats:
        """The probability of each future, from that of each state."""
        return np.append(visits * self._stays, visits @ self._moved * self._odds[:, 0])

    def backward(self, values: Floats) -> Floats:
        """For each state, the mean of a value of its futures."""
        count = len(self._stays)
        return self._stays * values[:count] + self._mean_of_moves(values[count:])

    def rises(self, values: Floats) -> Floats:
        """For each state and action, the mean rise in a value of the futures over staying put."""
        count = len(self._stays)
        rises = values[count:].reshape(2, 1, -1) - values[:count, None]
        rises *= self._odds
        rises *= self._beats
        return rises[0] + rises[1]

    def _mean_of_moves(self, values: Floats) -> Floats:
        if_positive, if_negative = self._odds[:, 0] * values.reshape(2, -1)
        return self._moved[0] @ if_positive + self._moved[1] @ if_negative


class Stage:
    """The states before one test, the probability of a visit to each, and what the policy does.

    A deterministic policy has one of `actions` for each state, and no `weights`. A random one has
    a row of `weights` for each state, which give the probability of each of `actions`.
    """

    def __init__(
        self, episodes: Episodes, visits: Floats, actions: Floats, weights: Floats | None = None
    ) -> None:
        self.episodes = episodes
        self.visits = visits
        self._actions = actions
        self._weights = weights
        self._has_jumps = weights is not None and episodes.game.variant.best_is_state

    @classmethod
    def asking(cls, actor: Actor, menu: Menu | None, episodes: Episodes, visits: Floats) -> Self:
        """Ask the policy what it does in these states. A random one comes with its `menu`."""
        observations = episodes.observe()
        if menu is None:
            return cls(episodes, visits, actor(observations))
        return cls(episodes, visits, menu.actions, menu.spread(observations).weights)

    @property
    def test_count(self) -> int:
        """How long `tests` is."""
        if self._weights is None:
            return len(self.episodes)
        return int(np.count_nonzero(self._weights))

    @functools.cached_property
    def tests(self) -> PossibleTests:
        if self._weights is None:
            return _one_each(self.episodes, self._actions)
        parents, picks = np.nonzero(self._weights)
        episodes = self.episodes.take(parents)
        positions, cuts = episodes.aim(self._actions[picks])
        return PossibleTests(parents, episodes, self._weights[parents, picks], positions, cuts)

    def parts(self) -> Iterator["Stage"]:
        """The same states in order, few enough at a time for their `moves` to take little room."""
        if self._weights is None or self._has_jumps:
            yield self
            return
        numbers_each = len(self._actions) * self.episodes.game.observation_width
        at_once = max(NUMBERS_AT_ONCE // numbers_each, 1)
        for first in range(0, len(self.episodes), at_once):
            rows = np.arange(first, min(first + at_once, len(self.episodes)))
            episodes = self.episodes.take(rows)
            yield Stage(episodes, self.visits[rows], self._actions, self._weights[rows])

    def moves(self) -> Branches | Jumps:
        """Where the states lead."""
        if self._weights is not None and self._has_jumps:
            return Jumps(self.episodes, self._actions, self._weights)
        return Branches(self.tests)

    def futures(self) -> tuple[Episodes, Floats]:
        """The states after the test, some of them alike, and the probability of each."""
        moves = self.moves()
        return moves.futures, moves.forward(self.visits)


def _one_each(episodes: Episodes, actions: Floats | Ints) -> PossibleTests:
    count = len(episodes)
    return PossibleTests(np.arange(count), episodes, np.ones(count), *episodes.aim(actions))


def holding(game: Game, left: int, bests: Floats) -> Episodes:
    """The states with `left` tests left and these best expectations, where that is all to them."""
    episodes = Episodes.started(game, 1).take(np.zeros(len(bests), np.int64))
    episodes.boxes["expectation"][:, LEADER] = bests
    set_stage(episodes, left)
    return episodes


def set_stage(episodes: Episodes, left: int) -> None:
    """Put single-test episodes at `left` tests from their end."""
    episodes.slots["tests_left"] = left
    episodes.slots["opened"] = episodes.game.n - left
