"""Minari: record the optimal policy, replay its episodes in the recovered env, and clone it.

The dataset goes to MINARI_DATASETS_PATH, by default ~/.minari/datasets.
"""

import gymnasium as gym
import minari
import numpy as np
import torch

import threshgym as tg

DATASET_ID = "threshgym/single-test/optimal-v0"


def record(policy: tg.Policy, env: gym.Env, dataset_id: str, episodes: int) -> None:
    """Save episodes of any policy, with their infos and seeds."""
    collector = minari.DataCollector(env, record_infos=True)
    for seed in range(episodes):
        observation, _ = collector.reset(seed=seed)
        ended = False
        while not ended:
            observation, _, ended, _, _ = collector.step(policy.predict(observation)[0])
    collector.create_dataset(dataset_id, algorithm_name=repr(policy))
    collector.close()


def replayed(dataset: minari.MinariDataset) -> int:
    """How many episodes the env from the dataset's spec plays again, step for step."""
    env = dataset.recover_environment()
    same = 0
    metadata = dataset.storage.get_episode_metadata(dataset.episode_indices)
    for episode, facts in zip(dataset, metadata, strict=True):
        first, _ = env.reset(seed=int(facts["seed"]))
        observations = [first, *(env.step(action)[0] for action in episode.actions)]
        same += np.array_equal(observations, episode.observations)
    return same


def clone(dataset: minari.MinariDataset) -> torch.nn.Module:
    """Fit a network to the recorded actions. The optimum jumps, which suits an absolute loss."""
    episodes = list(dataset)
    observations = torch.as_tensor(np.concatenate([each.observations[:-1] for each in episodes]))
    actions = torch.as_tensor(np.concatenate([each.actions for each in episodes]))
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(2, 64), torch.nn.ReLU(), torch.nn.Linear(64, 1))
    optimizer = torch.optim.Adam(network.parameters(), lr=1e-2)
    for _ in range(500):
        optimizer.zero_grad()
        torch.nn.functional.l1_loss(network(observations), actions).backward()
        optimizer.step()
    return network.requires_grad_(False)


if __name__ == "__main__":
    env = gym.make("threshgym/SingleTest-v0", n=10)
    if DATASET_ID not in minari.list_local_datasets():
        record(tg.make_policy("optimal", env), env, DATASET_ID, episodes=100)
    dataset = minari.load_dataset(DATASET_ID)
    print(f"replayed: {replayed(dataset)} of {dataset.total_episodes} episodes")
    network = clone(dataset)
    print("clone:", tg.evaluate(network, env))
