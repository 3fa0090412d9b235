"""TorchRL: check the specs of a single and a native vector env, then run PPO on the latter."""

import gymnasium as gym
import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymEnv, GymWrapper, check_env_specs, set_exploration_type
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import threshgym as tg

ENV_ID = "threshgym/SingleTest-v0"
KEYWORDS = {"n": 10, "reward": "smooth"}

# TorchRL refuses Gymnasium's default autoreset mode.
native = gym.make_vec(ENV_ID, num_envs=128, autoreset_mode="SameStep", **KEYWORDS)
envs = GymWrapper(native)
check_env_specs(GymEnv(ENV_ID, **KEYWORDS))
check_env_specs(envs)
envs.set_seed(0)
torch.manual_seed(0)

mean = MLP(in_features=2, out_features=1, num_cells=[32, 32])
normal = torch.nn.Sequential(mean, AddStateIndependentNormalScale(1, init_value=-1.5))
actor = ProbabilisticActor(
    TensorDictModule(normal, in_keys=["observation"], out_keys=["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=IndependentNormal,  # The env clips what falls outside its range.
    return_log_prob=True,
)
critic = ValueOperator(MLP(in_features=2, out_features=1, num_cells=[32, 32]), ["observation"])
advantage = GAE(gamma=1.0, lmbda=0.8, value_network=critic, average_gae=True)
objective = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimizer = torch.optim.Adam(objective.parameters(), lr=3e-3)

collector = Collector(envs, actor, frames_per_batch=1280, total_frames=1280 * 30)
for rollout in collector:
    with torch.no_grad():
        steps = advantage(rollout).reshape(-1)
    for _ in range(8):
        losses = objective(steps)
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimizer.step()
collector.shutdown()


@torch.no_grad()
def policy(observations: np.ndarray) -> np.ndarray:
    inputs = TensorDict({"observation": torch.as_tensor(observations)}, len(observations))
    # Asking the actor, and not its network, keeps any squashing that its distribution does.
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        return actor(inputs)["action"].numpy()


print("torchrl:", tg.evaluate(policy, native))
