"""RL Zoo: train with our hyperparameter file, replay the agent, and score it exactly."""

import subprocess
import sys
from pathlib import Path

from rl_zoo3.utils import get_latest_run_id
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import threshgym as tg

ENV_ID = "threshgym/SingleTest-v0"
FOLDER = "runs/zoo"
HYPERPARAMS = Path(__file__).with_name("zoo_hyperparams.py")


def zoo(command: str, *options: str) -> None:
    shared = ["--algo", "ppo", "--env", ENV_ID, "--gym-packages", "threshgym", "-f", FOLDER]
    subprocess.run([sys.executable, "-m", f"rl_zoo3.{command}", *shared, *options], check=True)


zoo(
    "train",
    *("--conf-file", str(HYPERPARAMS), "--env-kwargs", "n:10", "reward:'smooth'"),
    *("--n-timesteps", "130000", "--eval-freq", "-1", "--seed", "0"),
)
zoo("enjoy", "--no-render", "--n-timesteps", "5000")

name = ENV_ID.replace("/", "-")
run = Path(FOLDER, "ppo", f"{name}_{get_latest_run_id(f'{FOLDER}/ppo', name)}")
envs = make_vec_env(ENV_ID, env_kwargs={"n": 10})
envs = VecNormalize.load(str(run / name / "vecnormalize.pkl"), envs)
print("zoo:", tg.evaluate(PPO.load(run / f"{name}.zip"), envs))
