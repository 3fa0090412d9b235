"""Running the scripts in agents/ as a user would, and judging what they print."""

import os
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym

import threshgym as tg

AGENTS = Path(__file__).parents[2] / "agents"
SINGLE, MULTI, FREE = (f"threshgym/{name}-v0" for name in ("SingleTest", "MultiTest", "FreeOrder"))


def run(script, folder, **variables):
    """What the script prints, when run in `folder`."""
    command = [sys.executable, AGENTS / script]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    print(done.stdout[-400:])
    return done.stdout


def ratio(output, name):
    return float(re.search(rf"^{name}: ratio (\S+)", output, re.MULTILINE)[1])


def random_play(env_id=SINGLE, **keywords):
    """The upper end of the confidence interval of random play's ratio."""
    env = gym.make(env_id, **keywords)
    score = tg.evaluate(tg.make_policy("random", env), env, episodes=4000)
    return score.ratio + score.error


def assert_learned(score, env_id=SINGLE, **keywords):
    """An untrained network can beat random play, so ask for two thirds of the way to optimal.

    At n = 10 that is 0.85 with quantile actions, where the untrained centre action gives 0.81.
    """
    floor, best = random_play(env_id, **keywords), tg.solve(gym.make(env_id, **keywords))
    assert floor + (best.ratio - floor) * 2 / 3 < score <= best.upper_ratio + 1e-6
