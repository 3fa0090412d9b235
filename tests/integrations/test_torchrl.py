import gymnasium as gym
import numpy as np
import pytest
import torch
from integrations.scripts import FREE, MULTI, SINGLE, assert_learned, ratio, run
from torchrl.envs import GymEnv, GymWrapper, check_env_specs

import threshgym as tg

every_env = pytest.mark.parametrize("env_id", [SINGLE, MULTI, FREE])
every_action = pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])


def test_ppo_learns_on_the_native_vector_env(tmp_path):
    assert_learned(ratio(run("torchrl_ppo.py", tmp_path), "torchrl"), n=10)


@every_env
@every_action
def test_single_env_meets_its_specs(env_id, action):
    env = GymEnv(env_id, n=3, action=action)
    check_env_specs(env)
    assert env.rollout(10)["next", "terminated"].flatten().tolist() == [False, False, True]


@every_env
@every_action
def test_vector_env_meets_its_specs_and_plays_the_same_episodes(env_id, action):
    def make():
        return gym.make_vec(env_id, 4, n=3, action=action, autoreset_mode="SameStep")

    envs = GymWrapper(make(), categorical_action_encoding=True)
    check_env_specs(envs)
    envs.set_seed(7)
    steps = envs.rollout(7, break_when_any_done=False)

    plain = make()
    # TorchRL spends one reset on the seed, and starts its rollout with another.
    plain.reset(seed=7)
    observations, _ = plain.reset()
    for step in steps.unbind(1):
        np.testing.assert_array_equal(step["observation"], observations)
        observations, rewards, ended, _, infos = plain.step(step["action"].numpy())
        np.testing.assert_array_equal(step["next", "terminated"].flatten(), ended)
        np.testing.assert_array_equal(
            step["next", "observation"], infos.get("final_obs", observations)
        )
        np.testing.assert_allclose(step["next", "reward"].flatten(), rewards, rtol=1e-6)
        if ended.all():  # TorchRL then resets once more, on top of the autoreset.
            observations, _ = plain.reset()


def test_next_step_autoreset_is_refused():
    with pytest.raises(RuntimeError, match="auto-reset mode"):
        GymWrapper(gym.make_vec(SINGLE, 2))


def test_evaluate_refuses_transforms_that_it_cannot_see():
    with pytest.raises(tg.InputError, match="Cannot score a model through GymEnv"):
        tg.evaluate(lambda batch: torch.zeros(len(batch)), GymEnv(SINGLE, n=3))
