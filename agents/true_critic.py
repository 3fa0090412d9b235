"""Watch PPO's critic against the true value of the policy that it is meant to judge.

Writes runs/true_critic.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import torch
from stable_baselines3 import PPO

import threshgym as tg
from threshgym.reports import STYLE
from threshgym.training.sb3 import VecEnv

N = 10
ROUNDS = 5
STEPS_PER_ROUND = 10_240

envs = VecEnv("threshgym/SingleTest-v0", 256, n=N, reward="smooth")
model = PPO(
    "MlpPolicy",
    envs,
    gamma=1.0,
    n_steps=N,
    batch_size=640,
    n_epochs=4,
    learning_rate=2e-3,
    policy_kwargs={"log_std_init": -1.0},
    seed=0,
)


def critic(observations: np.ndarray) -> np.ndarray:
    with torch.no_grad():
        return model.policy.predict_values(torch.tensor(observations).float()).numpy()[:, 0]


def draw(ax: plt.Axes, truth: tg.ValueFunction) -> None:
    """The critic beside the true value, at two stages of an episode."""
    bests = np.linspace(0.3, 2, 100)
    for color, left in (("C0", 8), ("C1", 2)):
        states = np.column_stack([bests, np.full(len(bests), left / N)])
        ax.plot(bests, critic(states), color, label=f"critic, {left} boxes left")
        ax.plot(bests, truth.state_value(states), color, linestyle="--", label="true value")
    ax.set(title=f"After {model.num_timesteps:,} steps", xlabel="best so far / expected maximum")


plt.style.use(STYLE)
figure, (early, late, over_time) = plt.subplots(1, 3, figsize=(11, 3.5))
figure.suptitle(f"PPO's critic on SingleTest-v0, n = {N}")
errors = {}
for done in range(1, ROUNDS + 1):
    model.learn(STEPS_PER_ROUND, reset_num_timesteps=False)
    # The critic learns the value of the policy with its noise.
    truth = tg.value_function(model, envs, deterministic=False)
    states, visits = truth.visits
    squares = (critic(states) - truth.state_value(states)) ** 2
    error = np.sqrt(np.average(squares, weights=visits))
    errors[model.num_timesteps] = error
    ratio = truth.state_value([0, 1])
    print(f"{model.num_timesteps:6} steps: ratio {ratio:.4f}, critic's error {error:.4f}")
    if done == 1:
        draw(early, truth)
draw(late, truth)

late.sharey(early)
early.autoscale()
early.set_ylabel("value")
late.legend()
over_time.plot(list(errors), list(errors.values()), "o-")
over_time.set(title="RMS error, weighted by visits", xlabel="steps", ylim=(0, None))
Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/true_critic.png")
