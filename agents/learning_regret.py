"""Plot the cumulative regret of PPO and DQN as they learn, exploration included.

The env does the scoring, so the same few lines work for any learner.
Writes runs/learning_regret.png.
"""

from pathlib import Path

import gymnasium as gym
import matplotlib.pyplot as plt
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback

import threshgym  # noqa: F401  (registers the ids)

STEPS = 20_000
COLORS = {"PPO": "#0072b2", "DQN": "#d55e00"}


class RegretCurve(BaseCallback):
    """Notes the env's total regret after every hundredth step."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__()
        self.env = env
        self.steps = [0]
        self.totals = [0.0]

    def _on_step(self) -> bool:
        if self.n_calls % 100 == 0:
            played = self.env.unwrapped.played
            self.steps.append(played.steps)
            self.totals.append(played.total_regret)
        return True


def make_env() -> gym.Env:
    return gym.make(
        "threshgym/SingleTest-v0",
        n=10,
        distribution="four_point",
        action="discrete",
        reward="smooth",
        track_regret=True,
    )


learners = {
    "PPO": lambda env: PPO(
        "MlpPolicy", env, gamma=1, n_steps=500, batch_size=250, learning_rate=3e-3, seed=0
    ),
    "DQN": lambda env: DQN(
        "MlpPolicy", env, gamma=1, learning_rate=1e-3, target_update_interval=250, seed=0
    ),
}

figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
for name, make_learner in learners.items():
    env = make_env()
    curve = RegretCurve(env)
    make_learner(env).learn(STEPS, callback=curve)
    ax.plot(curve.steps, curve.totals, color=COLORS[name], label=name)
    print(f"{name}: {env.unwrapped.played}")

ax.set(title="Regret while learning, in SingleTest-v0", xlabel="steps", ylabel="total regret")
ax.set(xlim=(0, STEPS), ylim=(0, None))
ax.spines[["top", "right"]].set_visible(False)
ax.grid(axis="y", color="#9ca3af40")
ax.legend(frameon=False)
Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/learning_regret.png", dpi=110)
