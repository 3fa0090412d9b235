"""One step at n = 100, with random actions, resets and infos, against Gymnasium's CartPole."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
from timing import LAWS, Row, in_turn, race

import threshgym  # noqa: F401

# Whole episodes, for a single env and for a vector env that takes a step to reset.
SINGLE_STEPS, VECTOR_STEPS = 5000, 202

# The id, the number of envs (None for a single env), and the target.
CASES = [
    ("SingleTest", None, 2),
    ("MultiTest", None, 1),
    ("FreeOrder", None, 1),
    ("SingleTest", 4096, 3),
    ("MultiTest", 4096, 2),
    ("SingleTest", 64, 5),
    ("MultiTest", 64, 5),
]


def stepper(env_id: str, num_envs: int | None = None, **keywords: Any) -> Callable[[], None]:
    """A function that plays a fixed list of random actions."""
    alone = num_envs is None
    env = (
        gym.make(env_id, **keywords).unwrapped
        if alone
        else gym.make_vec(env_id, num_envs, **keywords)
    )
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(SINGLE_STEPS if alone else VECTOR_STEPS)]

    def play() -> None:
        for action in actions:
            ended = env.step(action)[2]
            if alone and ended:
                env.reset()

    return play


def rows() -> Iterator[Row]:
    for name, count, target in CASES:
        ours = [stepper(f"threshgym/{name}-v0", count, distribution=law) for law in LAWS.values()]
        peer, *times = in_turn(stepper("CartPole-v1", count), *ours, rounds=15)
        steps = VECTOR_STEPS if count else SINGLE_STEPS
        work = f"{name}, {f'{count} envs' if count else 'one env'}"
        for law, seconds in zip(LAWS, times, strict=True):
            yield race(work, seconds / steps, peer / steps, target, law)
