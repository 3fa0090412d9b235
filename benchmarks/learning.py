"""PPO with 256 envs against its env, and `evaluate` against simulation to an error of 1e-4."""

import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from timing import LAWS, Row, duration, in_turn, race

import threshgym as tg
from threshgym.optimum.planning import forget_solutions
from threshgym.training import settings_for
from threshgym.training.sb3 import VecEnv

ENV_ID = "threshgym/SingleTest-v0"
EPISODES = 4096
ERROR = 1e-4

SETTINGS = {"n_steps": 64, "batch_size": 2048, "n_epochs": 4, "gamma": 1, "gae_lambda": 0.8}
NETWORK = {"policy_kwargs": {"net_arch": [64, 64], "log_std_init": -1.5}}


class TimedVecEnv(VecEnv):
    seconds = 0.0

    def step(self, actions: np.ndarray) -> Any:
        start = time.perf_counter()
        result = super().step(actions)
        self.seconds += time.perf_counter() - start
        return result


def train(law: Any, settings: dict[str, Any]) -> tuple[PPO, float, float]:
    """A model, the seconds spent in its env, and the seconds in all."""
    envs = TimedVecEnv(ENV_ID, 256, distribution=law, reward="smooth")
    model = PPO("MlpPolicy", envs, 3e-3, seed=0, **settings).learn(1)
    envs.seconds = 0.0
    (total,) = in_turn(lambda: model.learn(300_000), rounds=1)
    return model, envs.seconds, total


def score(model: PPO, law: Any) -> tuple[float, float]:
    """The seconds that `evaluate` takes, regret included, and those that simulation would."""
    envs = gym.make_vec(ENV_ID, EPISODES, distribution=law, reward="smooth")
    returns = np.zeros(EPISODES)

    def evaluate() -> None:
        forget_solutions()
        if tg.evaluate(model, envs).error > ERROR:
            raise AssertionError(f"evaluate did not reach an error of {ERROR}")

    def simulate() -> None:
        observations, _ = envs.reset(seed=0)
        returns[:] = 0
        for _ in range(100):
            actions, _ = model.predict(observations, deterministic=True)
            observations, rewards, *_ = envs.step(actions)
            returns[:] += rewards

    ours, short_run = in_turn(evaluate, simulate, rounds=3)
    # The least noisy reward, and one standard error only: both favour the peer.
    episodes_needed = (returns.std() / ERROR) ** 2
    return ours, short_run / EPISODES * episodes_needed


def share_row(work: str, in_env: float, total: float, most: float | None = None) -> Row:
    """A row for the env's share of the time, which is to stay under `most` if that is given."""
    share = in_env / total
    row = Row(work, duration(in_env), duration(total), f"{share:.1%}")
    if most is None:
        return row
    return row._replace(target=f"under {most:.0%}", met=share < most)


def rows() -> Iterator[Row]:
    scoring_times = {}
    for name, law in LAWS.items():
        model, in_env, total = train(law, SETTINGS | NETWORK)
        if name == "exponential":
            yield share_row("the env's share of training", in_env, total, most=0.05)
        else:
            yield share_row(f"    on {name}", in_env, total, most=0.1)
        scoring_times[name] = score(model, law)

    _, in_env, total = train("exponential", settings_for(tg.Problem())["keywords"])
    yield share_row("    with the lighter recipe of `train`", in_env, total)

    for name, (ours, peer) in scoring_times.items():
        row = race("evaluate, 64x64 network", ours, peer, 100, name)
        most_seconds = 1 if name == "exponential" else 2
        target = f"{row.target}, {most_seconds} s"
        yield row._replace(target=target, met=row.met and ours < most_seconds)
