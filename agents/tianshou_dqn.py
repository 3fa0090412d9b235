"""Tianshou: DQN on the menu of discrete actions."""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import threshgym as tg


def make_env() -> gym.Env:
    return gym.make("threshgym/SingleTest-v0", n=10, action="discrete", reward="smooth")


env = make_env()
envs = DummyVectorEnv([make_env] * 16)
envs.seed(0)
env.action_space.seed(0)
torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou explores with the global generator)

network = Net(state_shape=2, action_shape=int(env.action_space.n), hidden_sizes=[64, 64])
greedy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.5)
algorithm = DQN(
    policy=greedy, optim=AdamOptimizerFactory(lr=3e-3), gamma=1.0, target_update_freq=50
)
collector = Collector(algorithm, envs, VectorReplayBuffer(20_000, 16), exploration_noise=True)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=16_000,
        collection_step_num_env_steps=160,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=128,
        show_progress=False,
        verbose=False,
    )
)


@torch.no_grad()
def policy(observations: np.ndarray) -> np.ndarray:
    actions = greedy(Batch(obs=observations, info={})).act
    # Tianshou's continuous policies work in [-1, 1], and its collectors rescale that like this.
    return greedy.map_action(actions)


print("tianshou:", tg.evaluate(policy, env))
