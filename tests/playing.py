"""Making envs and playing them, as a user would."""

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

import threshgym  # noqa: F401

IDS = {
    "single": "threshgym/SingleTest-v0",
    "multi": "threshgym/MultiTest-v0",
    "free": "threshgym/FreeOrder-v0",
}
EVERY_ID = IDS | {
    "distinct": "threshgym/DistinctBoxes-v0",
    "several": "threshgym/ChooseSeveral-v0",
}
ACTIONS = ("quantile", "threshold", "discrete")
OBSERVATIONS = ("value", "rank")
REWARDS = ("dense", "smooth", "expected", "realized")


def make(variant="single", **keywords):
    return gym.make(EVERY_ID[variant], disable_env_checker=True, **keywords)


def make_vec(variant="single", num_envs=4, **keywords):
    return gym.make_vec(EVERY_ID[variant], num_envs=num_envs, **keywords)


def finite(values, weights):
    return {"values": list(values), "probs": [weight / sum(weights) for weight in weights]}


@st.composite
def small_laws(draw, most=4):
    """Rising whole values, not all zero, and a whole weight for each."""
    values = draw(st.sets(st.integers(0, 40), min_size=1, max_size=most).filter(any))
    return sorted(values), [draw(st.integers(1, 20)) for _ in values]


def mean_return(policy, envs, seed=0):
    """The mean return of one episode in each slot, and its standard error."""
    observations, _ = envs.reset(seed=seed)
    returns, ended = np.zeros(envs.num_envs), [False]
    while not all(ended):
        observations, rewards, ended, _, _ = envs.step(policy.predict(observations)[0])
        returns += rewards
    return returns.mean(), returns.std() / np.sqrt(len(returns))


def as_function(policy):
    """The policy as a user's plain function, which `evaluate` can know nothing about."""
    return lambda observations: policy.predict(observations)[0]
