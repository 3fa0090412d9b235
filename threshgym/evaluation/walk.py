"""Following a policy through every state that it can reach, with the chance of each.

The env's own rules make each test with both results. The futures are then merged: exactly, while
they are few, or onto a grid of states, which only the single-test variant allows.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from threshgym.evaluation.actor import Actor
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.scales import even_quantiles
from threshgym.support.compiled import Floats, Ints
from threshgym.support.progress import track

Merge = Callable[[Episodes, Floats], tuple[Episodes, Floats]]

# Past these, the grid is as accurate, or simulation is quicker.
MOST_SINGLE_STATES = 4500
MOST_OBSERVED_NUMBERS = 700_000
MOST_OBSERVED_NUMBERS_IN_ALL = 35_000_000

# A policy is asked twice at this many stages, to catch one that is random in only some states.
REPEATED_STAGES = 32


class TooManyStatesError(Exception):
    """The policy reaches too many states to list."""


class RandomPolicyError(Exception):
    """The policy's action is no function of the observation."""


class Stage(NamedTuple):
    """The states before one test, the chance of each, and the test made there."""

    episodes: Episodes
    chances: Floats
    positions: Ints
    cuts: Floats

    def futures(self) -> tuple[Episodes, Floats]:
        """The states after the test, some of them alike, and the chance of each."""
        episodes, chances = self.episodes.branch(self.positions, self.cuts)
        return episodes, chances * np.tile(self.chances, 2)


def walk(actor: Actor, merge: Merge, *, wary: bool = True) -> Iterator[Stage]:
    """Yield each stage in turn. A `wary` walk checks that the policy is deterministic."""
    game, budget = actor.game, actor.game.problem.budget
    episodes, chances = Episodes.started(game, 1), np.ones(1)
    for done in track(range(budget), "Evaluating"):
        observations = episodes.observe()
        if wary and done % -(-budget // REPEATED_STAGES) == 0:
            copies = max(min(256, 100_000 // game.observation_width) // len(episodes), 1)
            if not actor.repeats(np.tile(observations, (copies, 1))):
                raise RandomPolicyError
        stage = Stage(episodes, chances, *episodes.aim(actor(observations)))
        yield stage
        if done < budget - 1:
            episodes, chances = merge(*stage.futures())


def endings(actor: Actor, merge: Merge, *, wary: bool = True) -> tuple[Episodes, Floats]:
    """The states in which an episode can end, and the chance of each."""
    for stage in walk(actor, merge, wary=wary):
        last = stage
    return last.futures()


class Listing:
    """A `Merge` that loses nothing, and gives up once the states are too many."""

    def __init__(self, game: Game) -> None:
        self._width, self._single = game.observation_width, game.variant.best_is_state
        self._numbers = 0

    def __call__(self, episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]:
        episodes, chances = _merge_equal(episodes, chances)
        numbers = len(episodes) * self._width
        self._numbers += numbers
        if self._single:
            too_many = len(episodes) > MOST_SINGLE_STATES
        else:
            too_many = (
                numbers > MOST_OBSERVED_NUMBERS or self._numbers > MOST_OBSERVED_NUMBERS_IN_ALL
            )
        if too_many:
            raise TooManyStatesError
        return episodes, chances


class Grid:
    """A `Merge` for the single-test variant, onto about `points` states.

    A box that has passed a test is shared between the two nearest states so as to keep its mean,
    which is the same as interpolating the policy's value linearly. A deterministic policy has
    only one way to pass no test, and that state is followed exactly.
    """

    def __init__(self, game: Game, points: int) -> None:
        quantiles = even_quantiles(points, game.n, game.floor)[::-1].copy()
        start = Episodes.started(game, len(quantiles))
        passed, _ = start.branch(np.zeros(len(start), np.int64), quantiles)
        self._values, distinct = np.unique(passed.best_tested()[: len(start)], return_index=True)
        self._nodes = passed.take(distinct)

    def __call__(self, episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]:
        lucky, size = episodes.slots["passed"] < 1, len(self._values)
        place = np.interp(episodes.best_tested()[lucky], self._values, np.arange(size))
        below = place.astype(np.int64)
        moved_up = chances[lucky] * (place - below)
        shares = np.bincount(below, chances[lucky] - moved_up, size + 1)
        shares += np.bincount(below + 1, moved_up, size + 1)

        reached = np.flatnonzero(shares > 0)
        nodes = self._nodes.take(reached)
        for count in ("tests_left", "opened"):
            nodes.slots[count] = episodes.slots[count][0]
        others, their_chances = _merge_equal(episodes.take(np.flatnonzero(~lucky)), chances[~lucky])
        return Episodes.joined([others, nodes]), np.append(their_chances, shares[reached])


def _merge_equal(episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]:
    """One state for each observation and best expectation, found by a 64-bit hash of them."""
    words = episodes.observe().view(np.uint32).astype(np.uint64)
    factors = np.random.PCG64(0).random_raw(words.shape[1]) | np.uint64(1)
    keys = words @ factors + episodes.best_tested().view(np.uint64)
    possible = np.flatnonzero(chances > 0)
    _, firsts, groups = np.unique(keys[possible], return_index=True, return_inverse=True)
    return episodes.take(possible[firsts]), np.bincount(groups, chances[possible]).astype(float)
