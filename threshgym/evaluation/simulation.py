"""Playing a policy on random boxes, for when its states cannot be listed.

An episode is scored by the sum of its steps' regrets, and not by its return. In the mean, that
sum is the optimum less the policy's value, and the luck of the boxes drops out of it.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation import walk
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.optimum.metering import Meter, meter_for
from threshgym.optimum.plan import TooLargeError
from threshgym.optimum.planning import optimal_ratio
from threshgym.support.compiled import Floats
from threshgym.support.progress import track
from threshgym.support.sample import FEWEST_CHANGES, Sample

DEFAULT_STEPS = 1_500_000
LARGEST_BATCH = 8192

FEWEST_EPISODES = 400
MOST_EPISODES = 100_000

# A user's random policy may toss one coin for a whole batch. Only its batches are then independent,
# so it plays as many small ones as this many calls allow.
GROUPED_CALLS = 40_000
FEWEST_GROUPS = 32
PROBED_EPISODES = 16

# What a step costs when the policy takes one observation at a time, against a batched one, and when
# it also has a memory, so that the env plays one episode at a time too.
SLOWNESS = 20
SLOWNESS_ALONE = 100


def default_episodes(actor: Actor) -> int:
    """As many episodes as take a few seconds with a small network."""
    game = actor.game
    step_cost = max(game.observation_width // 32, 1)
    if actor.is_slow:
        step_cost = max(step_cost, SLOWNESS_ALONE if actor.plays_alone else SLOWNESS)
    cost = game.problem.budget * step_cost
    return min(max(DEFAULT_STEPS // cost, FEWEST_EPISODES), MOST_EPISODES)


def simulate(actor: Actor, count: int, seed: int) -> tuple[float, float]:
    """The mean ratio over `count` episodes, and half the width of its 95% confidence interval.

    Episode i is the first that an env seeded `seed + i` plays.
    """
    game = actor.game
    meter = _meter_if_any(game)
    if meter is None:
        # With no optimum to count regret from, the smooth reward is the least noisy figure.
        game = dataclasses.replace(game, reward="smooth")
    sums = np.zeros(count)
    for rows, step, episodes in turns(actor, game, count, seed):
        if step == 0:
            observations = episodes.observe()
        actions = actor(observations)
        if meter is not None:
            sums[rows] += meter.regrets(episodes, actions)
        observations, rewards, _, _ = episodes.step(actions)
        if meter is None:
            sums[rows] += rewards
    ratio = float(sums.mean())
    if meter is not None:
        best = optimal_ratio(game)
        assert best is not None
        ratio = best - ratio
    return ratio, half_width(actor, sums)


def turns(actor: Actor, game: Game, count: int, seed: int) -> Iterator[tuple[slice, int, Episodes]]:
    """Each step of each batch of episodes, for the caller to play, with the batch's place."""
    if actor.may_share_luck and not actor.only_sampled:
        _probe(actor, seed)
    budget = game.problem.budget
    size = _batch_size(actor, count)
    actor.generator = np.random.default_rng(seed)
    for turn in track(range(math.ceil(count / size) * budget), "Simulating"):
        batch, step = divmod(turn, budget)
        first = batch * size
        if step == 0:
            episodes = Episodes.started(game, min(size, count - first), seed + first)
            actor.forget()
        yield slice(first, first + size), step, episodes


def half_width(actor: Actor, figures: Floats) -> float:
    """Half the width of a 95% interval for the mean of a figure of each episode of `turns`."""
    error = Sample.of(figures).error
    if not _shares_luck(actor):
        return error
    batches = np.arange(len(figures)) // _batch_size(actor, len(figures))
    means = Sample.of(np.bincount(batches, figures) / np.bincount(batches))
    # The spread between batches says nothing of a coin that hardly ever fell the other way.
    return max(error, means.error if means.changes < FEWEST_CHANGES else means.student_error)


def _meter_if_any(game: Game) -> Meter | None:
    try:
        return meter_for(game)
    except TooLargeError:
        return None


def _shares_luck(actor: Actor) -> bool:
    return actor.may_share_luck and actor.only_sampled


def _batch_size(actor: Actor, count: int) -> int:
    if actor.plays_alone:
        return 1
    game = actor.game
    size = LARGEST_BATCH
    if _shares_luck(actor):
        size = min(count // max(GROUPED_CALLS // game.problem.budget, FEWEST_GROUPS), size)
    return max(min(size, 2_000_000 // game.observation_width), 1)


def _probe(actor: Actor, seed: int) -> None:
    """Play a few episodes, so that the actor finds out whether its policy is random."""
    episodes = Episodes.started(actor.game, PROBED_EPISODES, seed)
    while episodes.slots["tests_left"][0] and walk.probe(actor, episodes):
        episodes.step(actor(episodes.observe()))
