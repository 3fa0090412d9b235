"""Sampled policy gradients against the true one: the bias and the noise of each GAE lambda.

The policy is Gaussian, with a linear mean. The critic is linear too, so it is wrong, and a lambda
below 1 trades noise for its bias. Writes runs/true_gradient.png.
"""

from pathlib import Path

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

import threshgym as tg
from threshgym.reports import STYLE

WEIGHTS = np.array([0.1, 0.0, -0.3])
STD = 0.2
BATCH = 200
BATCHES = 1000
LAMBDAS = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)

env = gym.make("threshgym/SingleTest-v0", n=10)


def features(observations: np.ndarray) -> np.ndarray:
    return np.concatenate([observations, np.ones_like(observations[..., :1])], axis=-1)


def policy(weights: np.ndarray) -> tg.Policy:
    return tg.gaussian_policy(lambda observations: (features(observations) @ weights, STD))


# The policy gradient theorem, with the true Q and a quadrature over the action's noise.
truth = tg.value_function(policy(WEIGHTS), env, deterministic=False)
states, visits = truth.visits
noises, shares = np.polynomial.hermite_e.hermegauss(48)
q = [truth.action_value(states, features(states) @ WEIGHTS + STD * noise) for noise in noises]
slopes_by_mean = (shares / shares.sum() * noises / STD) @ q
gradient = (visits * slopes_by_mean) @ features(states)
print("true gradient:", *gradient.round(4))

# A check on it, from the scores of nearby policies.
differences = []
for nudge in 0.01 * np.eye(3):
    above = tg.evaluate(policy(WEIGHTS + nudge), env, deterministic=False).ratio
    below = tg.evaluate(policy(WEIGHTS - nudge), env, deterministic=False).ratio
    differences.append((above - below) / 0.02)
print("by differences:", *np.round(differences, 4))

# The best that a linear critic can do, where the policy goes.
root = np.sqrt(visits)
critic = np.linalg.lstsq(features(states) * root[:, None], truth.state_value(states) * root)[0]

data = tg.collect(policy(WEIGHTS), env, BATCH * BATCHES)
seen = features(data.observations[:, :-1])
values = np.pad(seen @ critic, [(0, 0), (0, 1)])
surprises = data.rewards + np.diff(values)
scores = (data.actions - seen @ WEIGHTS[:, None]) / STD**2 * seen

size = np.linalg.norm(gradient)
biases = []
spreads = []
for decay in LAMBDAS:
    advantages = surprises.copy()
    for step in reversed(range(advantages.shape[1] - 1)):
        advantages[:, step] += decay * advantages[:, step + 1]
    by_episode = (advantages[:, :, None] * scores).sum(axis=1)
    estimates = by_episode.reshape(BATCHES, BATCH, -1).mean(axis=1)
    biases.append(np.linalg.norm(estimates.mean(axis=0) - gradient) / size)
    spreads.append(np.sqrt(estimates.var(axis=0).sum()) / size)
    print(f"lambda {decay:4}: bias {biases[-1]:.3f}, std {spreads[-1]:.3f}")

plt.style.use(STYLE)
figure, ax = plt.subplots(figsize=(5.5, 3.5))
ax.set_title("Sampled gradients on SingleTest-v0, n = 10")
ax.plot(LAMBDAS, biases, "o-", label="bias")
ax.plot(LAMBDAS, spreads, "s-", label=f"std, from {BATCH:,} episodes")
ax.set(xlabel="GAE lambda", ylabel="share of the true gradient's length", ylim=(0, None))
ax.legend()
Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/true_gradient.png")
