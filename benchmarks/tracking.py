"""One step with track_regret=True, at the default sizes, against Gymnasium's CartPole."""

from collections.abc import Callable, Iterator

import gymnasium as gym
import numpy as np
from stepping import MANY, VECTOR_STEPS, raced, stepper
from timing import Row, race, within

# The most steps of CartPole that a tracked step of one env should take.
TARGETS = {
    "SingleTest": 5,
    "DistinctBoxes": 30,
    "MultiTest": 30,
    "ChooseSeveral": 30,
    "FreeOrder": 30,
}
SINGLE = "threshgym/SingleTest-v0"


def staggered() -> Callable[[], None]:
    """Like `stepper`, but the slots are spread over all the stages of an episode."""
    envs = gym.make_vec(SINGLE, MANY, track_regret=True)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(VECTOR_STEPS)]
    stages = envs.unwrapped.n
    for stage in range(stages):
        envs.step(actions[stage])
        envs.reset(options={"reset_mask": np.arange(MANY) % stages == stage})

    def play() -> None:
        for action in actions:
            envs.step(action)

    return play


def rows() -> Iterator[Row]:
    for name, most in TARGETS.items():
        peer, seconds = raced(None, [stepper(f"threshgym/{name}-v0", track_regret=True)], rounds=5)
        yield within(f"{name}, one env", seconds, peer, most)
    ours = [stepper(SINGLE, MANY, track_regret=True), staggered()]
    peer, together, apart = raced(MANY, ours, rounds=5)
    yield race(f"SingleTest, {MANY} envs", together, peer, 0.25)
    yield race(f"SingleTest, {MANY} envs at different stages", apart, peer, 0.25)
