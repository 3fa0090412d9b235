"""One step of 4,096 envs inside `scan` at n = 100, with random actions, against gymnax's CartPole.

It needs the `jax` extra. XLA uses every core that it is given, so pin it to one:

    taskset -c 0 python benchmarks/jax_stepping.py
"""

import functools
from collections.abc import Callable
from typing import Any

import gymnax
import jax
from timing import LAWS, in_turn

import threshgym.gymnax

ENVS = 4096
STEPS = 100

CASES = {name: {"distribution": law} for name, law in LAWS.items()} | {
    "discrete actions": {"action": "discrete"},
    "smooth reward": {"reward": "smooth"},
    "realized reward": {"reward": "realized"},
}


def stepper(env: Any, params: Any) -> Callable[[], object]:
    """A compiled rollout. Its keys and actions are drawn beforehand, so only the env is timed."""
    keys, action_keys = jax.random.split(jax.random.key(0), (2, STEPS, ENVS))
    actions = jax.vmap(jax.vmap(env.action_space(params).sample))(action_keys)
    _, start = jax.vmap(env.reset, (0, None))(keys[0], params)

    def step(states: Any, inputs: Any) -> Any:
        keys, actions = inputs
        observations, states, rewards, ended, _, _ = jax.vmap(env.step, (0, 0, 0, None))(
            keys, states, actions, params
        )
        return states, (observations, rewards, ended)

    rollout = jax.jit(functools.partial(jax.lax.scan, step))
    return lambda: jax.block_until_ready(rollout(start, (keys, actions)))


if __name__ == "__main__":
    envs = [threshgym.gymnax.make("threshgym/SingleTest-v0", **case) for case in CASES.values()]
    works = [stepper(*each) for each in (gymnax.make("CartPole-v1"), *envs)]
    times = in_turn(*works, rounds=15)
    print(f"JAX {jax.__version__} on {jax.default_backend()}, millions of steps a second")
    for name, seconds in zip(["CartPole-v1", *CASES], times, strict=True):
        print(f"{name:<20}{ENVS * STEPS / seconds / 1e6:6.1f}{times[0] / seconds:6.1f}x")
