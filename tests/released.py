"""What a release promises to keep, read off the installed package.

Run against a release, this file wrote the fixtures in released/ and pickles/.
"""

import inspect
import itertools
from importlib import import_module

import gymnasium as gym
import numpy as np
import typer.main

from threshgym.cli import app

MODULES = """threshgym threshgym.distributions threshgym.distributions.datafiles threshgym.envs
threshgym.envs.rendering threshgym.evaluation threshgym.paper threshgym.policies threshgym.reports
threshgym.reports.page threshgym.suite threshgym.training threshgym.training.sb3"""


def parameters(thing):
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = (int, float, str, type(None))
    return [
        [each.name, each.kind.name, [each.default] if isinstance(each.default, plain) else []]
        for each in found
    ]


def names():
    """The parameters of every listed name, and of the public members of each class."""
    found = {}
    for home in MODULES.split():
        module = import_module(home)
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{home}:{name}"] = parameters(thing)
            for kind in thing.__mro__ if inspect.isclass(thing) else ():
                if kind.__module__.startswith("threshgym") and name != "Scene":
                    for member in (each for each in vars(kind) if not each.startswith("_")):
                        found[f"{home}:{name}.{member}"] = parameters(getattr(thing, member))
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for option in command.params for flag in option.opts)
        for name, command in commands.items()
    }


def play(env, steps, seed):
    """Every number that `env` gives for fixed random actions."""
    numbers, vector = [], hasattr(env, "num_envs")
    space, shares = env.action_space, np.random.RandomState(seed)
    for _ in range(steps):
        share = shares.uniform(size=space.shape)
        if isinstance(space, gym.spaces.Box):
            action = space.low + share * (np.minimum(space.high, 4) - space.low)
        else:
            action = (share * (space.nvec if vector else space.n)).astype(int)
        observation, reward, ended, _, info = env.step(action.astype(space.dtype))
        outcomes = [info.get(key, ()) for key in ("chosen_box", "chosen_value", "max_value")]
        parts = [observation, reward, ended, *outcomes]
        if not vector and ended:
            parts.append(env.reset()[0])
        numbers += [float(f"{each:.9g}") for part in parts for each in np.ravel(part)]
    return numbers


def traces(name, **sizes):
    """Seeded play of a vector env, with every kind of action and reward."""
    found, laws = {}, itertools.cycle(["exponential", "four_point", "pareto(b=2)", "poisson(mu=3)"])
    rewards = ("dense", "smooth", "expected", "realized")
    for reward, action in itertools.product(rewards, ("quantile", "threshold", "discrete")):
        keywords = {"action": action, "reward": reward, **sizes}
        if "distributions" not in sizes:
            keywords["distribution"] = next(laws)
        if reward == "expected" and name in ("SingleTest", "MultiTest", "FreeOrder"):
            keywords["observation"] = "rank"
        envs = gym.make_vec(f"threshgym/{name}-v0", 2, **keywords)
        envs.reset(seed=7)
        found[f"{action} {reward}"] = play(envs, 9, seed=1)
    return found


SIZES = {
    "SingleTest": {"n": 5},
    "MultiTest": {"n": 4, "budget": 6},
    "FreeOrder": {"n": 4, "budget": 3},
    "DistinctBoxes": {"distributions": ["exponential", "four_point", "pareto(b=2)", "uniform"]},
    "ChooseSeveral": {"n": 5, "choose": 3},
}
