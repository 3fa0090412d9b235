"""skrl: PPO on the native vector env."""

import gymnasium as gym
import numpy as np
import torch
from skrl.agents.torch.ppo import PPO, PPO_CFG
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, GaussianMixin, Model
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed

import threshgym as tg

ROLLOUT_STEPS = 10

set_seed(0)
# skrl never resets a vector env, so an ended slot has to start its next episode in the same step.
native = gym.make_vec(
    "threshgym/SingleTest-v0", num_envs=128, autoreset_mode="SameStep", n=10, reward="smooth"
)
envs = wrap_env(native)
spaces = {"observation_space": envs.observation_space, "action_space": envs.action_space}


def network(inputs: int, outputs: int) -> torch.nn.Module:
    return torch.nn.Sequential(
        torch.nn.Linear(inputs, 32), torch.nn.Tanh(), torch.nn.Linear(32, outputs)
    )


class Actor(GaussianMixin, Model):
    def __init__(self) -> None:
        Model.__init__(self, **spaces)
        GaussianMixin.__init__(self)
        self.means = network(self.num_observations, self.num_actions)
        self.log_std = torch.nn.Parameter(torch.full((self.num_actions,), -1.5))

    def compute(self, inputs: dict, role: str = "") -> tuple[torch.Tensor, dict]:
        return self.means(inputs["observations"]), {"log_std": self.log_std}


class Critic(DeterministicMixin, Model):
    def __init__(self) -> None:
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.values = network(self.num_observations, 1)

    def compute(self, inputs: dict, role: str = "") -> tuple[torch.Tensor, dict]:
        return self.values(inputs["observations"]), {}


actor = Actor()
settings = PPO_CFG(
    rollouts=ROLLOUT_STEPS,
    learning_epochs=8,
    mini_batches=1,
    discount_factor=1.0,
    gae_lambda=0.8,
    learning_rate=5e-3,
)
settings.experiment.write_interval = 0
settings.experiment.checkpoint_interval = 0
agent = PPO(
    models={"policy": actor, "value": Critic()},
    memory=RandomMemory(memory_size=ROLLOUT_STEPS, num_envs=envs.num_envs),
    cfg=settings,
    **spaces,
)
run = {"timesteps": 50 * ROLLOUT_STEPS, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=envs, agents=agent, cfg=run).train()


@torch.no_grad()
def policy(observations: np.ndarray) -> np.ndarray:
    # skrl's models give actions in the env's own units, so there is nothing to rescale.
    _, outputs = actor.act({"observations": torch.as_tensor(observations, device=actor.device)})
    return outputs["mean_actions"].cpu().numpy()


print("skrl:", tg.evaluate(policy, native))
