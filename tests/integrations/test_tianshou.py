import gymnasium as gym
import numpy as np
import pytest
import tianshou
import torch
from integrations.scripts import SINGLE, advised_policy, assert_learned, policy_in, ratio, run
from tianshou.algorithm.modelfree.ddpg import ContinuousDeterministicPolicy
from tianshou.data import Collector, ReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorDeterministic

import threshgym as tg


def test_dqn_learns_on_discrete_actions(tmp_path):
    assert_learned(ratio(run("tianshou_dqn.py", tmp_path), "tianshou"), n=10, action="discrete")


def test_a_policy_for_thresholds_is_scored_as_its_collector_plays_it():
    def make():
        return gym.make(SINGLE, n=4, distribution="uniform(loc=2, scale=3)", action="threshold")

    torch.manual_seed(0)
    env = make()
    actor = ContinuousActorDeterministic(
        preprocess_net=Net(state_shape=2, hidden_sizes=[8]), action_shape=1
    )
    model = ContinuousDeterministicPolicy(actor=actor, action_space=env.action_space)
    collector = Collector(model, DummyVectorEnv([make]), ReplayBuffer(4))
    collector.reset(gym_reset_kwargs={"seed": 0})
    collector.collect(n_step=4)

    advised = advised_policy(model, env, tianshou=tianshou)
    for policy in (advised, policy_in("tianshou_dqn.py", greedy=model)):
        rewards = tg.collect(policy, env, 1).rewards[0]
        np.testing.assert_allclose(rewards, collector.buffer.rew, atol=1e-6)
    with pytest.warns(UserWarning, match="outside the action space"):
        tg.evaluate(actor, env)
