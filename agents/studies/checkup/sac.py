"""A small SAC on CheckupContinuous-v0. Each name in `bugs` plants one bug."""

import copy
import math
from collections.abc import Collection, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import nn

WIDTH = 6  # Of an observation.
GAMMA = 0.9
ALPHA = 0.1
TAU = 0.05
LEARNING_RATE = 5e-3
STEPS = 600
ENVS = 12
BATCH = 128


def network(inputs: int, outputs: int) -> nn.Module:
    hidden = [nn.Linear(inputs, 32), nn.ReLU(), nn.Linear(32, 32), nn.ReLU()]
    return nn.Sequential(*hidden, nn.Linear(32, outputs))


def sample(actor: nn.Module, observations: Any) -> tuple[torch.Tensor, torch.Tensor]:
    """An action for each observation, and its log density."""
    mean, log_std = actor(torch.as_tensor(observations)).chunk(2, dim=-1)
    log_std = log_std.clamp(-5, 2)
    noise = torch.randn_like(mean)
    action = torch.tanh(mean + log_std.exp() * noise)
    log_prob = -0.5 * noise**2 - log_std - 0.5 * math.log(2 * math.pi)
    return action, (log_prob - torch.log(1 - action**2 + 1e-6)).sum(-1)


def both(critics: nn.ModuleList, observations: Any, actions: Any) -> torch.Tensor:
    """The two critics' values, as two columns."""
    inputs = torch.cat([torch.as_tensor(observations), torch.as_tensor(actions)], dim=1)
    return torch.cat([critic(inputs) for critic in critics], dim=1)


def train(bugs: Collection[str], seed: int) -> Iterator[dict[str, Any]]:
    """After each fortieth of the run, yield the arguments of `tg.diagnose`."""
    torch.manual_seed(seed)
    envs = gym.make_vec("threshgym/CheckupContinuous-v0", ENVS, autoreset_mode="SameStep")
    actor = network(WIDTH, 2)
    critics = nn.ModuleList([network(WIDTH + 1, 1), network(WIDTH + 1, 1)])
    targets = copy.deepcopy(critics)
    actor_optimizer = torch.optim.Adam(actor.parameters(), fused=True)
    critic_optimizer = torch.optim.Adam(critics.parameters(), fused=True)

    observations, next_observations = torch.zeros(2, STEPS, ENVS, WIDTH).unbind()
    actions, rewards, dones = torch.zeros(3, STEPS, ENVS).unbind()
    observation, _ = envs.reset(seed=1000 * seed)

    for step in range(STEPS):
        for optimizer in (actor_optimizer, critic_optimizer):
            optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - step / STEPS)
        with torch.no_grad():
            action, _ = sample(actor, observation)
        after, reward, terminated, truncated, info = envs.step(action.numpy())

        final = after.copy()
        if "final observation not stored" not in bugs:
            for slot in np.flatnonzero(terminated | truncated):
                final[slot] = info["final_obs"][slot]
        done = terminated | truncated if "done includes truncated" in bugs else terminated
        observations[step] = torch.tensor(observation)
        next_observations[step] = torch.tensor(final)
        actions[step] = action.flatten()
        rewards[step] = torch.tensor(reward)
        dones[step] = torch.tensor(done)
        observation = after

        batch = torch.randint((step + 1) * ENVS, (BATCH,))
        seen = observations.view(-1, WIDTH)[batch]
        with torch.no_grad():
            next_seen = next_observations.view(-1, WIDTH)[batch]
            next_action, next_log_prob = sample(actor, next_seen)
            next_value = both(targets, next_seen, next_action).amin(1)
            if "entropy has the wrong sign" in bugs:
                next_value += ALPHA * next_log_prob
            elif "entropy not in the target" not in bugs:
                next_value -= ALPHA * next_log_prob
            target = rewards.view(-1)[batch] + GAMMA * (1 - dones.view(-1)[batch]) * next_value

        values = both(critics, seen, actions.view(-1, 1)[batch])
        critic_loss = ((values - target[:, None]) ** 2).mean()
        critic_optimizer.zero_grad()
        critic_loss.backward()
        critic_optimizer.step()

        if step % 2 == 0:
            action, log_prob = sample(actor, seen)
            value = both(critics, seen, action).amin(1)
            if "actor descends the critic" in bugs:
                value = -value
            actor_loss = (ALPHA * log_prob - value).mean()
            actor_optimizer.zero_grad()
            actor_loss.backward()
            actor_optimizer.step()

        if "targets never updated" not in bugs:
            with torch.no_grad():
                for old, new in zip(targets.parameters(), critics.parameters(), strict=True):
                    old.lerp_(new, TAU)

        if (step + 1) % (STEPS // 40) == 0:
            yield {
                "policy": lambda seen: sample(actor, seen)[0],
                "env": envs,
                "gamma": GAMMA,
                "action_value": lambda seen, taken: both(critics, seen, taken).amin(1),
                "entropy_bonus": lambda seen: -ALPHA * sample(actor, seen)[1],
            }
