"""The Checkup envs in JAX, and our JAX PPO on them."""

import jax
import numpy as np
import pytest
from checkup_learners import CONTINUOUS, DISCRETE, rows_of, study

import threshgym as tg
from threshgym.envs.checkup_table import checkup_table
from threshgym.gymnax import make

ENVS = 20_000


@pytest.mark.parametrize(
    ("env_id", "action", "tests"), [(DISCRETE, 1, [0, 1, 0]), (CONTINUOUS, 0.25, [0, 0.75, 0.25])]
)
def test_steps_follow_the_table(env_id, action, tests):
    env, params = make(env_id)
    table = checkup_table()
    keys = jax.random.split(jax.random.key(0), (5, ENVS))
    step = jax.vmap(env.step, (0, 0, None, None))
    observations, states = jax.vmap(env.reset, (0, None))(keys[0], params)
    assert env.observation_space(params).contains(observations[0])
    for each in keys[1:]:
        before = rows_of(observations)
        observations, states, rewards, terminated, truncated, info = step(
            each, states, action, params
        )
        after = rows_of(info["final_observation"])
        expected = (np.array(tests) @ table.transitions)[before].mean(axis=0)
        assert np.bincount(after, minlength=21) / ENVS == pytest.approx(expected, abs=0.012)
        assert rewards.mean() == pytest.approx((table.rewards @ tests)[before].mean(), abs=0.002)
        assert truncated.mean() == pytest.approx(table.truncation[after].mean(), abs=0.012)
        assert (table.steps[after[truncated]] == 2).all()
        np.testing.assert_equal(np.asarray(terminated), table.terminal[after])
        assert not rows_of(observations)[terminated | truncated].any()


@pytest.mark.parametrize(("env_id", "action"), [(DISCRETE, 3), (CONTINUOUS, np.nan)])
def test_bad_input(env_id, action):
    env, params = make(env_id)
    key = jax.random.key(0)
    assert np.isnan(env.step(key, env.reset(key, params)[1], action, params)[2])
    with pytest.raises(tg.InputError, match="no keywords"):
        make(env_id, n=100)


def test_our_jax_ppo_is_sound():
    result = tg.diagnose(**study("libraries").jax_ppo(seed=0))
    assert result.verdict == "sound", str(result)
