"""A small PPO on Checkup-v0. Each name in `bugs` plants one bug, and with none it is correct."""

from collections.abc import Collection, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import threshgym as tg

WIDTH = 6  # Of an observation.
GAMMA = 0.9
GAE_LAMBDA = 0.95
CLIP = 0.2
LEARNING_RATE = 5e-3
ROLLOUTS = 40
STEPS = 16
ENVS = 24
EPOCHS = 4
MINIBATCHES = 2


def network(outputs: int, last_gain: float) -> nn.Module:
    layers = [nn.Linear(WIDTH, 32), nn.Linear(32, 32), nn.Linear(32, outputs)]
    for layer, gain in zip(layers, [2**0.5, 2**0.5, last_gain], strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2])


def train(bugs: Collection[str], seed: int) -> Iterator[dict[str, Any]]:
    """After each rollout, yield the arguments of `tg.diagnose`."""
    torch.manual_seed(seed)
    mode = "NextStep" if "default autoreset" in bugs else "SameStep"
    envs = gym.make_vec("threshgym/Checkup-v0", ENVS, autoreset_mode=mode)
    actor = network(3, last_gain=0.01)
    critic = network(1, last_gain=1.0)
    parameters = [*actor.parameters(), *critic.parameters()]
    if "actor not in the optimizer" in bugs:
        parameters = [*critic.parameters()]
    optimizer = torch.optim.Adam(parameters, eps=1e-5, fused=True)

    gamma = GAMMA
    gae_lambda = GAE_LAMBDA
    if "gamma and lambda swapped" in bugs:
        gamma, gae_lambda = gae_lambda, gamma

    observations = torch.zeros(STEPS, ENVS, WIDTH)
    actions = torch.zeros(STEPS, ENVS, dtype=torch.long)
    log_probs, rewards, values, starts = torch.zeros(4, STEPS, ENVS).unbind()
    observation = torch.tensor(envs.reset(seed=1000 * seed)[0])
    done = torch.zeros(ENVS)
    reward = torch.zeros(ENVS)

    for rollout in range(ROLLOUTS):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - rollout / ROLLOUTS)

        with torch.no_grad():
            for t in range(STEPS):
                observations[t] = observation
                starts[t] = done
                values[t] = critic(observation).flatten()
                logits = actor(observation).log_softmax(1)
                action = torch.multinomial(logits.exp(), 1)
                actions[t] = action.flatten()
                log_probs[t] = logits.gather(1, action).flatten()

                previous_reward = reward
                after, reward, terminated, truncated, info = envs.step(actions[t].numpy())
                observation = torch.tensor(after)
                reward = torch.tensor(reward, dtype=torch.float32)
                rewards[t] = previous_reward if "reward stored before the step" in bugs else reward
                done = torch.tensor(terminated | truncated, dtype=torch.float32)
                if "done is terminated alone" in bugs:
                    done = torch.tensor(terminated, dtype=torch.float32)
                if "done never set" in bugs:
                    done = torch.zeros(ENVS)
                if "done stored after the step" in bugs:
                    starts[t] = done

                # A truncated episode could have gone on, so add the value of where it stopped.
                final = after.copy()
                if "final_obs" in info and "bootstrap from the returned observation" not in bugs:
                    for slot in np.flatnonzero(truncated):
                        final[slot] = info["final_obs"][slot]
                final_value = critic(torch.tensor(final)).flatten()
                if "bootstrap from the stored value" in bugs:
                    final_value = values[t]
                if "no bootstrap at truncation" not in bugs:
                    rewards[t] += gamma * final_value * torch.tensor(truncated)

            advantages = torch.zeros(STEPS, ENVS)
            advantage = torch.zeros(ENVS)
            next_value = critic(observation).flatten()
            if "stale value at the rollout's end" in bugs:
                next_value = values[-1]
            next_start = done
            for t in reversed(range(STEPS)):
                goes_on = 1 - (starts[t] if "mask read at t" in bugs else next_start)
                discount = 1.0 if "no gamma in the TD error" in bugs else gamma
                error = rewards[t] + discount * goes_on * next_value - values[t]
                traced = 1.0 if "trace not masked" in bugs else goes_on
                advantage = error + gamma * gae_lambda * traced * advantage
                advantages[t] = advantage
                next_value = values[t]
                next_start = starts[t]

            returns = advantages + values
            if "advantages as targets" in bugs:
                returns = advantages
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            if "returns from normalised advantages" in bugs:
                returns = advantages + values

        for _ in range(EPOCHS):
            for batch in torch.randperm(STEPS * ENVS).chunk(MINIBATCHES):
                seen = observations.view(-1, WIDTH)[batch]
                logits = actor(seen).log_softmax(1)
                log_prob = logits.gather(1, actions.view(-1, 1)[batch]).flatten()
                ratio = (log_prob - log_probs.view(-1)[batch]).exp()
                advantage = advantages.view(-1)[batch]
                gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
                if "ratio not clipped" in bugs:
                    gain = ratio * advantage
                policy_loss = gain.mean() if "policy loss has no minus" in bugs else -gain.mean()

                value = critic(seen)
                if "value not flattened" not in bugs:
                    value = value.flatten()
                value_loss = ((value - returns.view(-1)[batch]) ** 2).mean()

                optimizer.zero_grad()
                (policy_loss + 0.5 * value_loss).backward()
                optimizer.step()

        policy = tg.categorical_policy(nn.Sequential(actor, nn.Softmax(1)))
        yield {"policy": policy, "env": envs, "gamma": GAMMA, "state_value": critic}
