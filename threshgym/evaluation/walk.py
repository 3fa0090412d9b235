"""Following a policy exactly, through every state that it can reach, while those are few."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from threshgym.adapters.actor import Actor
from threshgym.evaluation.action_menus import menu_of
from threshgym.evaluation.methods import RandomPolicyError, TooManyStatesError
from threshgym.evaluation.stage import Stage
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.hashing import hash_rows
from threshgym.support.progress import track

# Past these, a grid is as accurate, or simulation is quicker. A count of numbers is a count of
# states or tests, times the length of an observation.
MOST_SINGLE_STATES = 4500
MOST_TESTED_NUMBERS = 1_400_000
MOST_OBSERVED_NUMBERS = 700_000
MOST_OBSERVED_NUMBERS_IN_ALL = 35_000_000

# A policy is probed at this many stages, to catch one that is random in only some states.
PROBED_STAGES = 32
MOST_PROBED_ROWS = 256
MOST_PROBED_NUMBERS = 100_000


class Listing:
    """The step from one stage's states to the next, which gives up once they are too many."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self._tested_numbers = 0

    def admit(self, stage: Stage) -> None:
        """Give up if this stage has too many tests to make."""
        if self.game.variant.best_is_state:
            return
        numbers = stage.test_count * self.game.observation_width
        self._tested_numbers += numbers
        # The last stage's futures are never listed, so they do not count towards the total.
        is_last = stage.episodes.slots["tests_left"][0] == 1
        too_many_in_all = self._tested_numbers > MOST_OBSERVED_NUMBERS_IN_ALL and not is_last
        if numbers > MOST_TESTED_NUMBERS or too_many_in_all:
            self.give_up(stage.episodes)

    def following(self, stage: Stage) -> tuple[Episodes, Floats]:
        """The distinct states after `stage`, and the probability of each."""
        found: list[tuple[Episodes, Floats]] = []
        for part in stage.parts():
            found.append(merge_equal(*self.wanted(*part.futures())))
            # Merging only once the later parts outgrow the first keeps the work in proportion.
            if sum(len(visits) for _, visits in found[1:]) > len(found[0][1]):
                found = [self._merged(found)]
        return self._merged(found)

    def wanted(self, episodes: Episodes, visits: Floats) -> tuple[Episodes, Floats]:
        """The futures to go on from. Those with no probability are left out."""
        return episodes, visits

    def give_up(self, episodes: Episodes) -> None:
        """Called with some distinct states of a stage, when a limit has been passed."""
        raise TooManyStatesError

    def _merged(self, parts: list[tuple[Episodes, Floats]]) -> tuple[Episodes, Floats]:
        episodes, visits = parts[0]
        if len(parts) > 1:
            states, weights = zip(*parts, strict=True)
            episodes, visits = merge_equal(Episodes.joined(states), np.concatenate(weights))
        most = MOST_OBSERVED_NUMBERS // self.game.observation_width
        if len(episodes) > (MOST_SINGLE_STATES if self.game.variant.best_is_state else most):
            self.give_up(episodes)
        return episodes, visits


def walk(
    actor: Actor, listing: Listing, *, wary: bool = True, start: Episodes | None = None
) -> Iterator[Stage]:
    """Yield each stage in turn. A `wary` walk checks that the policy has no hidden luck."""
    episodes = Episodes.started(actor.game, 1) if start is None else start
    visits = np.ones(len(episodes))
    menu = menu_of(actor)
    for left in track(range(episodes.slots["tests_left"][0], 0, -1), "Evaluating"):
        if wary and not probe(actor, episodes):
            raise RandomPolicyError
        stage = Stage.asking(actor, menu, episodes, visits)
        listing.admit(stage)
        yield stage
        if left > 1:
            episodes, visits = listing.following(stage)
            if not len(episodes):
                return


def endings(actor: Actor, listing: Listing) -> tuple[Episodes, Floats]:
    """The states in which an episode can end, and the probability of each."""
    for stage in walk(actor, listing):
        last = stage
    return last.futures()


def probe(actor: Actor, episodes: Episodes) -> bool:
    """Whether the policy repeats its answers in these states, if their stage is one to probe."""
    game = actor.game
    budget = game.problem.budget
    stride = math.ceil(budget / PROBED_STAGES)
    tests_made = budget - episodes.slots["tests_left"][0]
    if tests_made % stride:
        return True
    rows = min(MOST_PROBED_ROWS, MOST_PROBED_NUMBERS // game.observation_width)
    copies = 1 if actor.is_slow else max(rows // len(episodes), 1)
    return actor.repeats(np.tile(episodes.observe(), (copies, 1)), math.ceil(budget / stride))


def keys_of(observations: Floats32) -> NDArray[np.uint64]:
    """A 64-bit hash of each observation."""
    return hash_rows(observations.view(np.uint32))


def merge_equal(episodes: Episodes, visits: Floats) -> tuple[Episodes, Floats]:
    """One state for each observation and best expectation, with their total probability."""
    keys = keys_of(episodes.observe()) + episodes.best_tested().view(np.uint64)
    possible = np.flatnonzero(visits > 0)
    _, firsts, groups = np.unique(keys[possible], return_index=True, return_inverse=True)
    totals = np.bincount(groups, visits[possible]).astype(np.float64, copy=False)
    return episodes.take(possible[firsts]), totals
