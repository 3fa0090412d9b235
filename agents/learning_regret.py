"""Plot the cumulative regret of PPO and DQN as they learn, exploration included.

The env does the scoring, so the same few lines work for any learner.
Writes runs/learning_regret.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback

from threshgym.reports import STYLE
from threshgym.training.sb3 import VecEnv

STEPS = 80_000
GAME = {"n": 10, "distribution": "four_point", "action": "discrete", "reward": "smooth"}

SETTINGS = {
    PPO: {"n_steps": 20, "batch_size": 640, "n_epochs": 4, "learning_rate": 3e-3},
    DQN: {
        "train_freq": 1,
        "batch_size": 256,
        "learning_rate": 2e-3,
        "target_update_interval": 1000,
        "exploration_fraction": 0.2,
        "exploration_final_eps": 0.01,
    },
}


class RegretCurve(BaseCallback):
    """Notes the env's total regret after each step."""

    def __init__(self) -> None:
        super().__init__()
        self.steps = [0]
        self.totals = [0.0]

    def _on_step(self) -> bool:
        played = self.training_env.played
        self.steps.append(played.steps)
        self.totals.append(played.total_regret)
        return True


plt.style.use(STYLE)
figure, ax = plt.subplots(figsize=(6.4, 3.6))
for algorithm, settings in SETTINGS.items():
    envs = VecEnv("threshgym/SingleTest-v0", 64, track_regret=True, **GAME)
    curve = RegretCurve()
    model = algorithm("MlpPolicy", envs, gamma=1, seed=0, **settings)
    model.learn(STEPS, callback=curve)
    ax.plot(curve.steps, curve.totals, label=algorithm.__name__)
    print(f"{algorithm.__name__}: {envs.played}")

ax.set(title="Regret while learning, in SingleTest-v0", xlabel="steps", ylabel="total regret")
ax.set(xlim=(0, STEPS), ylim=(0, None))
ax.xaxis.set_major_formatter("{x:,.0f}")
ax.legend(loc="lower right")
Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/learning_regret.png")
