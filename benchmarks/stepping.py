"""One step at n = 100, with random actions, resets and infos, against Gymnasium's CartPole."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
from timing import LAWS, Row, in_turn, race

from threshgym.game.slots import ACTIONS, OBSERVATIONS, REWARDS
from threshgym.game.variants import VARIANTS

# Whole episodes, for a single env and for a vector env that takes a step to reset.
SINGLE_STEPS = 5000
VECTOR_STEPS = 202
MANY = 4096

# The id, the number of envs (None for a single env), the keywords, and the target.
CASES = [
    ("SingleTest", None, {}, 2),
    ("MultiTest", None, {}, 1),
    ("FreeOrder", None, {}, 1),
    ("SingleTest", 64, {}, 5),
    ("MultiTest", 64, {}, 5),
    ("SingleTest", MANY, {}, 5),
    ("SingleTest", MANY, {"reward": "smooth"}, 2),
    ("SingleTest", MANY, {"action": "threshold"}, 1.5),
    ("MultiTest", MANY, {}, 2),
    ("MultiTest", MANY, {"reward": "smooth"}, 1.5),
    ("MultiTest", MANY, {"action": "discrete"}, 1.5),
    ("FreeOrder", MANY, {}, 0.5),
    ("ChooseSeveral", MANY, {}, 1),
]


def stepper(env_id: str, num_envs: int | None = None, **keywords: Any) -> Callable[[], None]:
    """A function that plays a fixed list of random actions."""
    alone = num_envs is None
    if alone:
        env = gym.make(env_id, **keywords).unwrapped
    else:
        env = gym.make_vec(env_id, num_envs, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(SINGLE_STEPS if alone else VECTOR_STEPS)]

    def play() -> None:
        for action in actions:
            ended = env.step(action)[2]
            if alone and ended:
                env.reset()

    return play


def raced(count: int | None, ours: list[Callable[[], None]], rounds: int = 15) -> list[float]:
    """The seconds of a step of CartPole, and then of each of `ours`."""
    times = in_turn(stepper("CartPole-v1", count), *ours, rounds=rounds)
    return [seconds / (VECTOR_STEPS if count else SINGLE_STEPS) for seconds in times]


def rows() -> Iterator[Row]:
    for name, count, keywords, target in CASES:
        env_id = f"threshgym/{name}-v0"
        ours = [stepper(env_id, count, distribution=law, **keywords) for law in LAWS.values()]
        peer, *times = raced(count, ours)
        work = ", ".join([name, f"{count} envs" if count else "one env", *keywords.values()])
        for law, seconds in zip(LAWS, times, strict=True):
            yield race(work, seconds, peer, target, law)
    peer, seconds = raced(MANY, [stepper("threshgym/DistinctBoxes-v0", MANY)])
    yield race(f"DistinctBoxes, {MANY} envs, n = 20", seconds, peer, 1)

    for variant in VARIANTS.values():
        observations = OBSERVATIONS if variant.picks_one_of_alike else ("value",)
        kinds = itertools.product(ACTIONS, observations, REWARDS)
        ours = [
            stepper(variant.env_id, MANY, action=a, observation=o, reward=r) for a, o, r in kinds
        ]
        peer, *times = raced(MANY, ours, rounds=3)
        span = f"{peer / max(times):.2g} to {peer / min(times):.2g}"
        yield Row(f"{variant.title}, {MANY} envs, all keywords", "", "", f"{span}x")
