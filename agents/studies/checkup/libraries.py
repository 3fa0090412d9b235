"""Real libraries on the Checkup envs. Each function trains, and returns `diagnose`'s arguments.

Each imports its own library, since JAX and the others are installed apart.
"""

import functools
import importlib
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import threshgym as tg

DISCRETE = "threshgym/Checkup-v0"
CONTINUOUS = "threshgym/CheckupContinuous-v0"
WIDTH = 6  # Of an observation.
GAMMA = 0.9

Arguments = dict[str, Any]


def stable_baselines(algorithm: str, env_id: str, steps: int, seed: int) -> Arguments:
    """Every setting but gamma is the default."""
    import stable_baselines3

    env = gym.make(env_id)
    model = getattr(stable_baselines3, algorithm)("MlpPolicy", env, gamma=GAMMA, seed=seed)
    return {"policy": model.learn(steps), "env": env}


def tianshou_dqn(seed: int) -> Arguments:
    import torch
    from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
    from tianshou.algorithm.optim import AdamOptimizerFactory
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv
    from tianshou.trainer import OffPolicyTrainerParams
    from tianshou.utils.net.common import Net

    env = gym.make(DISCRETE)
    envs = DummyVectorEnv([lambda: gym.make(DISCRETE)] * 16)
    envs.seed(1000 * seed)
    env.action_space.seed(seed)
    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (Tianshou explores with the global generator)

    network = Net(state_shape=WIDTH, action_shape=3, hidden_sizes=[64, 64])
    greedy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.3)
    optimizer = AdamOptimizerFactory(lr=3e-4)
    algorithm = DQN(policy=greedy, optim=optimizer, gamma=GAMMA, target_update_freq=100)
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
    return {
        "policy": lambda seen: network(seen)[0].argmax(1),
        "env": env,
        "gamma": GAMMA,
        "state_value": lambda seen: network(seen)[0].max(1),
    }


