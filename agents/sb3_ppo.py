"""Stable-Baselines3: PPO from the id alone, then tuned and in subprocesses, then a baseline."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

import threshgym as tg
from threshgym.training.sb3 import RatioCallback


def from_the_id() -> None:
    model = PPO("MlpPolicy", "threshgym/SingleTest-v0", seed=0).learn(8192)
    print("defaults:", tg.evaluate(model, gym.make("threshgym/SingleTest-v0")))


def in_subprocesses() -> None:
    # The prefix makes each new process import threshgym, which registers the id.
    envs = make_vec_env(
        "threshgym:threshgym/SingleTest-v0",
        n_envs=2,
        env_kwargs={"n": 10, "reward": "smooth"},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    envs = VecNormalize(envs, norm_reward=False)
    model = PPO(
        "MlpPolicy",
        envs,
        gamma=1.0,  # Discounting would favour early rewards, and the task does not.
        gae_lambda=0.8,
        n_steps=256,
        batch_size=256,
        learning_rate=2e-3,
        policy_kwargs={"log_std_init": -1.5},
        seed=0,
    )
    model.set_logger(configure("runs/sb3", ["csv"]))
    model.learn(8192, callback=RatioCallback(every=2048))
    print("normalized:", tg.evaluate(model, envs))
    envs.close()


def baseline() -> None:
    envs = make_vec_env("threshgym/SingleTest-v0", n_envs=20, seed=0, env_kwargs={"n": 10})
    policy = tg.make_policy("quantile-step", envs, k=3)
    mean, _ = evaluate_policy(policy, envs, n_eval_episodes=2000)
    print("quantile-step:", tg.evaluate(policy, envs))
    print(f"evaluate_policy: ratio {mean:.6f}")


if __name__ == "__main__":
    from_the_id()
    in_subprocesses()
    baseline()
