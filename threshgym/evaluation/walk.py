"""Following a policy through every state that it can reach, with the chance of each.

After each stage the futures are merged: exactly, while they are few, or onto a grid, where the
best expectation is the whole state.
"""

import functools
from collections.abc import Iterator
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from threshgym.adapters.actor import Actor
from threshgym.distributions import Finite
from threshgym.evaluation.menus import Menu, RandomPolicyError, spread_quantiles
from threshgym.evaluation.stage import Stage, TooManyStatesError, holding, set_stage
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.scales import level_of
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.progress import track

# Past these, the grid is as accurate, or simulation is quicker.
MOST_SINGLE_STATES = 4500
MOST_OBSERVED_NUMBERS = 700_000
MOST_OBSERVED_NUMBERS_IN_ALL = 35_000_000

# A policy is probed at this many stages, to catch one that is random in only some states.
PROBED_STAGES = 32

# What negative tests leave crowds just below the mean, so a grid has a few even nodes there too.
POINTS_PER_EVEN_LOW = 16
MOST_UNLUCKY_STATES = 4

# A node is dropped if its chance times its worth in ratio is below this.
NEGLIGIBLE = 1e-15


class Merge(Protocol):
    """Fewer states in place of a stage's futures. `points` is 0 unless it has a grid."""

    points: int

    def __call__(self, episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]: ...


def walk(
    actor: Actor, merge: Merge, *, wary: bool = True, start: Episodes | None = None
) -> Iterator[Stage]:
    """Yield each stage in turn. A `wary` walk checks that the policy has no hidden luck."""
    episodes = Episodes.started(actor.game, 1) if start is None else start
    chances, menu = np.ones(len(episodes)), menu_of(actor, merge.points)
    for left in track(range(episodes.slots["tests_left"][0], 0, -1), "Evaluating"):
        if wary and not probe(actor, episodes):
            raise RandomPolicyError
        stage = Stage(actor, menu, episodes, chances)
        yield stage
        if left > 1:
            episodes, chances = merge(*stage.futures())
            if not len(episodes):
                return


def endings(actor: Actor, merge: Merge, *, wary: bool = True) -> tuple[Episodes, Floats]:
    """The states in which an episode can end, and the chance of each."""
    for stage in walk(actor, merge, wary=wary):
        last = stage
    return last.futures()


def is_continuous(actor: Actor) -> bool:
    """Whether the policy spreads its chances over a continuum of actions."""
    return actor.has_chances and not isinstance(actor.space, gym.spaces.Discrete)


def menu_of(actor: Actor, points: int) -> Menu | None:
    """The actions over which a policy's chances are spread, if it has any."""
    if is_continuous(actor) and not points:
        raise TooManyStatesError
    return Menu(actor, points) if actor.has_chances else None


def probe(actor: Actor, episodes: Episodes) -> bool:
    """Whether the policy repeats its answers in these states, if their stage is one to probe."""
    game, budget = actor.game, actor.game.problem.budget
    stride = -(-budget // PROBED_STAGES)
    if (budget - episodes.slots["tests_left"][0]) % stride:
        return True
    rows = 1 if actor.is_slow else min(256, 100_000 // game.observation_width)
    copies = max(rows // len(episodes), 1)
    return actor.repeats(np.tile(episodes.observe(), (copies, 1)), -(-budget // stride))


class Listing:
    """A `Merge` that loses nothing, and gives up once the states are too many."""

    points = 0

    def __init__(self, game: Game) -> None:
        self._width, self._single = game.observation_width, game.variant.best_is_state
        self._numbers = 0

    def __call__(self, episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]:
        self._numbers += len(episodes) // 2 * self._width
        episodes, chances = _merge_equal(episodes, chances)
        if self._single:
            too_many = len(episodes) > MOST_SINGLE_STATES
        else:
            too_many = (
                len(episodes) * self._width > MOST_OBSERVED_NUMBERS
                or self._numbers > MOST_OBSERVED_NUMBERS_IN_ALL
            )
        if too_many:
            raise TooManyStatesError
        return episodes, chances


class Grid:
    """A `Merge` onto `values`: the expectations that tests at about `points` quantiles leave.

    A state is shared between the two nearest so as to keep its mean, which is the same as
    interpolating the policy's value linearly. A deterministic policy has only one way to pass no
    test, and that state is followed exactly.
    """

    def __init__(self, game: Game, points: int) -> None:
        self.points, law = points, game.law
        quantiles = spread_quantiles(game, points)[::-1]
        evenly = np.linspace(0, law.mean, points // POINTS_PER_EVEN_LOW, endpoint=False)
        lows = np.append(evenly, law.mean_between(quantiles[1:], 1.0))
        values = np.concatenate([lows, law.mean_between(0.0, quantiles), _own_values(game, points)])
        self.values, distinct = np.unique(values, return_index=True)
        self._negligible = NEGLIGIBLE / (1 + self.values / game.problem.expected_max)
        self._nodes = holding(game, game.n, self.values)
        passed = quantiles[np.clip(distinct - len(lows), 0, len(quantiles) - 1)]
        self._nodes.slots["passed_level"] = level_of(passed, game.n)
        # No node counts as the state that has passed no test.
        self._nodes.slots["passed"] = np.minimum(passed, np.nextafter(1, 0))

    def __call__(self, episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]:
        unlucky, size = np.flatnonzero(episodes.slots["passed"] == 1), len(self.values)
        if len(unlucky) > MOST_UNLUCKY_STATES:
            unlucky = unlucky[:0]
        others, their_chances = _merge_equal(episodes.take(unlucky), chances[unlucky])
        chances = chances.copy()
        chances[unlucky] = 0

        place = np.interp(episodes.best_tested(), self.values, np.arange(size))
        below = place.astype(np.int64)
        moved_up = chances * (place - below)
        shares = np.bincount(below, chances - moved_up, size + 1)
        shares += np.bincount(below + 1, moved_up, size + 1)
        reached = np.flatnonzero(shares[:size] > self._negligible)
        nodes = self._nodes.take(reached)
        set_stage(nodes, episodes.slots["tests_left"][0])
        return Episodes.joined([others, nodes]), np.append(their_chances, shares[reached])


def _own_values(game: Game, most: int) -> Floats:
    """What the pooled law of distinct boxes misses: their greatest worth, and that of atoms."""
    laws = set(game.problem.distributions or ())
    values: list[Any] = [sorted(law.mean_between(0.0, game.floor) for law in laws)[-1:]]
    finite = [law for law in laws if isinstance(law, Finite)]
    for law in finite if sum(len(law.probs) for law in finite) <= most else ():
        cuts = law.knots[1:]
        values += [law.mean_between(0.0, cuts), law.mean_between(cuts, 1.0)]
    return np.concatenate(values)


def keys_of(observations: Floats32) -> NDArray[np.uint64]:
    """A 64-bit hash of each observation."""
    return observations.view(np.uint32).astype(np.uint64) @ _factors(observations.shape[1])


@functools.lru_cache(maxsize=4)
def _factors(width: int) -> NDArray[np.uint64]:
    return np.random.PCG64(0).random_raw(width) | np.uint64(1)


def _merge_equal(episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]:
    """One state for each observation and best expectation."""
    keys = keys_of(episodes.observe()) + episodes.best_tested().view(np.uint64)
    possible = np.flatnonzero(chances > 0)
    _, firsts, groups = np.unique(keys[possible], return_index=True, return_inverse=True)
    return episodes.take(possible[firsts]), np.bincount(groups, chances[possible]).astype(float)
