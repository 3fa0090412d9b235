"""Watch PPO's critic against the true value of the policy that it is meant to judge.

Writes runs/true_critic.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import torch
from stable_baselines3 import PPO

import threshgym as tg
from threshgym.training.sb3 import VecEnv

N, ROUNDS, STEPS = 10, 5, 10_240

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


figure, axes = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")
bests, errors = np.linspace(0.3, 2, 100), {}
for done in range(1, ROUNDS + 1):
    model.learn(STEPS, reset_num_timesteps=False)
    # The critic learns the value of the policy with its noise.
    truth = tg.value_function(model, envs, deterministic=False)
    states, chances = truth.visits
    squares = (critic(states) - truth.state_value(states)) ** 2
    errors[model.num_timesteps] = error = np.sqrt(np.average(squares, weights=chances))
    ratio = truth.state_value([0, 1])
    print(f"{model.num_timesteps:6} steps: ratio {ratio:.4f}, critic's error {error:.4f}")
    if done in (1, ROUNDS):
        ax = axes[int(done > 1)]
        for color, left in (("C0", 8), ("C1", 2)):
            line = np.column_stack([bests, np.full(len(bests), left / N)])
            ax.plot(bests, truth.state_value(line), color, label=f"true, {left} boxes left")
            ax.plot(bests, critic(line), color, linestyle="--", label="critic")
        ax.set(title=f"After {model.num_timesteps:,} steps", xlabel="best so far / E[max]")

axes[1].sharey(axes[0])
axes[0].autoscale()
axes[0].set_ylabel("value")
axes[1].legend(frameon=False)
axes[2].plot(list(errors), list(errors.values()), "ko-")
axes[2].set(title="The critic's RMS error, by visits", xlabel="steps", ylim=(0, None))
Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/true_critic.png", dpi=90)
