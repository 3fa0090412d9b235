"""The single-test policy of Hoefer and Schewior. As n grows, it guarantees a ratio of 0.869.

It tests for the top q[0] = ALPHAS[0] / n of the distribution until a box passes, then for the top
q[1], and so on. The last box to pass is chosen. If P[i](j) is the probability that j of the first
i boxes pass, then

    P[i](j) = P[i-1](j) (1 - q[j]) + P[i-1](j - 1) q[j-1]

Let S(q) be the part of the mean that comes from the top q. A box that passed a test at q is worth
S(q) / q, and one that failed (S(1) - S(q)) / (1 - q).
"""

from collections.abc import Callable

import gymnasium as gym
import numpy as np

import threshgym  # noqa: F401  (registers the envs)

ALPHAS = np.array([2.035135, 0.5063, 0.05701])


def value(n: int, tail: Callable[[np.ndarray], np.ndarray]) -> float:
    """The expected value of the chosen box, on the distribution whose S is `tail`."""
    q = ALPHAS / n
    probabilities = np.append(1.0, np.zeros(len(q)))
    for _ in range(n):
        passing = probabilities[:-1] * q
        probabilities[:-1] -= passing
        probabilities[1:] += passing
    none_passed = (tail(np.array(1.0)) - tail(q[0])) / (1 - q[0])
    return probabilities @ np.append(none_passed, tail(q) / q)


def policy(observations: np.ndarray, n: int) -> np.ndarray:
    """The level to test. A rank observation starts with the highest level passed, or -1."""
    # The env's level a tests the quantile q whose odds n q / (1 - q) are ((1 - a) / (1 + a))^3.
    root = np.cbrt(ALPHAS / (1 - ALPHAS / n))
    levels = (1 - root) / (1 + root)
    steps_passed = (observations[:, :1] > levels - 1e-4).sum(axis=1)
    step = np.minimum(steps_passed, len(levels) - 1)
    return levels[step, None]


if __name__ == "__main__":
    # For exponential values, S(q) = q (1 - ln q), and E[max] = 1 + 1/2 + ... + 1/n.
    n = 100
    expected_max = (1 / np.arange(1, n + 1)).sum()
    ratio = value(n, lambda q: q * (1 - np.log(q))) / expected_max

    envs = gym.make_vec("threshgym/SingleTest-v0", 10_000, n=n, observation="rank")
    observations, _ = envs.reset(seed=0)
    returns = np.zeros(envs.num_envs)
    for _ in range(n):
        observations, rewards, *_ = envs.step(policy(observations, n))
        returns += rewards
    error = 1.96 * returns.std() / np.sqrt(len(returns))
    print(f"computed {ratio:.6f}, played {returns.mean():.3f} +/- {error:.3f}")
