"""Running the scripts in agents/ as a user would, and judging what they print."""

import ast
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import gymnasium as gym
import pytest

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


def policy_in(script, **names):
    """The script's function `policy`, with its imports, and these in place of what it trains."""
    tree = ast.parse((AGENTS / script).read_text(encoding="utf-8"))
    tree.body = [
        node
        for node in tree.body
        if isinstance(node, ast.Import | ast.ImportFrom) or getattr(node, "name", "") == "policy"
    ]
    exec(compile(tree, script, "exec"), names)
    return names["policy"]


def advised_policy(model, env, **libraries):
    """The function that `evaluate` shows when it refuses `model`."""
    with pytest.raises(tg.InputError, match="track_regret=True") as caught:
        tg.evaluate(model, env)
    assert caught.value.__cause__ is not None
    source = re.search(r"^    def policy.*\n(^        .*\n)+", str(caught.value), re.MULTILINE)[0]
    names = {"model": model, "env": env, **libraries}
    exec(textwrap.dedent(source), names)
    return names["policy"]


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
