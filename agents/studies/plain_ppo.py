"""PPO on suite 2 with the batch sizes of our recipe, and none of its tricks.

    python agents/studies/plain_ppo.py runs/suite-2 [TASK ...]

It meets raw observations, rewards and units, decides at every step, and keeps Stable-Baselines3's
own noise, gamma and lambda. The network and the learning rate are those of the recipe.
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule
from torch import nn

from threshgym import suite
from threshgym.training.learner import own_torch
from threshgym.training.recipes import ppo_settings
from threshgym.training.sb3 import VecEnv

SEEDS = 3
# The number of envs is halved until each gets through this many episodes.
FEWEST_EPISODES = 3


def plain_ppo(env: gym.Env, seed: int, steps: int) -> PPO:
    game = env.unwrapped.game
    ours = ppo_settings(game, steps)
    keywords = ours["keywords"]
    count = ours["num_envs"]
    while count > 1 and count * FEWEST_EPISODES * game.problem.budget > steps:
        count //= 2
    model = PPO(
        "MlpPolicy",
        VecEnv(env, count),
        LinearSchedule(ours["learning_rate"], 0.0, 1.0),
        n_steps=keywords["n_steps"] * ours["num_envs"] // count,
        batch_size=keywords["batch_size"],
        n_epochs=keywords["n_epochs"],
        policy_kwargs={"net_arch": keywords["policy_kwargs"]["net_arch"], "activation_fn": nn.ReLU},
        seed=seed,
        device="cpu",
    )
    # Env i is seeded s + i, so runs with close seeds would share nearly all their boxes.
    model.get_env().seed((seed + 1) << 32)
    model.set_logger(Logger(None, []))
    return model.learn(steps, log_interval=None)


if __name__ == "__main__":
    folder, *names = sys.argv[1:] or ["runs/suite-2"]
    for task in names or suite.list_tasks(2):
        with own_torch():
            results = suite.score(plain_ppo, name="plain-ppo", tasks=task, seeds=SEEDS, suite=2)
        results.save(folder)
        print(results.summaries[0], flush=True)
