"""A small DQN on Checkup-v0. Each name in `bugs` plants one bug, and with none it is correct."""

import copy
from collections.abc import Collection, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import nn

WIDTH = 6  # Of an observation.
GAMMA = 0.9
LEARNING_RATE = 5e-3
STEPS = 800
ENVS = 12
BATCH = 128
TARGET_EVERY = 20
REWARD_SCALE = 2.0


def train(bugs: Collection[str], seed: int) -> Iterator[dict[str, Any]]:
    """After each fortieth of the run, yield the arguments of `tg.diagnose`."""
    torch.manual_seed(seed)
    generator = np.random.default_rng(seed)
    mode = "NextStep" if "default autoreset" in bugs else "SameStep"
    envs = gym.make_vec("threshgym/Checkup-v0", ENVS, autoreset_mode=mode)
    hidden = [nn.Linear(WIDTH, 48), nn.ReLU(), nn.Linear(48, 48), nn.ReLU()]
    q = nn.Sequential(*hidden, nn.Linear(48, 3))
    target_q = copy.deepcopy(q)
    optimizer = torch.optim.Adam(q.parameters(), fused=True)

    observations, next_observations = torch.zeros(2, STEPS, ENVS, WIDTH).unbind()
    actions = torch.zeros(STEPS, ENVS, dtype=torch.long)
    rewards, dones = torch.zeros(2, STEPS, ENVS).unbind()
    observation, _ = envs.reset(seed=1000 * seed)

    for step in range(STEPS):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - step / STEPS)
        epsilon = 1.0 if "epsilon never decays" in bugs else max(1 - 4 * step / STEPS, 0.1)
        with torch.no_grad():
            greedy = q(torch.tensor(observation)).argmax(1).numpy()
        explores = generator.random(ENVS) < epsilon
        action = np.where(explores, generator.integers(3, size=ENVS), greedy)
        after, reward, terminated, truncated, info = envs.step(action)

        final = after.copy()
        if "final_obs" in info and "final observation not stored" not in bugs:
            for slot in np.flatnonzero(terminated | truncated):
                final[slot] = info["final_obs"][slot]
        if "observation stored twice" in bugs:
            final = observation
        if "rewards clipped by sign" in bugs:
            reward = np.sign(reward)
        done = terminated | truncated if "done includes truncated" in bugs else terminated
        observations[step] = torch.tensor(observation)
        next_observations[step] = torch.tensor(final)
        actions[step] = torch.tensor(action)
        rewards[step] = REWARD_SCALE * torch.tensor(reward)
        dones[step] = torch.tensor(done)
        observation = after

        batch = torch.randint((step + 1) * ENVS, (BATCH,))
        with torch.no_grad():
            network = q if "target network not used" in bugs else target_q
            next_qs = network(next_observations.view(-1, WIDTH)[batch])
            next_value = next_qs.max(1).values
            if "max over the whole batch" in bugs:
                next_value = next_qs.max()
            if "mean in place of max" in bugs:
                next_value = next_qs.mean(1)
            if "no done mask" not in bugs:
                next_value = next_value * (1 - dones.view(-1)[batch])
            if "gamma applied twice" in bugs:
                next_value = GAMMA * next_value
            sampled_rewards = rewards.view(-1)[batch]
            if "reward scaled twice" in bugs:
                sampled_rewards = REWARD_SCALE * sampled_rewards
            target = sampled_rewards + GAMMA * next_value

        value = q(observations.view(-1, WIDTH)[batch]).gather(1, actions.view(-1, 1)[batch])
        if "value not flattened" not in bugs:
            value = value.flatten()
        loss = ((value - target) ** 2).mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

        if (step + 1) % TARGET_EVERY == 0:
            source = target_q if "target copied from itself" in bugs else q
            target_q.load_state_dict(source.state_dict())

        if (step + 1) % (STEPS // 40) == 0:
            yield {
                "policy": lambda seen: q(torch.as_tensor(seen)).argmax(-1),
                "env": envs,
                "gamma": GAMMA,
                "state_value": lambda seen: q(torch.as_tensor(seen)).amax(-1),
                "reward_scale": REWARD_SCALE,
            }
