"""JAX: PPO on the gymnax env, with rollouts and updates compiled into one program.

python agents/jax_ppo.py [SEED]
"""

import sys

import gymnasium as gym
import jax
import jax.numpy as jnp
import optax
from jax.scipy.stats import norm

import threshgym as tg
import threshgym.gymnax

ENV_ID = "threshgym/SingleTest-v0"
N = 100
ROLLOUTS = 400
ENVS = 320
BATCHES = 16
WIDTH = 32
LEARNING_RATE = 2e-3
GAMMA = 1.0
GAE_LAMBDA = 0.7
CLIP = 0.2
REWARD_SCALE = 10
# A level that is off by 0.1 tests a quantile that is off by a factor of 1.8, so the noise is small.
FIRST_NOISE = 0.15
LAST_NOISE = 0.06

Layers = list[tuple[jax.Array, jax.Array]]
Networks = dict[str, Layers]
Steps = tuple[jax.Array, ...]

env, params = threshgym.gymnax.make(ENV_ID, n=N, reward="smooth")
reset_all = jax.vmap(env.reset, (0, None))
step_all = jax.vmap(env.step, (0, 0, 0, None))
optimizer = optax.adam(optax.linear_schedule(LEARNING_RATE, 0, ROLLOUTS * BATCHES))


def new_network(key: jax.Array) -> Layers:
    shapes = [(3, WIDTH), (WIDTH, WIDTH), (WIDTH, 1)]
    gains = [1.4, 1.4, 0.01]
    return [
        (gain / shape[0] ** 0.5 * jax.random.normal(each, shape), jnp.zeros(shape[1]))
        for each, shape, gain in zip(jax.random.split(key, 3), shapes, gains, strict=True)
    ]


def forward(layers: Layers, observations: jax.Array) -> jax.Array:
    """The best threshold falls fast over the last few boxes, which the logarithm spreads out."""
    best = observations[..., 0]
    left = observations[..., 1]
    x = jnp.stack([2 * best - 1, 4 * left - 2, jnp.log(left + 0.5 / N) + 1], axis=-1)
    for weight, bias in layers[:-1]:
        x = jax.nn.relu(x @ weight + bias)
    weight, bias = layers[-1]
    return (x @ weight + bias)[..., 0]


def play(networks: Networks, noise: jax.Array, key: jax.Array) -> Steps:
    """N steps in each env, from a reset: observations, actions, means, advantages and returns."""
    reset_key, step_key, noise_key = jax.random.split(key, 3)

    def step(carry: tuple, draws: Steps) -> tuple[tuple, Steps]:
        observations, states = carry
        keys, errors = draws
        means = forward(networks["actor"], observations)
        actions = means + noise * errors
        after, states, smooth, terminated, truncated, info = step_all(keys, states, actions, params)
        final = info["final_observation"]
        # The two rewards have one mean, and put noise of opposite signs into the advantages.
        dense = final[:, 0] - observations[:, 0]
        rewards = REWARD_SCALE * (smooth + dense) / 2
        values = forward(networks["critic"], observations)
        next_values = jnp.where(terminated, 0, forward(networks["critic"], final))
        td_errors = rewards + GAMMA * next_values - values
        done = terminated | truncated
        return (after, states), (observations, actions, means, values, td_errors, done)

    def look_back(later: jax.Array, now: Steps) -> tuple[jax.Array, jax.Array]:
        td_errors, done = now
        advantages = td_errors + GAMMA * GAE_LAMBDA * jnp.where(done, 0, later)
        return advantages, advantages

    start = reset_all(jax.random.split(reset_key, ENVS), params)
    draws = jax.random.split(step_key, (N, ENVS)), jax.random.normal(noise_key, (N, ENVS))
    _, (observations, actions, means, values, td_errors, done) = jax.lax.scan(step, start, draws)
    _, advantages = jax.lax.scan(look_back, jnp.zeros(ENVS), (td_errors, done), reverse=True)
    return observations, actions, means, advantages, advantages + values


def loss(networks: Networks, noise: jax.Array, batch: Steps) -> jax.Array:
    observations, actions, old_means, advantages, returns = batch
    means = forward(networks["actor"], observations)
    odds = jnp.exp(norm.logpdf(actions, means, noise) - norm.logpdf(actions, old_means, noise))
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = jnp.minimum(odds * advantages, jnp.clip(odds, 1 - CLIP, 1 + CLIP) * advantages)
    return jnp.mean((forward(networks["critic"], observations) - returns) ** 2 - gain)


@jax.jit
def train(key: jax.Array) -> Networks:
    def improve(learner: tuple, plan: Steps) -> tuple[tuple, None]:
        noise, key = plan

        def update(learner: tuple, batch: Steps) -> tuple[tuple, None]:
            networks, moments = learner
            changes, moments = optimizer.update(jax.grad(loss)(networks, noise, batch), moments)
            return (optax.apply_updates(networks, changes), moments), None

        # Episodes are independent and each step is used once, so a batch is a few whole episodes.
        batches = tuple(
            each.swapaxes(0, 1).reshape(BATCHES, -1, *each.shape[2:])
            for each in play(learner[0], noise, key)
        )
        return jax.lax.scan(update, learner, batches)

    actor_key, critic_key, key = jax.random.split(key, 3)
    networks = {"actor": new_network(actor_key), "critic": new_network(critic_key)}
    plans = jnp.linspace(FIRST_NOISE, LAST_NOISE, ROLLOUTS), jax.random.split(key, ROLLOUTS)
    (networks, _), _ = jax.lax.scan(improve, (networks, optimizer.init(networks)), plans)
    return networks


if __name__ == "__main__":
    seed = int(sys.argv[1]) if sys.argv[1:] else 0
    actor = train(jax.random.key(seed))["actor"]
    policy = jax.jit(lambda observations: forward(actor, observations))
    print("jax:", tg.evaluate(policy, gym.make(ENV_ID, n=N)))
