"""Tuned settings for each algorithm, as plain data. Nothing here imports torch."""

from dataclasses import dataclass
from typing import Any

from threshgym.envs.game import Game
from threshgym.support.errors import InputError, check_choice

ALGOS = ("ppo", "sac", "dqn", "maskable-ppo")

MOST_STEPS = 10**12

MOST_BUFFERED_NUMBERS = 2**25
# This many more inputs and outputs take as long as all the rest of a step.
SIZE_OF_A_STEP = 128


@dataclass(frozen=True)
class Recipe:
    """`steps` steps in `num_envs` envs, with `keywords` for Stable-Baselines3's constructor.

    The keywords are JSON. The learning rate falls linearly from `learning_rate` to 0. Rewards are
    multiplied by `reward_scale`, since a critic must resolve differences of 0.001 in ratio.
    `choice_log_std` replaces `log_std_init` for the entry of an action that chooses the box.
    """

    algo: str
    steps: int
    num_envs: int
    learning_rate: float
    keywords: dict[str, Any]
    reward: str = "smooth"
    reward_scale: float = 10.0
    activation: str = "relu"
    choice_log_std: float | None = None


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
    keywords: dict[str, Any] = {"gamma": 1.0, "gae_lambda": 0.8, "n_steps": 32, "n_epochs": 2}
    network: dict[str, Any] = {"net_arch": [32, 32]}
    steps = 1_000_000 if game.n <= 20 else 2_000_000 if game.n <= 100 else 4_000_000
    num_envs, choice_log_std = 512, None
    if game.action == "discrete":
        keywords["ent_coef"] = 0.01
        steps = steps * 3 // 2
    elif game.variant == "single":
        # With more noise than this, the best noisy policy is visibly not the best policy.
        network["log_std_init"] = -2.3
    else:
        # Retests are rare and pay late, so they need more episodes and longer credit.
        keywords |= {"gae_lambda": 0.9, "n_epochs": 1}
        network["log_std_init"], choice_log_std = -2.0, -1.0
        steps, num_envs = min(4 * steps, 8_000_000), 1024
    num_envs = _fitting(game, num_envs, keywords["n_steps"])
    keywords |= {"batch_size": min(4096, num_envs * keywords["n_steps"]), "policy_kwargs": network}
    return Recipe(
        algo, _affordable(game, steps), num_envs, 3e-3, keywords, choice_log_std=choice_log_std
    )


def _sac(game: Game) -> Recipe:
    # One critic makes an update much cheaper.
    network = {"net_arch": [32, 32], "n_critics": 1}
    keywords = _replay(game) | {"ent_coef": 0.01, "tau": 0.05, "policy_kwargs": network}
    return Recipe("sac", _affordable(game, 1_000_000), _fitting(game, 256, 32), 3e-3, keywords)


def _dqn(game: Game) -> Recipe:
    keywords = _replay(game) | {
        "target_update_interval": 5_000,
        "exploration_fraction": 0.3,
        "exploration_final_eps": 0.1,
        "policy_kwargs": {"net_arch": [32, 32]},
    }
    return Recipe("dqn", _affordable(game, 1_000_000), _fitting(game, 256, 32), 3e-3, keywords)


def _replay(game: Game) -> dict[str, Any]:
    """What the algorithms that learn from a replay buffer share."""
    buffer_size = _fitting(game, 1_000_000)
    return {
        "gamma": 1.0,
        "n_steps": 3,
        "train_freq": 1,
        "buffer_size": buffer_size,
        "batch_size": min(1024, buffer_size),
        "learning_starts": min(10_000, buffer_size),
    }


def _size(game: Game) -> int:
    """The numbers that go into and out of the network. In free order they grow with n."""
    outputs = game.menu_targets * len(game.menu) if game.action == "discrete" else 0
    return game.observation_width + outputs


def _fitting(game: Game, rows: int, depth: int = 1) -> int:
    """`rows`, halved until a buffer of `depth` steps for each is small enough."""
    while rows > 1 and rows * depth * _size(game) > MOST_BUFFERED_NUMBERS:
        rows //= 2
    return rows


def _affordable(game: Game, steps: int) -> int:
    return max(steps // (1 + _size(game) // SIZE_OF_A_STEP), 1)
