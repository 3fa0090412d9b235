"""Tuned settings for each algorithm, as plain data. Nothing here imports torch."""

from dataclasses import dataclass
from typing import Any

from threshgym.game.game import Game
from threshgym.support.errors import InputError, check_choice, check_count

ALGOS = ("ppo", "sac", "dqn", "maskable-ppo")

MOST_STEPS = 10**12

ROLLOUT = 32
FEWEST_ENVS = 32
FEWEST_ROLLOUTS = 24
FEWEST_REPLAY_UPDATES = 300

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


def recipe_for(game: Game, algo: str | None = None, steps: int | None = None) -> Recipe:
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
    steps = _steps(game, algo) if steps is None else check_count("steps", steps, MOST_STEPS)
    return _replay(game, algo, steps) if algo in ("sac", "dqn") else _ppo(game, algo, steps)


def step_cost(game: Game) -> int:
    """About how many ordinary steps one step of this game takes as long as."""
    return 1 + _size(game) // SIZE_OF_A_STEP


def _steps(game: Game, algo: str) -> int:
    steps = 1_000_000 if game.n <= 20 else 2_000_000 if game.n <= 100 else 4_000_000
    if algo in ("sac", "dqn"):
        steps = 1_000_000
    elif game.action == "discrete":
        steps = steps * 3 // 2
    elif game.variant.retests:
        steps = min(4 * steps, 8_000_000)
    return steps // step_cost(game)


def _ppo(game: Game, algo: str, steps: int) -> Recipe:
    keywords: dict[str, Any] = {"gamma": 1.0, "gae_lambda": 0.8, "n_steps": ROLLOUT, "n_epochs": 2}
    network: dict[str, Any] = {"net_arch": [32, 32]}
    num_envs, choice_log_std = 512, None
    if game.action == "discrete":
        keywords["ent_coef"] = 0.01
    elif not game.variant.retests:
        # With more noise than this, the best noisy policy is visibly not the best policy.
        network["log_std_init"] = -2.3
    else:
        # Retests are rare and pay late, so they need more episodes and longer credit.
        keywords |= {"gae_lambda": 0.9, "n_epochs": 1}
        network["log_std_init"], choice_log_std, num_envs = -2.0, -1.0, 1024
    num_envs = _envs(game, num_envs, steps // (FEWEST_ROLLOUTS * ROLLOUT))
    keywords |= {"batch_size": min(4096, num_envs * ROLLOUT // 4), "policy_kwargs": network}
    return Recipe(algo, steps, num_envs, 3e-3, keywords, choice_log_std=choice_log_std)


def _replay(game: Game, algo: str, steps: int) -> Recipe:
    """The algorithms that learn from a replay buffer."""
    num_envs = _envs(game, 256, steps // FEWEST_REPLAY_UPDATES)
    buffer_size = _fitting(game, 1_000_000)
    keywords: dict[str, Any] = {
        "gamma": 1.0,
        "n_steps": 3,
        "train_freq": 1,
        "buffer_size": buffer_size,
        "batch_size": 4 * num_envs,
        "learning_starts": min(10_000, buffer_size, steps // 10),
        "policy_kwargs": {"net_arch": [32, 32]},
    }
    if algo == "sac":
        keywords |= {"ent_coef": 0.01, "tau": 0.05}
        # One critic makes an update much cheaper.
        keywords["policy_kwargs"]["n_critics"] = 1
    else:
        keywords |= {"exploration_fraction": 0.3, "exploration_final_eps": 0.1}
        keywords["target_update_interval"] = min(5_000, 20 * num_envs)
    return Recipe(algo, steps, num_envs, 3e-3, keywords)


def _envs(game: Game, usual: int, most: int) -> int:
    """A short run takes fewer envs, and so smaller batches, or it would make too few updates."""
    while usual > max(most, FEWEST_ENVS):
        usual //= 2
    return _fitting(game, usual, ROLLOUT)


def _size(game: Game) -> int:
    """The numbers that go into and out of the network. In free order they grow with n."""
    outputs = game.menu_targets * len(game.menu) if game.action == "discrete" else 0
    return game.observation_width + outputs


def _fitting(game: Game, rows: int, depth: int = 1) -> int:
    """`rows`, halved until a buffer of `depth` steps for each is small enough."""
    while rows > 1 and rows * depth * _size(game) > MOST_BUFFERED_NUMBERS:
        rows //= 2
    return rows
