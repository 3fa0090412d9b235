"""Gymnasium: a spec as JSON, stock wrappers on single and vector envs, subprocesses, a video."""

import gymnasium as gym
import numpy as np
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec

import threshgym as tg

# The prefix makes each new process import threshgym, which registers the id.
ENV_ID = "threshgym:threshgym/SingleTest-v0"
N = 10


def film(env: gym.Env, policy: tg.Policy) -> None:
    env = wrappers.RecordEpisodeStatistics(wrappers.RecordVideo(env, "runs/video"))
    observation, _ = env.reset(seed=0)
    ended = False
    while not ended:
        observation, _, ended, _, info = env.step(policy.predict(observation)[0])
    env.close()
    print(f"single: return {info['episode']['r']:.6f}")


def play(name: str, envs: gym.vector.VectorEnv, policy: tg.Policy) -> None:
    envs = wrappers.vector.RecordEpisodeStatistics(envs)
    observations, _ = envs.reset(seed=0)
    for _ in range(N):
        observations, _, _, _, infos = envs.step(policy.predict(observations)[0])
    envs.close()
    print(f"{name}: return", *(f"{each:.6f}" for each in np.asarray(infos["episode"]["r"])))


if __name__ == "__main__":
    saved = gym.make(ENV_ID, n=N, render_mode="rgb_array").spec.to_json()
    env = gym.make(EnvSpec.from_json(saved))
    policy = tg.make_policy("optimal", env)

    # Slot i of a vector env plays the episode of a single env that is seeded i.
    film(env, policy)
    play("native", gym.make_vec(ENV_ID, 2, n=N), policy)
    play("async", gym.make_vec(ENV_ID, 2, "async", {"context": "spawn"}, n=N), policy)
