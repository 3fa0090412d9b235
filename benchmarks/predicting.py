"""One observation at a time, as in a plain loop, against a step of an unwrapped CartPole."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
from stepping import raced
from timing import LAWS, Row, in_turn, within

import threshgym as tg

N = 200
EPISODES = 3
BASELINES = (
    "quantile-step",
    "gambler",
    "one-threshold",
    "minimax",
    "random",
    "universal",
    "optimal",
)


def met(env: gym.Env, policy: Any = None) -> list[tuple[Any, Any]]:
    """The observations and actions of some episodes. Random ones leave every solver's grid."""
    pairs = []
    env.action_space.seed(0)
    for seed in range(EPISODES):
        observation, _ = env.reset(seed=seed)
        ended = False
        while not ended:
            action = policy.predict(observation)[0] if policy else env.action_space.sample() / 3
            pairs.append((observation, action))
            observation, _, ended, _, _ = env.step(action)
    return pairs


def row(work: str, call: Callable[[Any, Any], Any], pairs: list[Any], most: float) -> Row:
    (seconds,) = in_turn(lambda: [call(*pair) for pair in pairs], rounds=7)
    return within(work, seconds / len(pairs), raced(None, [], rounds=3)[0], most)


def predicting(work: str, policy: Any, pairs: list[Any]) -> Row:
    return row(work, lambda observation, _: policy.predict(observation), pairs, 5)


def rows() -> Iterator[Row]:
    for name, law in LAWS.items():
        env = gym.make("threshgym/SingleTest-v0", n=N, distribution=law)
        for baseline in BASELINES:
            policy = tg.make_policy(baseline, env)
            yield predicting(f"{name}: {baseline}", policy, met(env, policy))
        solution = tg.solve(env)
        yield predicting(f"{name}: optimal, off its grid", solution.policy, met(env))
        yield row(f"{name}: action_regret", solution.action_regret, met(env), 10)
    for env_id in ("DistinctBoxes", "MultiTest", "FreeOrder", "ChooseSeveral"):
        env = gym.make(f"threshgym/{env_id}-v0")
        yield row(f"{env_id}: action_regret", tg.solve(env).action_regret, met(env), 40)
    for env_id, names in {"SingleTest": ["ppo"], "MultiTest": ["ppo", "binary-search"]}.items():
        env = gym.make(f"threshgym/{env_id}-v0")
        for name in names:
            policy = tg.make_policy(name, env)
            yield predicting(f"{env_id}, n = 100: {name}", policy, met(env, policy))
