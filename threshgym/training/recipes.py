"""Tuned settings for each algorithm, as plain data. Nothing here imports torch."""

import re
from dataclasses import dataclass
from typing import Any, Literal

from threshgym.game.choices import RewardKind
from threshgym.game.game import Game
from threshgym.support.errors import InputError, check_choice, check_count
from threshgym.training.repeating import steps_per_decision

# An `algo` argument: our name for an algorithm, or that of its class in Stable-Baselines3.
AlgoName = Literal["ppo", "sac", "dqn", "maskable-ppo", "PPO", "SAC", "DQN", "MaskablePPO"]

ALGOS = ("ppo", "sac", "dqn", "maskable-ppo")
# These learn from a replay buffer.
REPLAYING = ("sac", "dqn")

MOST_STEPS = 10**12

# On average, PPO may repeat an action over this share of the boxes to come.
REPEAT = 0.18
REPEAT_WITH_RETESTS = 0.12

# The decisions that each env makes between two of PPO's updates.
ROLLOUT = 32
PPO_ENVS = 512
REPLAY_ENVS = 256
FEWEST_ENVS = 16
FEWEST_ROLLOUTS = 48
FEWEST_REPLAY_UPDATES = 300

MOST_BUFFERED_NUMBERS = 2**25
# A network with this many inputs and outputs takes as long as all the rest of a step.
SIZE_OF_A_STEP = 128


@dataclass(frozen=True)
class Recipe:
    """All the settings of one training run. A stored run resumes only while these are the same.

    Attributes:
        algo: One of `ALGOS`.
        steps: The env steps to train for.
        num_envs: How many envs are played side by side.
        learning_rate: The first learning rate. It falls linearly to 0.
        keywords: The keywords of the constructor in Stable-Baselines3, as plain JSON.
        reward: The kind of reward to learn from.
        reward_scale: A factor on the rewards, since a critic must resolve differences of 0.001.
        activation: That of the hidden layers.
        choice_log_std: Replaces `log_std_init` for the entry of an action that chooses the box.
        final_noise: If given, PPO does not learn its action noise. The noise falls linearly to
            this share of what it was at first.
        repeat: The share of the boxes to come over which one action may last, on average.
    """

    algo: str
    steps: int
    num_envs: int
    learning_rate: float
    keywords: dict[str, Any]
    reward: RewardKind = "smooth"
    reward_scale: float = 3.0
    activation: str = "relu"
    choice_log_std: float | None = None
    final_noise: float | None = None
    repeat: float = 0.0


def spelled(algo: Any) -> Any:
    """Our name for an algorithm, which may be given as its class is called: "MaskablePPO"."""
    if not isinstance(algo, str):
        return algo
    by_letters = {name.replace("-", ""): name for name in ALGOS}
    letters = re.sub("[-_]", "", algo.lower())
    return by_letters.get(letters, algo)


def algos_for(game: Game) -> tuple[str, ...]:
    """The algorithms that fit the game's actions, the default first."""
    if game.action != "discrete":
        return ("ppo", "sac")
    return ("maskable-ppo", "ppo", "dqn") if game.has_masks else ("ppo", "dqn")


def recipe_for(game: Game, algo: str | None = None, steps: int | None = None) -> Recipe:
    """The recipe of `algo` for this game, by default of the algorithm that fits best."""
    fitting = algos_for(game)
    algo = fitting[0] if algo is None else check_choice("algo", spelled(algo), ALGOS)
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
    repeat = _repeat(game, algo)
    decision_length = steps_per_decision(game, repeat)
    if steps is None:
        steps = _two_digits(_usual_decisions(game, algo) * decision_length / step_cost(game))
    steps = check_count("steps", steps, MOST_STEPS)
    decisions = int(steps / decision_length)
    if algo in REPLAYING:
        fields = _replay_settings(game, algo, decisions)
    else:
        fields = ppo_settings(game, decisions)
    return Recipe(algo, steps, repeat=repeat, **fields)


def step_cost(game: Game) -> int:
    """About how many ordinary steps one step of this game takes as long as."""
    return 1 + _size(game) // SIZE_OF_A_STEP


