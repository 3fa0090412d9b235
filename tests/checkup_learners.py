"""Tabular learners on the Checkup envs, which share no code with `diagnose`."""

import functools
import importlib
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import threshgym as tg
from threshgym.envs.checkup_table import checkup_table

DISCRETE = "threshgym/Checkup-v0"
CONTINUOUS = "threshgym/CheckupContinuous-v0"
PROBABILITIES = np.array([0.05, 0.8, 0.15])
STUDY = Path(__file__).parents[1] / "agents" / "studies" / "checkup"


def study(module):
    if str(STUDY) not in sys.path:
        sys.path.append(str(STUDY))
    return importlib.import_module(module)


def rows_of(observations):
    gaps = np.asarray(observations)[..., None, :] - checkup_table().observations
    return np.abs(gaps).sum(axis=-1).argmin(axis=-1)


def looking_up(values):
    return lambda observations: values[rows_of(observations)]


def stated(probabilities=PROBABILITIES):
    return tg.categorical_policy(lambda batch: np.tile(probabilities, (len(batch), 1)))


def true_q(probabilities=PROBABILITIES, gamma=0.9, rewards=None, bonus=0.0):
    """By backward induction. `bonus` is added to the value of each state that is not terminal."""
    table = checkup_table()
    rewards = table.rewards if rewards is None else rewards
    values = np.zeros(len(rewards))
    for _ in range(4):
        q = rewards + gamma * table.transitions @ values
        values = np.where(table.terminal, 0, (q * probabilities).sum(axis=1) + bonus)
    return q


def true_values(probabilities=PROBABILITIES, **keywords):
    return (true_q(probabilities, **keywords) * probabilities).sum(axis=1)


@functools.cache
def rollout(mode):
    """Arrays of (steps, envs) from the real vector env."""
    envs = gym.make_vec(DISCRETE, 600, autoreset_mode=mode)
    generator = np.random.default_rng(0)
    observations = envs.reset(seed=0)[0]
    steps = []
    for _ in range(80):
        actions = generator.choice(3, envs.num_envs, p=PROBABILITIES)
        after, rewards, terminated, truncated, info = envs.step(actions)
        final = after.copy()
        for slot in np.flatnonzero(info.get("_final_obs", [])):
            final[slot] = info["final_obs"][slot]
        states = [rows_of(each) for each in (observations, after, final)]
        steps.append((*states, rewards, terminated, truncated))
        observations = after
    return [np.array(column) for column in zip(*steps, strict=True)]


def fitted_values(*bugs, gae_lambda=0.95):
    """Fit a table to the returns of GAE, again and again."""
    mode = "NextStep" if "next step" in bugs else "SameStep"
    states, after, final, rewards, terminated, truncated = rollout(mode)
    done = terminated | truncated
    for shift in (-1, 1):
        if f"rewards {shift}" in bugs:
            rewards = np.roll(rewards, shift, axis=0)
        if f"flags {shift}" in bugs:
            done = np.roll(done, shift, axis=0)
    if "no mask" in bugs:
        done = np.zeros_like(done)
    if "terminated alone" in bugs:
        done = terminated
    if "same observation" in bugs:
        after = final = states
    gamma = 1.0 if "no discount" in bugs else 0.9

    values = np.where(checkup_table().terminal, 0.5, 0.0)
    kept = slice(2, -12)
    counts = np.bincount(states[kept].ravel(), minlength=len(values))
    for _ in range(50):
        added = values[after if "reset" in bugs else states if "own" in bugs else final]
        cut = truncated | terminated if "past the end" in bugs else truncated
        added = 0 if "no bootstrap" in bugs else cut * added
        advantages = rewards + gamma * (~done * values[after] + added) - values[states]
        for step in reversed(range(len(states) - 1)):
            advantages[step] += gamma * gae_lambda * ~done[step] * advantages[step + 1]
        targets = advantages if "advantages" in bugs else advantages + values[states]
        sums = np.bincount(states[kept].ravel(), targets[kept].ravel(), len(values))
        rate = 0.5 if "advantages" in bugs else 1.0
        values += np.where(counts, rate * (sums / np.maximum(counts, 1) - values), 0)
    return values


def diagnosed(values, policy=None, env=None, gamma=0.9, **keywords):
    env = gym.make(DISCRETE) if env is None else env
    policy = stated() if policy is None else policy
    return tg.diagnose(policy, env, gamma=gamma, state_value=looking_up(values), **keywords)


def words(result):
    return " ".join(str(result).split())
