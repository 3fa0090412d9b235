"""The optimal single-test policy when boxes hold one of a few values, by backward induction.

A test at the threshold t passes with probability q(t). The box is then worth hi(t) = E[X | X >= t],
and otherwise lo(t) = E[X | X < t]. Only the best of these expectations so far matters. If it is v,
and r boxes are left, the value of best play is

    V[0](v) = v
    V[r](v) = max over t of  q(t) V[r-1](max(v, hi(t))) + (1 - q(t)) V[r-1](max(v, lo(t)))

This tries every test in every state, in n m^2 steps for m values. The package takes n m.
"""

import gymnasium as gym
import numpy as np

import threshgym  # noqa: F401  (registers the envs)


class DynamicProgram:
    """The optimum for `n` boxes that hold the rising `values` with probabilities `probs`."""

    def __init__(self, n: int, values: np.ndarray, probs: np.ndarray) -> None:
        self.n = n
        self.values = values

        # The prophet sees every value, and so gets E[max]. Returns are shares of that.
        probs_of_max = np.diff(np.cumsum(probs) ** n, prepend=0)
        self.prophet = values @ probs_of_max

        # Row t marks the values that pass the test at values[t]. None fails the first.
        passes = values >= values[:, None]
        q = passes @ probs
        hi = passes @ (probs * values) / q
        lo = np.zeros(len(values))
        lo[1:] = ~passes[1:] @ (probs * values) / (1 - q[1:])

        # The state after each result, with a row for each state and a column for each test.
        self.states = np.unique([*hi, *lo])
        if_passed = np.searchsorted(self.states, np.maximum(self.states[:, None], hi))
        if_failed = np.searchsorted(self.states, np.maximum(self.states[:, None], lo))

        worth = self.states
        self.tests = np.zeros((n + 1, len(self.states)), int)
        for left in range(1, n + 1):
            options = q * worth[if_passed] + (1 - q) * worth[if_failed]
            self.tests[left] = options.argmax(axis=1)
            worth = options.max(axis=1)
        self.ratio = worth[0] / self.prophet

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """The threshold to test. An observation is (v / prophet, r / n)."""
        best = observations[:, :1] * self.prophet
        left = np.rint(observations[:, 1] * self.n).astype(int)
        state = np.abs(self.states - best).argmin(axis=1)
        return self.values[self.tests[left, state], None]


if __name__ == "__main__":
    n = 100
    values = np.array([0.0, 1, 2, 3])
    probs = np.array([0.97, 0.01, 0.01, 0.01])
    policy = DynamicProgram(n, values, probs)

    distribution = {"values": values.tolist(), "probs": probs.tolist()}
    envs = gym.make_vec(
        "threshgym/SingleTest-v0", 10_000, n=n, distribution=distribution, action="threshold"
    )
    observations, _ = envs.reset(seed=0)
    returns = np.zeros(envs.num_envs)
    for _ in range(n):
        observations, rewards, *_ = envs.step(policy(observations))
        returns += rewards
    error = 1.96 * returns.std() / np.sqrt(len(returns))
    print(f"computed {policy.ratio:.6f}, played {returns.mean():.3f} +/- {error:.3f}")
