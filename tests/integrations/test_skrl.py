import gymnasium as gym
import numpy as np
import pytest
import torch
from integrations.scripts import SINGLE, advised_policy, assert_learned, policy_in, ratio, run
from playing import EVERY_ID
from skrl import config
from skrl.envs.wrappers.torch import wrap_env
from skrl.models.torch import GaussianMixin, Model

import threshgym as tg


def test_ppo_learns_on_the_native_vector_env(tmp_path):
    assert_learned(ratio(run("skrl_ppo.py", tmp_path), "skrl"), n=10)


@pytest.mark.parametrize("env_id", EVERY_ID.values())
@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
def test_wrap_env_takes_a_native_vector_env_and_plays_its_episodes(env_id, action):
    def make():
        return gym.make_vec(env_id, 3, n=4, action=action, autoreset_mode="SameStep")

    wrapped, plain = wrap_env(make(), verbose=False), make()
    np.testing.assert_array_equal(wrapped.reset()[0], plain.reset(seed=config.torch.key)[0])
    plain.action_space.seed(0)
    for _ in range(9):
        actions = plain.action_space.sample()
        observations, rewards, ended, *_ = wrapped.step(torch.as_tensor(actions).reshape(3, -1))
        wanted = plain.step(actions)
        np.testing.assert_array_equal(observations, wanted[0])
        np.testing.assert_allclose(rewards.ravel(), wanted[1], rtol=1e-6)
        np.testing.assert_array_equal(ended.ravel(), wanted[2])


def test_a_model_is_scored_once_it_is_wrapped():
    class Rising(GaussianMixin, Model):
        def __init__(self, env):
            Model.__init__(self, action_space=env.action_space)
            GaussianMixin.__init__(self)

        def compute(self, inputs, role=""):
            return 1 + inputs["observations"][:, :1], {"log_std": torch.zeros(1)}

    env = gym.make(SINGLE, n=4, action="threshold")
    model = Rising(env)
    wanted = tg.evaluate(lambda batch: 1 + batch[:, :1], env)
    for policy in (advised_policy(model, env, torch=torch), policy_in("skrl_ppo.py", actor=model)):
        assert tg.evaluate(policy, env) == wanted
