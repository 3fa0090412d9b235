"""RLlib: PPO with two remote env runners, each of which steps a native vector env."""

import gymnasium as gym
import numpy as np
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core import Columns
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.utils.spaces.space_utils import unsquash_action

import threshgym as tg

# The prefix makes each env runner import threshgym, which registers the id.
ENV_ID = "threshgym:threshgym/SingleTest-v0"
KEYWORDS = {"n": 10, "reward": "smooth"}

ray.init(num_cpus=2, include_dashboard=False)
config = (
    PPOConfig()
    .environment(ENV_ID, env_config=KEYWORDS)
    .env_runners(
        num_env_runners=2,
        num_envs_per_env_runner=16,
        gym_env_vectorize_mode="vector_entry_point",
    )
    .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[32, 32], free_log_std=True))
    .training(
        gamma=1.0,
        lambda_=0.8,
        lr=1e-2,
        train_batch_size_per_learner=1280,
        minibatch_size=320,
        num_epochs=4,
    )
    .debugging(seed=0)
)
algorithm = config.build_algo()
for _ in range(12):
    algorithm.train()
module = algorithm.get_module()
env = gym.make(ENV_ID, **KEYWORDS)


@torch.no_grad()
def policy(observations: np.ndarray) -> np.ndarray:
    outputs = module.forward_inference({Columns.OBS: torch.as_tensor(observations)})
    logits = outputs[Columns.ACTION_DIST_INPUTS]
    distribution = module.get_inference_action_dist_cls().from_logits(logits)
    actions = distribution.to_deterministic().sample().numpy()
    # RLlib's networks work in [-1, 1], and its env runners rescale that to the action space.
    return unsquash_action(actions, env.action_space)


kinds = algorithm.env_runner_group.foreach_env_runner(
    lambda runner: type(runner.env.unwrapped).__name__, local_env_runner=False
)
print("runners:", *kinds)
print("rllib:", tg.evaluate(policy, env))
algorithm.stop()
ray.shutdown()
