"""sb3-contrib: MaskablePPO on the native vector env, with two tests for each box."""

from sb3_contrib import MaskablePPO

import threshgym as tg
from threshgym.training.sb3 import VecEnv

envs = VecEnv("threshgym/MultiTest-v0", 64, n=5, budget=10, action="discrete", reward="smooth")
model = MaskablePPO(
    "MlpPolicy",
    envs,
    gamma=1.0,
    gae_lambda=0.8,
    n_steps=32,
    batch_size=512,
    n_epochs=4,
    learning_rate=3e-3,
    seed=0,
)
model.learn(50_000)
print("maskable-ppo:", tg.evaluate(model, envs))
