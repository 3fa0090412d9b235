"""Logged data with known answers: off-policy estimates of a value, and offline RL with d3rlpy."""

import d3rlpy
import gymnasium as gym
import numpy as np

import threshgym as tg

EPISODES = 500
LOGS = 200

# Two policies, each the optimal one with this probability of a random action.
LOGGER = 0.7
TARGET = 0.2

distribution = {"values": [0, 1, 2, 5, 20], "probs": [0.4, 0.3, 0.2, 0.08, 0.02]}
env = gym.make("threshgym/SingleTest-v0", n=5, distribution=distribution, action="discrete")
actions = np.arange(env.action_space.n)
best = tg.solve(env)


def exploring(observations: np.ndarray, epsilon: float) -> np.ndarray:
    greedy = best.policy.predict(observations)[0][:, None] == actions
    return epsilon / len(actions) + (1 - epsilon) * greedy


logger = tg.categorical_policy(lambda observations: exploring(observations, LOGGER))
target = tg.categorical_policy(lambda observations: exploring(observations, TARGET))


def estimate_off_policy() -> None:
    """Estimate the target's ratio from each of many logs, and compare with the truth."""
    data = tg.collect(logger, env, EPISODES * LOGS)
    seen = data.observations[:, :-1].reshape(-1, 2)
    shape = data.rewards.shape
    taken = np.arange(len(seen)), data.actions.ravel()
    probabilities = exploring(seen, TARGET)
    weights = np.cumprod(probabilities[taken].reshape(shape) / data.action_probabilities, axis=1)
    earlier = np.column_stack([np.ones(len(weights)), weights[:, :-1]])

    # The logger's Q stands in for a learned model of the target's: close, but wrong.
    model = tg.value_function(logger, env, deterministic=False)
    q = np.column_stack([model.action_value(seen, np.full(len(seen), each)) for each in actions])
    v = (probabilities * q).sum(axis=1).reshape(shape)
    q_taken = q[taken].reshape(shape)
    returns = {
        "importance sampling": weights[:, -1] * data.rewards.sum(axis=1),
        "per-decision": (weights * data.rewards).sum(axis=1),
        "doubly robust": (weights * (data.rewards - q_taken) + earlier * v).sum(axis=1),
    }
    truth = tg.evaluate(target, env, deterministic=False)
    print(f"logger: {data.truth}\ntarget: {truth}")
    for name, each in returns.items():
        misses = each.reshape(LOGS, EPISODES).mean(axis=1) - truth.ratio
        print(f"{name}: bias {misses.mean():.4f}, std {misses.std():.4f}")


def learn_offline() -> None:
    smooth = gym.make(env.spec, reward="smooth")
    data = tg.collect(logger, smooth, 4000)
    ends = np.zeros(data.rewards.shape)
    ends[:, -1] = 1
    dataset = d3rlpy.dataset.MDPDataset(
        data.observations[:, :-1].reshape(-1, 2),
        data.actions.ravel(),
        data.rewards.ravel(),
        ends.ravel(),
    )
    d3rlpy.seed(0)
    learner = d3rlpy.algos.DoubleDQNConfig(
        gamma=1.0,
        learning_rate=2e-3,
        batch_size=64,
        target_update_interval=100,
        encoder_factory=d3rlpy.models.VectorEncoderFactory([64, 64]),
    ).create()
    quiet = {"logger_adapter": d3rlpy.logging.NoopAdapterFactory(), "show_progress": False}
    learner.fit(dataset, n_steps=1000, n_steps_per_epoch=1000, **quiet)
    print("d3rlpy:", tg.evaluate(learner, env))


if __name__ == "__main__":
    estimate_off_policy()
    learn_offline()
