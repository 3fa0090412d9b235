import gymnasium as gym
import numpy as np
import ray
import torch
from integrations.scripts import SINGLE, advised_policy, assert_learned, policy_in, ratio, run
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.tune import register_env

import threshgym as tg


def test_this_environment_has_the_oldest_gymnasium_that_we_support():
    assert gym.__version__ == "1.2.2"


def test_ppo_learns_on_native_vector_envs_in_two_remote_runners(tmp_path):
    output = run("rllib_ppo.py", tmp_path)
    assert "runners: SingleTestVectorEnv SingleTestVectorEnv\n" in output
    assert_learned(ratio(output, "rllib"), n=10)


def test_a_module_for_thresholds_is_scored_as_its_env_runner_plays_it():
    keywords = {"n": 4, "distribution": "uniform(loc=2, scale=3)", "action": "threshold"}
    env = gym.make(SINGLE, **keywords)

    class Noting(gym.Wrapper):
        def step(self, action):
            *results, info = self.env.step(action)
            return *results, info | {"threshold": action}

    register_env("noted", lambda _: Noting(env))
    runner = SingleAgentEnvRunner(config=PPOConfig().environment("noted"))
    (episode,) = runner.sample(num_episodes=1, explore=False)
    seen = np.array(episode.get_observations()[:-1])
    thresholds = [info["threshold"] for info in episode.get_infos()[1:]]

    advised = advised_policy(runner.module, env, ray=ray, torch=torch)
    for policy in (advised, policy_in("rllib_ppo.py", module=runner.module, env=env)):
        np.testing.assert_allclose(policy(seen), thresholds, rtol=1e-6)
        assert tg.evaluate(policy, env).method == "exact"
