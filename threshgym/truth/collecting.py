"""Logging a policy's episodes, with the probability of each action and the policy's true value."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from threshgym.adapters.actor import Actor
from threshgym.adapters.layers import WAY_OUT
from threshgym.evaluation import simulation
from threshgym.evaluation.measuring import measure
from threshgym.evaluation.result import evaluation_of
from threshgym.game.game import EnvLike, Game
from threshgym.game.policy import PolicyLike
from threshgym.policies.chances import Normal
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.errors import InputError, check_count, check_seed, warn
from threshgym.support.limits import MAX_ENV_BYTES, MAX_EPISODES
from threshgym.truth.dataset import Dataset


class Choices(NamedTuple):
    """The entries of a `Dataset` that say what the policy did, at one step or at all of them."""

    actions: NDArray[Any]
    action_probabilities: Floats
    drawn_actions: NDArray[Any]
    drawn_probabilities: Floats


def collect(
    policy: PolicyLike, env: EnvLike, episodes: int, *, deterministic: bool = False, seed: int = 0
) -> Dataset:
    """Play and log episodes of a policy, for offline RL and off-policy evaluation.

    Args:
        policy: Anything that `evaluate` takes.
        env: The env as the policy sees it. It may have observation wrappers, but no action wrapper.
        episodes: How many to log. One call holds up to 1 GiB.
        deterministic: Log the policy's likeliest actions, instead of drawing them.
        seed: Episode i has the boxes of seed `seed + i`. It also fixes any draws from stated
            probabilities.

    Returns:
        The episodes, with the probability of each action and the policy's true score.
    """
    seed = check_seed(seed)
    count = check_count("episodes", episodes, MAX_EPISODES)
    actor = Actor(policy, env, deterministic=deterministic)
    game = actor.game
    if actor.acting:
        raise InputError(
            "collect logs the env's own actions, whose probabilities an action wrapper would "
            "change. Pass the env without it, and a policy that gives the env's own actions. "
            + WAY_OUT
        )
    _check_size(game, count, copies=2 if _clips_thresholds(actor) else 1)
    # Where the truth is simulated, its boxes are not those of the log.
    truth = evaluation_of(game, *measure(actor, seed + count))
    observations, rewards, choices = _play(actor, count, seed)
    if actor.only_sampled and not actor.has_chances:
        choices.action_probabilities[:] = np.nan
        warn(
            "This policy has a memory or does not state its probabilities, so action_probabilities "
            "are NaN: use categorical_policy or gaussian_policy, or pass deterministic=True."
        )
    return Dataset(
        observations=observations.swapaxes(0, 1),
        rewards=rewards.swapaxes(0, 1),
        truth=truth,
        game=game,
        seed=seed,
        **{name: array.swapaxes(0, 1) for name, array in choices._asdict().items()},
    )


def _check_size(game: Game, count: int, copies: int) -> None:
    steps = game.problem.budget
    choice_bytes = 8 * game.action_width + 8
    step_bytes = 4 * game.observation_width + 8 + copies * choice_bytes
    size = count * (steps + 1) * step_bytes
    if size > MAX_ENV_BYTES:
        raise InputError(
            f"{count:,} episodes of {steps:,} steps need {size / 2**30:,.1f} GiB, over the limit "
            f"of {MAX_ENV_BYTES // 2**30} GiB. Collect fewer at a time, with seeds that far apart."
        )


def _play(actor: Actor, count: int, seed: int) -> tuple[Floats32, Floats, Choices]:
    """The observations, rewards and choices. Their first axis is the step, as they are written."""
    game = actor.game
    steps = game.problem.budget
    observations = np.empty((steps + 1, count, game.observation_width), np.float32)
    rewards = np.empty((steps, count))
    actions = np.empty((steps, count, *actor.space.shape), actor.space.dtype)
    probabilities = np.empty((steps, count))
    if _clips_thresholds(actor):
        log = Choices(actions, probabilities, actions.copy(), probabilities.copy())
    else:
        log = Choices(actions, probabilities, actions, probabilities)

    for rows, step, batch in simulation.turns(actor, game, count, seed):
        if step == 0:
            seen = batch.observe()
            observations[0, rows] = seen
        choices = _choose(actor, seen)
        # What is stored is what is played, so that a log replays.
        played = choices.actions.astype(np.float64).reshape(len(batch), game.action_width)
        seen, rewards[step, rows], _, _ = batch.step(played)
        observations[step + 1, rows] = seen
        for whole, part in zip(log, choices, strict=True):
            whole[step, rows] = part
    return observations, rewards, log


def _choose(actor: Actor, observations: Floats32) -> Choices:
    space = actor.space
    if not actor.has_chances:
        actions = actor(observations).reshape(len(observations), *space.shape)
        if actor.game.action != "discrete":  # The env has yet to refuse a fraction there.
            actions = actions.astype(space.dtype)
        certain = np.ones(len(observations))
        return Choices(actions, certain, actions, certain)

    chances = actor.chances(observations)
    drawn, densities = chances.draw(actor.generator, space.dtype)
    if not _clips_thresholds(actor):
        return Choices(drawn, densities, drawn, densities)
    actions = drawn.copy()
    played = actor.played(drawn, len(drawn))
    is_clipped = played[:, -1] < drawn[:, -1]
    actions[is_clipped, -1] = played[is_clipped, -1]
    probabilities = densities
    # A squashed draw passes the top only by rounding, so it keeps its density.
    if isinstance(chances, Normal):
        probabilities = np.where(is_clipped, _at_or_above(chances, actions), densities)
    return Choices(actions, probabilities, drawn, densities)


def _clips_thresholds(actor: Actor) -> bool:
    """Whether the policy's own clipping can change a test.

    The env reads any other action beyond its space as the nearest within. But a threshold above
    every value tests nothing, while the top of the space tests the top value.
    """
    is_clipping = actor.has_chances and actor.adapter.bounds is not None
    return is_clipping and actor.game.action == "threshold"


def _at_or_above(normal: Normal, actions: Floats) -> Floats:
    """The probability of a threshold at least this high, times the density of the other entry."""
    from scipy.special import ndtr

    tails = ndtr((normal.means[:, -1] - actions[:, -1]) / normal.stds[:, -1])
    return tails * normal.densities(actions)[:, :-1].prod(axis=1)
