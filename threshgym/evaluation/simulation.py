"""Playing a policy on random boxes, for when its states cannot be listed."""

import dataclasses
from collections.abc import Callable

import numpy as np

from threshgym.evaluation.actor import Actor
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.support.compiled import Floats
from threshgym.support.progress import track

DEFAULT_STEPS = 10_000_000
LARGEST_BATCH = 8192

# Fitting control variates to fewer episodes would understate the error.
FEWEST_FOR_CONTROLS = 200
FEWEST_EVENTS = 20


def default_episodes(game: Game) -> int:
    """As many episodes as take a few seconds with a small network."""
    cost = game.problem.budget * max(game.observation_width // 32, 1)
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
    batch = max(min(LARGEST_BATCH, 2_000_000 // game.observation_width), 1)
    results = []
    for step in track(range(-(-count // batch) * budget), "Simulating"):
        if step % budget == 0:
            played = step // budget * batch
            episodes = Episodes.started(game, min(batch, count - played), seed + played)
            observations, smooth = episodes.observe(), np.zeros(len(episodes))
            actor.forget()
        actions = actor(observations)
        if watch:
            watch(episodes, actions)
        observations, rewards, _, _ = episodes.step(actions)
        smooth += rewards
        if step % budget == budget - 1:
            ends = (episodes.best(), episodes.slots["chosen_value"], episodes.slots["max_value"])
            results.append([smooth, *(end / prophet for end in ends)])
    smooth, expected, realized, most = np.concatenate(results, axis=1)
    return _estimate(smooth, np.column_stack([expected - smooth, realized - smooth, most - 1]))


def _estimate(returns: Floats, controls: Floats) -> tuple[float, float]:
    """Remove from `returns` the luck that `controls`, whose means are zero, account for."""
    if len(returns) >= FEWEST_FOR_CONTROLS:
        # A control that hardly ever varies has too few events to be fitted to.
        varied = (controls != np.median(controls, axis=0)).sum(axis=0) >= FEWEST_EVENTS
        controls = controls[:, varied & (controls.std(axis=0) > 1e-9)]
        centred = controls - controls.mean(axis=0)
        returns = returns - controls @ np.linalg.lstsq(centred, returns, rcond=1e-9)[0]
    error = 1.96 * returns.std(ddof=1) / np.sqrt(len(returns))
    if (np.abs(returns - np.median(returns)) > 1e-9).sum() < FEWEST_EVENTS:
        # The spread says nothing of a loss too rare to be drawn, which the rule of three bounds.
        error = max(error, 3 / len(returns))
    return float(returns.mean()), float(error)
