"""Tuned settings for each algorithm, as plain data. Nothing here imports torch."""

from dataclasses import dataclass
from typing import Any

from threshgym.envs.game import Game
from threshgym.support.errors import InputError, check_choice

ALGOS = ("ppo", "sac", "dqn", "maskable-ppo")


@dataclass(frozen=True)
class Recipe:
    """`steps` steps in `num_envs` envs, with `keywords` for Stable-Baselines3's constructor.

    The keywords are JSON. The learning rate falls linearly from `learning_rate` to 0.
    """

    algo: str
    steps: int
    num_envs: int
    learning_rate: float
    keywords: dict[str, Any]
    reward: str = "smooth"


def algos_for(game: Game) -> tuple[str, ...]:
    """The algorithms that fit the game's actions, the default first."""
    if game.action != "discrete":
        return ("ppo", "sac")
    return ("maskable-ppo", "ppo", "dqn") if game.has_masks else ("ppo", "dqn")


def recipe_for(game: Game, algo: str | None = None) -> Recipe:
    """The recipe of `algo` for this game, by default of the algorithm that fits best."""
    fitting = algos_for(game)
    algo = fitting[0] if algo is None else check_choice("algo", algo, ALGOS)
    if algo not in fitting:
        needs = {
            "sac": "quantile or threshold actions",
            "dqn": "discrete actions",
            "maskable-ppo": "masks, which only the multi-test envs with discrete actions have",
        }
        raise InputError(
            f"{algo} needs {needs[algo]}, but the env is {game}. "
            f"Change the action kind, or use {' or '.join(fitting)}."
        )
    return _sac(game) if algo == "sac" else _dqn(game) if algo == "dqn" else _ppo(game, algo)


def _ppo(game: Game, algo: str) -> Recipe:
    network: dict[str, Any] = {"net_arch": [32, 32]}
    if game.action != "discrete":
        network["log_std_init"] = -1.5
    keywords = {
        "gamma": 1.0,
        "gae_lambda": 0.8,
        "n_steps": 32,
        "batch_size": 4096,
        "n_epochs": 2,
        "policy_kwargs": network,
    }
    return Recipe(algo, 4_000_000, 512, 3e-3, keywords)


def _sac(game: Game) -> Recipe:
    keywords = {
        "gamma": 1.0,
        "batch_size": 512,
        "learning_starts": 10_000,
        "ent_coef": 1e-4,
        "tau": 0.05,
        "policy_kwargs": {"net_arch": [32, 32]},
    }
    return Recipe("sac", 1_000_000, 256, 3e-3, keywords)


def _dqn(game: Game) -> Recipe:
    keywords = {
        "gamma": 1.0,
        "batch_size": 512,
        "learning_starts": 10_000,
        "train_freq": 1,
        "target_update_interval": 5_000,
        "policy_kwargs": {"net_arch": [32, 32]},
    }
    return Recipe("dqn", 1_000_000, 128, 3e-3, keywords)
