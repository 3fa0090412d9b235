"""Draw the README's moving picture, an episode of optimal play: `python docs/episode.py`."""

from pathlib import Path

import gymnasium as gym
from PIL import Image

import threshgym as tg

SEED, STEP_MS, END_MS = 4, 700, 4000

env = gym.make("threshgym/SingleTest-v0", n=14, render_mode="rgb_array")
policy = tg.solve(env).policy
observation, _ = env.reset(seed=SEED)
frames, ended = [env.render()], False
while not ended:
    observation, _, ended, _, _ = env.step(policy.predict(observation)[0])
    frames.append(env.render())

first, *rest = (Image.fromarray(frame).quantize(64) for frame in frames)
durations = [STEP_MS] * len(rest) + [END_MS]
first.save(
    Path(__file__).with_suffix(".gif"),
    save_all=True,
    append_images=rest,
    duration=durations,
    loop=0,
)
