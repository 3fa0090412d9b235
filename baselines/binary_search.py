"""The multi-test policy of Hoefer and Schewior. On any distribution, its ratio tends to 1 with n.

A box's rank is the share of the distribution that lies above its value, so small ranks are good.
Each box is tested for a rank of at most n^(-2/3). The best box almost surely passes, and only
about n^(1/3) do. The rank of a box that passes is then bisected: if it is known to lie in (a, b],

    test at (a + b) / 2, and go on with  (a, (a + b) / 2]  if it passes,
                                         ((a + b) / 2, b]  if it fails,

until b - a is at most n^-2, which almost surely tells the best two apart. That takes about
n^(1/3) log n tests in all, so the boxes that are never reached are a vanishing share.
"""

import gymnasium as gym
import numpy as np

import threshgym  # noqa: F401  (registers the envs)

NEXT_BOX = -1.0
SAME_BOX = 1.0


def policy(observations: np.ndarray, n: int) -> np.ndarray:
    """The box and the level to test, in MultiTest-v0 with a continuous distribution."""
    gate = n ** (-2 / 3)

    # Entries 3 and 4 show the ends of the current box's interval, each as (1 - q) / (1 - q + n q).
    heights = observations[:, 3:5].astype(float)
    ranks = (1 - heights) / (1 - heights + n * heights)
    b, a = ranks.T
    passed_gate = b < gate * 1.0001  # The margin allows for float32 rounding.
    searching = passed_gate & (b - a > n**-2.0)

    # For a new box, the level x tests the q whose odds n q / (1 - q) are ((1 - x) / (1 + x))^3.
    # In a retest, the level 0 is the middle of the interval.
    root = np.cbrt(n * gate / (1 - gate))
    gate_level = (1 - root) / (1 + root)
    return np.where(searching[:, None], [SAME_BOX, 0], [NEXT_BOX, gate_level])


if __name__ == "__main__":
    n = 100
    envs = gym.make_vec("threshgym/MultiTest-v0", 10_000, n=n)
    observations, _ = envs.reset(seed=0)
    returns = np.zeros(envs.num_envs)
    for _ in range(n):
        observations, rewards, *_ = envs.step(policy(observations, n))
        returns += rewards
    error = 1.96 * returns.std() / np.sqrt(len(returns))
    print(f"played {returns.mean():.3f} +/- {error:.3f}")
