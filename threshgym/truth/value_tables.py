"""The rewards to come from each state, filled in from the last stage to the first."""

import abc
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from threshgym.evaluation.stage import Branches, Jumps
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.support.compiled import Floats, Floats32, Ints

# These rewards come as the best expectation rises. The others all come at the end.
GRADUAL_REWARDS = ("dense", "smooth")


class Visits(NamedTuple):
    """The states in which a policy makes a test.

    Attributes:
        observations: A row for each state, in the order of the steps.
        chances: The probability that an episode meets each. They add up to 1 at each step.
    """

    observations: Floats32
    chances: Floats

    @classmethod
    def joined(cls, stages: Iterable[Self]) -> Self:
        """The visits of several stages as one."""
        observations, chances = zip(*stages, strict=True)
        return cls(np.concatenate(observations), np.concatenate(chances))


def in_hand(episodes: Episodes) -> Floats:
    """The sum of the dense rewards so far."""
    ended = episodes.slots["tests_left"] == 0
    held = np.where(ended, episodes.best(), episodes.held().sum(axis=1))
    return held / episodes.game.problem.expected_max


class PolicyGains(abc.ABC):
    """A policy's gains: the mean of the dense rewards to come, discounted by `discount` a step."""

    def __init__(self, game: Game, discount: float) -> None:
        self.game = game
        self.discount = discount

    @abc.abstractmethod
    def look_up(self, episodes: Episodes, left: int) -> Floats:
        """The gains of states that all have `left` tests left, which is at least one."""

    def knows(self, episodes: Episodes) -> bool:
        """Whether the gains of all these states are at hand, with nothing more to work out."""
        return True

    def gains(self, episodes: Episodes) -> Floats:
        """The gains of any states."""
        gains = np.zeros(len(episodes))
        for left, rows in by_stage(episodes):
            gains[rows] = self.look_up(episodes.take(rows), left)
        return gains

    def gains_through(self, moves: Branches | Jumps, episodes: Episodes) -> Floats:
        """The gains of states that first make these moves."""
        later = self.discount * self.gains(moves.futures)
        return moves.backward(in_hand(moves.futures) + later) - in_hand(episodes)


def by_stage(episodes: Episodes) -> list[tuple[int, Ints]]:
    """Each count of tests left but zero, with the rows of `episodes` that have it."""
    left = episodes.slots["tests_left"]
    order = np.argsort(left, kind="stable")
    counts, starts = np.unique(left[order], return_index=True)
    groups = zip(counts.tolist(), np.split(order, starts[1:]), strict=False)
    return [(count, rows) for count, rows in groups if count]