def torchrl_ppo(seed: int) -> Arguments:
    import torch
    from tensordict.nn import TensorDictModule
    from torchrl.collectors import Collector
    from torchrl.envs import GymWrapper
    from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
    from torchrl.objectives import ClipPPOLoss
    from torchrl.objectives.value import GAE

    native = gym.make_vec(DISCRETE, num_envs=32, autoreset_mode="SameStep")
    envs = GymWrapper(native, categorical_action_encoding=True)
    envs.set_seed(1000 * seed)
    torch.manual_seed(seed)

    logits = MLP(in_features=WIDTH, out_features=3, num_cells=[32, 32])
    values = MLP(in_features=WIDTH, out_features=1, num_cells=[32, 32])
    actor = ProbabilisticActor(
        TensorDictModule(logits, in_keys=["observation"], out_keys=["logits"]),
        in_keys=["logits"],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    critic = ValueOperator(values, ["observation"])
    advantage = GAE(gamma=GAMMA, lmbda=0.95, value_network=critic, average_gae=True)
    objective = ClipPPOLoss(actor, critic, entropy_bonus=False)
    optimizer = torch.optim.Adam(objective.parameters(), lr=3e-3)

    collector = Collector(envs, actor, frames_per_batch=1024, total_frames=1024 * 30)
    for rollout in collector:
        with torch.no_grad():
            steps = advantage(rollout).reshape(-1)
        for _ in range(16):
            losses = objective(steps)
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()
    collector.shutdown()
    policy = tg.categorical_policy(torch.nn.Sequential(logits, torch.nn.Softmax(1)))
    return {"policy": policy, "env": native, "gamma": GAMMA, "state_value": values}


def skrl_ppo(seed: int, *, vector: bool, time_limit_bootstrap: bool) -> Arguments:
    import torch
    from skrl.agents.torch.ppo import PPO, PPO_CFG
    from skrl.envs.wrappers.torch import wrap_env
    from skrl.memories.torch import RandomMemory
    from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model
    from skrl.trainers.torch import SequentialTrainer
    from skrl.utils import set_seed

    set_seed(1000 * seed)
    env = gym.make_vec(DISCRETE, 32, autoreset_mode="SameStep") if vector else gym.make(DISCRETE)
    envs = wrap_env(env)
    spaces = {"observation_space": envs.observation_space, "action_space": envs.action_space}

    def network(outputs: int) -> torch.nn.Module:
        nn = torch.nn
        hidden = [nn.Linear(WIDTH, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh()]
        return nn.Sequential(*hidden, nn.Linear(32, outputs))

    class Actor(CategoricalMixin, Model):
        def __init__(self) -> None:
            Model.__init__(self, **spaces)
            CategoricalMixin.__init__(self)
            self.logits = network(3)

        def compute(self, inputs: dict, role: str = "") -> tuple[torch.Tensor, dict]:
            return self.logits(inputs["observations"]), {}

    class Critic(DeterministicMixin, Model):
        def __init__(self) -> None:
            Model.__init__(self, **spaces)
            DeterministicMixin.__init__(self)
            self.values = network(1)

        def compute(self, inputs: dict, role: str = "") -> tuple[torch.Tensor, dict]:
            return self.values(inputs["observations"]), {}

    actor = Actor()
    critic = Critic()
    steps = 512 // envs.num_envs
    settings = PPO_CFG(
        rollouts=steps,
        discount_factor=GAMMA,
        learning_rate=3e-3,
        time_limit_bootstrap=time_limit_bootstrap,
    )
    settings.experiment.write_interval = 0
    settings.experiment.checkpoint_interval = 0
    memory = RandomMemory(memory_size=steps, num_envs=envs.num_envs)
    agent = PPO(models={"policy": actor, "value": critic}, memory=memory, cfg=settings, **spaces)
    run = {"timesteps": 30 * steps, "headless": True, "disable_progressbar": True}
    SequentialTrainer(env=envs, agents=agent, cfg=run).train()
    policy = tg.categorical_policy(torch.nn.Sequential(actor.logits, torch.nn.Softmax(1)))
    return {"policy": policy, "env": env, "gamma": GAMMA, "state_value": critic.values}


def jax_ppo(seed: int) -> Arguments:
    """The script agents/jax_ppo.py, with another env and discount."""
    import jax

    import threshgym.gymnax

    sys.path.append(str(Path(__file__).parents[2]))
    script: Any = importlib.import_module("jax_ppo")
    script.env, script.params = threshgym.gymnax.make(CONTINUOUS)
    script.reset_all = jax.vmap(script.env.reset, (0, None))
    script.step_all = jax.vmap(script.env.step, (0, 0, 0, None))
    script.N = script.params.max_steps_in_episode
    script.GAMMA = GAMMA
    networks = script.train(jax.random.key(seed))

    means = jax.jit(functools.partial(script.forward, networks["actor"]))
    return {
        "policy": tg.gaussian_policy(lambda seen: (means(seen), script.LAST_NOISE)),
        "env": script.env,
        "gamma": GAMMA,
        "state_value": functools.partial(script.forward, networks["critic"]),
        "reward_scale": script.REWARD_SCALE,
    }


LIBRARIES = {
    "sb3-ppo": functools.partial(stable_baselines, "PPO", DISCRETE, 50_000),
    "sb3-a2c": functools.partial(stable_baselines, "A2C", DISCRETE, 50_000),
    "sb3-dqn": functools.partial(stable_baselines, "DQN", DISCRETE, 50_000),
    "sb3-sac": functools.partial(stable_baselines, "SAC", CONTINUOUS, 5_000),
    "sb3-td3": functools.partial(stable_baselines, "TD3", CONTINUOUS, 5_000),
    "sb3-ddpg": functools.partial(stable_baselines, "DDPG", CONTINUOUS, 5_000),
    "tianshou-dqn": tianshou_dqn,
    "torchrl-ppo": torchrl_ppo,
    "skrl-ppo": functools.partial(skrl_ppo, vector=True, time_limit_bootstrap=False),
    "skrl-ppo-bootstrap": functools.partial(skrl_ppo, vector=False, time_limit_bootstrap=True),
    "skrl-ppo-bootstrap-vector": functools.partial(
        skrl_ppo, vector=True, time_limit_bootstrap=True
    ),
    "jax-ppo": jax_ppo,
}
