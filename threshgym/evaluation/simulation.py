"""Playing a policy on random boxes, for when its states cannot be listed."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation import walk
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.support.compiled import Floats
from threshgym.support.progress import track

DEFAULT_STEPS = 10_000_000
LARGEST_BATCH = 8192

# Fitting control variates to fewer episodes would understate the error.
FEWEST_FOR_CONTROLS = 200
FEWEST_EVENTS = 20

# A user's random policy may toss one coin for a whole batch. Only its batches are then independent,
# so it plays as many small ones as this many calls allow.
GROUPED_CALLS = 40_000
FEWEST_GROUPS = 32
PROBED_EPISODES = 16

# What a step costs when the policy takes one observation at a time, against a batched one.
SLOWNESS = 20


def default_episodes(actor: Actor) -> int:
    """As many episodes as take a few seconds with a small network."""
    game = actor.game
    cost = game.problem.budget * max(game.observation_width // 32, SLOWNESS * actor.is_slow, 1)
    return min(max(DEFAULT_STEPS // cost, 2 * FEWEST_FOR_CONTROLS), 200_000)


def simulate(
    actor: Actor, count: int, seed: int, watch: Callable[[Episodes, Floats], None] | None = None
) -> tuple[float, float]:
    """The mean ratio over `count` episodes, and half the width of its 95% confidence interval.

    Episode i is the first that an env seeded `seed + i` plays. `watch` is shown each batch of
    states with the actions taken in them.
    """
    game = dataclasses.replace(actor.game, reward="smooth")
    budget, prophet = game.problem.budget, game.problem.expected_max
    smooth, ends = np.zeros(count), np.empty((3, count))
    for rows, step, episodes in turns(actor, game, count, seed):
        if step == 0:
            observations = episodes.observe()
        actions = actor(observations)
        if watch:
            watch(episodes, actions)
        observations, rewards, _, _ = episodes.step(actions)
        smooth[rows] += rewards
        if step == budget - 1:
            ends[:, rows] = (
                episodes.best(),
                episodes.slots["chosen_value"],
                episodes.slots["max_value"],
            )
    expected, realized, most = ends / prophet
    returns = _adjusted(smooth, np.column_stack([expected - smooth, realized - smooth, most - 1]))
    return float(returns.mean()), half_width(actor, returns)


def turns(actor: Actor, game: Game, count: int, seed: int) -> Iterator[tuple[slice, int, Episodes]]:
    """Each step of each batch of episodes, for the caller to play, with the batch's place."""
    if actor.may_share_luck and not actor.only_sampled:
        _probe(actor, seed)
    budget, batch = game.problem.budget, _batch_size(actor, count)
    actor.generator = np.random.default_rng(seed)
    for turn in track(range(-(-count // batch) * budget), "Simulating"):
        first, step = turn // budget * batch, turn % budget
        if step == 0:
            episodes = Episodes.started(game, min(batch, count - first), seed + first)
            actor.forget()
        yield slice(first, first + batch), step, episodes


def half_width(actor: Actor, returns: Floats) -> float:
    """Half the width of a 95% interval for the mean of a figure of each episode of `turns`."""
    from scipy.special import stdtrit

    size = _batch_size(actor, len(returns)) if _shares_luck(actor) else 1
    groups = np.arange(len(returns)) // size
    sums, count = np.bincount(groups, returns - returns.mean()), groups[-1] + 1
    error = stdtrit(count - 1, 0.975) * np.sqrt(sums @ sums * count / (count - 1)) / len(returns)
    means = sums / np.bincount(groups)
    if (np.abs(means - np.median(means)) > 1e-9).sum() < FEWEST_EVENTS:
        # The spread says nothing of a loss too rare to be drawn, which the rule of three bounds.
        error = max(error, 3 / count)
    return float(error)


def _shares_luck(actor: Actor) -> bool:
    return actor.may_share_luck and actor.only_sampled


def _batch_size(actor: Actor, count: int) -> int:
    game, size = actor.game, LARGEST_BATCH
    if _shares_luck(actor):
        size = min(count // max(GROUPED_CALLS // game.problem.budget, FEWEST_GROUPS), size)
    return max(min(size, 2_000_000 // game.observation_width), 1)


def _probe(actor: Actor, seed: int) -> None:
    """Play a few episodes, so that the actor finds out whether its policy is random."""
    episodes = Episodes.started(actor.game, PROBED_EPISODES, seed)
    while episodes.slots["tests_left"][0] and walk.probe(actor, episodes):
        episodes.step(actor(episodes.observe()))


def _adjusted(returns: Floats, controls: Floats) -> Floats:
    """`returns` less the luck that `controls`, whose means are zero, account for."""
    if len(returns) < FEWEST_FOR_CONTROLS:
        return returns
    # A control that hardly ever varies has too few events to be fitted to.
    varied = (controls != np.median(controls, axis=0)).sum(axis=0) >= FEWEST_EVENTS
    controls = controls[:, varied & (controls.std(axis=0) > 1e-9)]
    centred = controls - controls.mean(axis=0)
    return returns - controls @ np.linalg.lstsq(centred, returns, rcond=1e-9)[0]
