"""Training an agent with a tuned recipe."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from threshgym.game.game import Game, game_of
from threshgym.policies.agents.agent import Agent
from threshgym.policies.agents.agent_file import Curve
from threshgym.support.errors import check_count
from threshgym.support.files import PathLike, check_writable
from threshgym.training.extra import CLASSES, require
from threshgym.training.recipes import Recipe, recipe_for

# NumPy's global generator, which Stable-Baselines3 seeds, takes no more.
LARGEST_SEED = 2**32 - 1


@dataclass(frozen=True)
class Run:
    """A finished or `interrupted` run.

    `curve` holds (steps, ratio) pairs, and `settings` the recipe and the seed.
    """

    agent: Agent
    curve: Curve = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    seconds: float
    interrupted: bool

    def __str__(self) -> str:
        ending = "was interrupted after" if self.interrupted else "took"
        steps, ratio = self.curve[-1] if self.curve else (0, None)
        score = "" if ratio is None else f": ratio {ratio:.4f} at {steps:,} steps"
        return f"{self.settings['algo']} {ending} {self.seconds:.0f} s{score}"


def check_ready(env: Any, algo: str | None = None) -> None:
    """Refuse now what `train` would: an algorithm that does not fit, or a missing library."""
    recipe = recipe_for(game_of(env), algo)
    require("torch", "stable_baselines3", CLASSES[recipe.algo][0])


def settings_for(env: Any, *, algo: str | None = None, steps: int | None = None) -> dict[str, Any]:
    """The settings that `train` would use, as JSON. This works without the `train` extra."""
    game = game_of(env)
    recipe = recipe_for(game, algo, steps)
    reward = recipe.reward if game.reward == Game.reward else game.reward
    return dataclasses.asdict(recipe) | {"reward": reward}


def train(
    env: Any,
    *,
    algo: str | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: bool = False,
    tensorboard: PathLike | None = None,
) -> Run:
    """Train an agent on the rewards of `env`, on one thread. Ctrl-C returns the agent so far.

    `algo` is "ppo", "sac", "dqn" or "maskable-ppo", by default the one that fits. `steps` replaces
    the recipe's, and is rounded up to whole rollouts. `tensorboard` names a folder for logs.
    The env's wrappers take no part, and the default reward gives way to the recipe's.
    """
    game, seed = game_of(env), check_count("seed", seed, LARGEST_SEED, least=0)
    recipe = Recipe(**settings_for(game, algo=algo, steps=steps))
    check_ready(game, algo)
    if tensorboard is not None:
        require("tensorboard")
        check_writable(Path(tensorboard, "events"))

    with _bar(recipe.algo, recipe.steps, progress) as watch:
        from threshgym.training.learner import learn

        start = time.perf_counter()
        agent, interrupted = learn(game, recipe, seed, watch, tensorboard)
    agent.settings = dataclasses.asdict(recipe) | {"seed": seed}
    return Run(agent, agent.curve, agent.settings, time.perf_counter() - start, interrupted)


@contextlib.contextmanager
def _bar(algo: str, total: int, visible: bool) -> Iterator[Callable[[int, float], None]]:
    """A bar on stderr. A log file cannot redraw one, so it gets a line at every tenth."""
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TextColumn("{task.fields[note]}"))
    drawn, tenths = visible and console.is_terminal, 0
    bar = Progress(*columns, console=console, redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task(f"Training {algo}", total=total, note="")

    def watch(steps: int, ratio: float) -> None:
        nonlocal tenths
        bar.update(task, completed=steps, note=f"ratio {ratio:.4f}")
        if visible and not drawn and steps * 10 // total > tenths:
            tenths = steps * 10 // total
            console.out(f"Training {algo}: {steps:,} steps, ratio {ratio:.4f}", highlight=False)

    with bar if drawn else contextlib.nullcontext():
        yield watch