def _repeat(game: Game, algo: str) -> float:
    # Where the boxes' distributions differ, an action that suits one does not suit the next.
    if game.variant.own_laws or algo in REPLAYING:
        return 0.0
    return REPEAT_WITH_RETESTS if game.variant.retests else REPEAT


def _two_digits(number: float) -> int:
    """`number`, rounded to two significant digits."""
    return int(float(f"{number:.1e}"))


def _usual_decisions(game: Game, algo: str) -> int:
    if algo in REPLAYING:
        return 1_000_000
    return 20_000_000 if game.variant.retests and game.action != "discrete" else 4_000_000


def ppo_settings(game: Game, decisions: int) -> dict[str, Any]:
    """The fields of PPO's recipe, for a run of this many decisions."""
    num_envs = _envs(game, PPO_ENVS, decisions // (FEWEST_ROLLOUTS * ROLLOUT))
    batch_size = num_envs * ROLLOUT // 8
    adam = {"eps": 1e-5, "betas": [0.9, 0.99], "fused": True}
    network: dict[str, Any] = {"net_arch": [32, 32], "optimizer_kwargs": adam}
    keywords = {
        "gamma": 1.0,
        "gae_lambda": 0.8,
        "n_steps": ROLLOUT,
        "n_epochs": 1 if num_envs == PPO_ENVS else 2,
        "batch_size": batch_size,
        "policy_kwargs": network,
    }
    fields = {"num_envs": num_envs, "learning_rate": 3e-3, "keywords": keywords}
    if game.action == "discrete":
        keywords["ent_coef"] = 0.01
        return fields
    # With more noise than this, the best noisy policy is visibly not the best policy.
    network["log_std_init"] = -2.0
    fields["final_noise"] = 0.3
    if game.variant.retests:
        network["net_arch"] = [64, 64]
        fields["choice_log_std"] = -0.7
    elif num_envs >= 256:
        fields["learning_rate"] = 6e-3
    # A lower lambda relies on the critic, which needs a long run and a reward at each step.
    if num_envs >= 256 and game.reward in ("dense", "smooth"):
        keywords["gae_lambda"] = 0.65
    return fields


def _replay_settings(game: Game, algo: str, decisions: int) -> dict[str, Any]:
    """The fields of SAC's or DQN's recipe, for a run of this many decisions."""
    num_envs = _envs(game, REPLAY_ENVS, decisions // FEWEST_REPLAY_UPDATES)
    buffer_size = _fitting(game, 1_000_000)
    keywords: dict[str, Any] = {
        "gamma": 1.0,
        "n_steps": 3,
        "train_freq": 1,
        "buffer_size": buffer_size,
        "batch_size": 4 * num_envs,
        "learning_starts": min(10_000, buffer_size, decisions // 10),
        "policy_kwargs": {"net_arch": [32, 32]},
    }
    if algo == "sac":
        keywords |= {"ent_coef": 0.01, "tau": 0.05}
        # One critic makes an update much cheaper.
        keywords["policy_kwargs"]["n_critics"] = 1
    else:
        keywords |= {"exploration_fraction": 0.3, "exploration_final_eps": 0.1}
        keywords["target_update_interval"] = min(5_000, 20 * num_envs)
    return {"num_envs": num_envs, "learning_rate": 3e-3, "keywords": keywords, "reward_scale": 10.0}


def _envs(game: Game, usual: int, most: int) -> int:
    """A short run takes fewer envs, and so smaller batches, or it would make too few updates."""
    count = usual
    while count > max(most, FEWEST_ENVS):
        count //= 2
    return _fitting(game, count, ROLLOUT)


def _size(game: Game) -> int:
    """The numbers that go into and out of the network. In free order they grow with n."""
    outputs = game.menu_targets * len(game.menu) if game.action == "discrete" else 0
    return game.observation_width + outputs


def _fitting(game: Game, rows: int, depth: int = 1) -> int:
    """`rows`, halved until a buffer of `depth` steps for each is small enough."""
    while rows > 1 and rows * depth * _size(game) > MOST_BUFFERED_NUMBERS:
        rows //= 2
    return rows
