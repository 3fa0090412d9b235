"""Training an agent with a tuned recipe."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from threshgym.game.game import EnvLike, Game, game_of
from threshgym.policies.agents.agent import Agent
from threshgym.policies.agents.agent_file import Curve
from threshgym.support.errors import check_count
from threshgym.support.files import PathLike, check_writable
from threshgym.support.progress import progress_bar
from threshgym.training.extra import CLASSES, require
from threshgym.training.recipes import AlgoName, Recipe, recipe_for

# NumPy's global generator, which Stable-Baselines3 seeds, takes no more.
LARGEST_SEED = 2**32 - 1


@dataclass(frozen=True)
class Run:
    """What `train` returns.

    Attributes:
        agent: The trained policy. Pass it to `evaluate`, or keep it with `agent.save(path)`.
        curve: The learning curve, as pairs of env steps and the ratio (the mean return) of the
            deterministic policy.
        settings: The recipe and the seed, as plain JSON.
        seconds: The time that training took.
        interrupted: Whether Ctrl-C ended the run early.
    """

    agent: Agent
    curve: Curve = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    seconds: float
    interrupted: bool

    def __str__(self) -> str:
        ending = "was interrupted after" if self.interrupted else "took"
        text = f"{self.settings['algo']} {ending} {self.seconds:.0f} s"
        if self.curve:
            steps, ratio = self.curve[-1]
            text += f": ratio {ratio:.4f} at {steps:,} steps"
        return text


def check_ready(env: EnvLike, algo: AlgoName | None = None) -> None:
    """Check, without training or importing torch, that `train` could start.

    Args:
        env: A threshgym env or a `Problem`.
        algo: The algorithm, as for `train`.

    Raises:
        InputError: If the algorithm does not fit the env's actions, or a library is missing.
    """
    recipe = recipe_for(game_of(env), algo)
    library, _ = CLASSES[recipe.algo]
    require("torch", "stable_baselines3", library)


def settings_for(
    env: EnvLike, *, algo: AlgoName | None = None, steps: int | None = None
) -> dict[str, Any]:
    """Look up the settings that `train` would use. This works without the `train` extra.

    Args:
        env: A threshgym env or a `Problem`.
        algo: The algorithm, as for `train`.
        steps: The env steps to train for. Short runs get fewer envs and smaller batches.

    Returns:
        Plain JSON, with `algo`, `steps`, `num_envs`, `learning_rate`, `reward` and the rest of the
        recipe. Its `keywords` are those for the constructor in Stable-Baselines3.
    """
    game = game_of(env)
    settings = dataclasses.asdict(recipe_for(game, algo, steps))
    # The recipe's reward replaces only the default one.
    if game.reward != Game.reward:
        settings["reward"] = game.reward
    return settings


def train(
    env: EnvLike,
    *,
    algo: AlgoName | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: bool = False,
    tensorboard: PathLike | None = None,
) -> Run:
    """Train an agent with Stable-Baselines3 and tuned settings, on one thread.

    Ctrl-C ends the run, and returns the agent so far.

    Args:
        env: A threshgym env or a `Problem`. Its wrappers take no part. The default reward is
            replaced by "smooth", which has the same mean and less noise. Any other is kept.
        algo: "ppo" for any env, "sac" for quantile or threshold actions, "dqn" for discrete ones,
            or "maskable-ppo" for discrete ones with masks. The default is "maskable-ppo" where
            the env has masks, and "ppo" elsewhere.
        steps: The env steps to train for, rounded up to whole rollouts. `settings_for` shows
            the default.
        seed: Fixes the agent, on one kind of processor and one set of library versions.
        progress: Whether to show a bar on stderr. A log file gets a line at every tenth.
        tensorboard: A folder for TensorBoard logs.

    Returns:
        The trained `agent`, with its learning curve and settings.
    """
    game = game_of(env)
    seed = check_count("seed", seed, LARGEST_SEED, least=0)
    recipe = Recipe(**settings_for(game, algo=algo, steps=steps))
    check_ready(game, algo)
    if tensorboard is not None:
        require("tensorboard")
        check_writable(Path(tensorboard, "events"))

    with _reporting(recipe, progress) as watch:
        from threshgym.training.learner import learn

        start = time.perf_counter()
        agent, interrupted = learn(game, recipe, seed, watch, tensorboard)
    agent.settings = dataclasses.asdict(recipe) | {"seed": seed}
    return Run(agent, agent.curve, agent.settings, time.perf_counter() - start, interrupted)


@contextlib.contextmanager
def _reporting(recipe: Recipe, shown: bool) -> Iterator[Callable[[int, float], None]]:
    """Yield a function to call with the steps done and the latest ratio."""
    title = f"Training {recipe.algo}"
    tenths_reported = 0

    def watch(steps: int, ratio: float) -> None:
        nonlocal tenths_reported
        bar.update(steps, f"ratio {ratio:.4f}")
        # A log file cannot redraw a bar, so it gets a line at every tenth of the run.
        tenths = steps * 10 // recipe.steps
        if not bar.is_drawn and tenths > tenths_reported:
            tenths_reported = tenths
            bar.say(f"{title}: {steps:,} steps, ratio {ratio:.4f}")

    with progress_bar(title, recipe.steps, shown=shown) as bar:
        yield watch
