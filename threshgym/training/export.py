"""From a Stable-Baselines3 model to a network that NumPy runs."""

from typing import Any

import numpy as np
from stable_baselines3 import DQN, SAC
from torch import nn

from threshgym.policies.agents.network import Logs, Network
from threshgym.support.compiled import Floats32

ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU}


def network_of(model: Any, logs: Logs, centre: Floats32, gain: Floats32) -> Network:
    """The model's deterministic policy, with the scaling of its inputs folded into layer one."""
    policy = model.policy
    if isinstance(model, SAC):
        modules = [*policy.actor.latent_pi, policy.actor.mu]
    elif isinstance(model, DQN):
        modules = [*policy.q_net.q_net]
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    layers = [module for module in modules if isinstance(module, nn.Linear)]
    weights = [layer.weight.detach().numpy().T.copy() for layer in layers]
    biases = [layer.bias.detach().numpy().copy() for layer in layers]
    # ((x - centre) * gain) @ W + b = x @ (gain * W) + (b - centre @ (gain * W))
    weights[0] *= gain[:, None]
    biases[0] -= (centre.astype(np.float64) @ weights[0]).astype(np.float32)
    activation = next(name for name, kind in ACTIVATIONS.items() if kind is policy.activation_fn)
    squashed = isinstance(model, SAC)
    return Network(tuple(weights), tuple(biases), activation, squashed, logs)
