"""RL Zoo's hyperparameters for ppo, sac and dqn, made from the recipes of `threshgym train`.

    python -m rl_zoo3.train --algo ppo --env threshgym/SingleTest-v0 \
        --gym-packages threshgym --conf-file agents/zoo_hyperparams.py
"""

import argparse

import gymnasium as gym
import torch
from rl_zoo3.utils import StoreDict

from threshgym.training import settings_for

# The Zoo steps its envs one by one, and keeps a log file open for each.
MOST_ENVS = 64


def hyperparams_for(env_id: str, algo: str, **env_kwargs: object) -> dict[str, object]:
    """The recipe, in the Zoo's words. Fewer envs take more steps each, for the same updates."""
    if algo == "dqn":
        env_kwargs.setdefault("action", "discrete")
    recipe = settings_for(gym.make(env_id, **env_kwargs), algo=algo)
    keywords = recipe["keywords"]
    n_envs = min(recipe["num_envs"], MOST_ENVS)
    period = "n_steps" if algo == "ppo" else "train_freq"
    activation = {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh}[recipe["activation"]]
    return keywords | {
        "policy_kwargs": keywords["policy_kwargs"] | {"activation_fn": activation},
        period: keywords.get(period, 1) * recipe["num_envs"] // n_envs,
        "policy": "MlpPolicy",
        "n_envs": n_envs,
        "n_timesteps": recipe["steps"],
        "learning_rate": f"lin_{recipe['learning_rate']}",
        "normalize": {"norm_obs": True, "norm_reward": False},
        "env_kwargs": {"reward": recipe["reward"]} | env_kwargs,
    }


# A recipe depends on the algorithm and the env's keywords, which the Zoo does not pass here.
parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
parser.add_argument("--algo", default="ppo")
parser.add_argument("--env", default="threshgym/SingleTest-v0")
parser.add_argument("--env-kwargs", nargs="+", action=StoreDict, default={})
command, _ = parser.parse_known_args()

hyperparams = {command.env: hyperparams_for(command.env, command.algo, **command.env_kwargs)}
