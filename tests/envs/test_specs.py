"""Env specs are a stored format: datasets rebuild their env from one and replay its seeds."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from playing import IDS, make
from scipy import stats

# Episodes recorded from the -v0 envs. They are never recorded again: a change needs a -v1.
RECORDED = json.loads((Path(__file__).parents[1] / "fixtures/specs/v0.json").read_text())


@pytest.mark.parametrize("variant", IDS)
@pytest.mark.parametrize(
    "law",
    ["four_point", stats.gamma(2.5), stats.Uniform(a=0, b=2), {"samples": np.array([1, 4, 4])}],
    ids=["instance", "frozen", "new API", "array"],
)
def test_a_spec_survives_json_whatever_the_law_was_given_as(variant, law):
    env = make(variant, n=np.int64(4), distribution=law)
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(env.reset(seed=3), twin.reset(seed=3))
    actions = [env.action_space.sample() for _ in range(4)]
    np.testing.assert_equal(list(map(env.step, actions)), list(map(twin.step, actions)))


@pytest.mark.parametrize("record", RECORDED, ids=range(len(RECORDED)))
def test_a_stored_spec_replays_its_episodes(record):
    env = gym.make(EnvSpec.from_json(json.dumps(record["spec"])))
    for seed, steps in zip((record["seed"], None), record["episodes"], strict=True):
        env.reset(seed=seed)
        for action, *expected in steps:
            observation, reward, _, _, info = env.step(action)
            seen = [
                *observation,
                reward,
                info["chosen_box"],
                info["chosen_value"],
                info["max_value"],
            ]
            assert seen == pytest.approx(expected, rel=1e-6, abs=1e-9)
