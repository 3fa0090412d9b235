"""Draw the README's moving picture, an episode of optimal play: `python docs/episode.py`."""

from pathlib import Path

import gymnasium as gym
from PIL import Image

import threshgym as tg

BOXES = 10
SEED = 4

# Each frame has a sentence to read, and the first and last have more.
STEP_MS = 1800
PAUSE_MS = 5000

env = gym.make("threshgym/SingleTest-v0", n=BOXES, render_mode="rgb_array")
policy = tg.solve(env).policy
observation, _ = env.reset(seed=SEED)
frames = [env.render()]
for _ in range(BOXES):
    action, _ = policy.predict(observation)
    observation, *_ = env.step(action)
    frames.append(env.render())

# The default method drops rare colours, such as those of the key.
method = Image.Quantize.MAXCOVERAGE
first, *rest = (Image.fromarray(frame).quantize(256, method) for frame in frames)
durations = [PAUSE_MS] + [STEP_MS] * (BOXES - 1) + [PAUSE_MS]
path = Path(__file__).with_suffix(".gif")
first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)
