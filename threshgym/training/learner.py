"""One run of Stable-Baselines3, from a recipe to an agent."""

import contextlib
import copy
import dataclasses
import random
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import LinearSchedule

from threshgym.adapters.actor import Actor
from threshgym.game.game import Game
from threshgym.policies.agents.agent import Agent
from threshgym.support.files import PathLike
from threshgym.training.callback import RatioCallback
from threshgym.training.conditioning import Conditioned
from threshgym.training.curve import spacing
from threshgym.training.export import ACTIVATIONS, network_of
from threshgym.training.extra import class_of
from threshgym.training.recipes import Recipe

# A function that is called with the steps done and the latest ratio.
Watcher = Callable[[int, float], None]

# Stable-Baselines3 seeds, and draws from, the global generators. So runs in threads take turns.
_TURN = threading.RLock()


def make_model(env: Conditioned, seed: int) -> Any:
    """An untrained model that logs nothing. It learns with a `Pace` among its callbacks."""
    recipe = env.recipe
    keywords = copy.deepcopy(recipe.keywords)
    keywords["policy_kwargs"]["activation_fn"] = ACTIVATIONS[recipe.activation]
    model = class_of(recipe.algo)(
        "MlpPolicy",
        env,
        learning_rate=LinearSchedule(recipe.learning_rate, 0.0, 1.0),
        seed=seed,
        device="cpu",
        **keywords,
    )
    if recipe.choice_log_std is not None:
        model.policy.log_std.data[:-1] = recipe.choice_log_std
    if recipe.final_noise is not None:
        model.policy.log_std.requires_grad_(False)
    # Looking through the empty infos would take a tenth of the run. If this private method is ever
    # renamed, the line has no effect, and only that time is lost.
    model._update_info_buffer = lambda *_: None
    # The default logger leaves an empty folder behind at every run.
    model.set_logger(Logger(None, []))
    return model


def agent_of(model: Any, name: str = "agent") -> Agent:
    """The policy of a model that learns in a `Conditioned` env, as it is now."""
    env = model.get_env()
    return Agent(env.game, network_of(model, env.logs, env.centre, env.gain), name)


def learn(
    game: Game, recipe: Recipe, seed: int, watch: Watcher, tensorboard: PathLike | None
) -> tuple[Agent, bool]:
    """The agent with its curve, and whether Ctrl-C ended the run."""
    with own_torch():
        env = Conditioned(dataclasses.replace(game, reward=recipe.reward), recipe, seed)
        model = make_model(env, seed)
        writers: list[KVWriter] = [TensorBoardOutputFormat(str(tensorboard))] if tensorboard else []
        model.set_logger(Logger(None, writers))
        follower = _Follower(spacing(game, recipe), watch)
        interrupted = False
        try:
            model.learn(recipe.steps, [Pace(env), follower], log_interval=None)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            model.logger.close()
    agent = agent_of(model, recipe.algo)
    agent.curve = tuple(follower.curve)
    return agent, interrupted


class Pace(BaseCallback):
    """Makes a model count the game's steps and not its own decisions, and lowers its noise."""

    def __init__(self, env: Conditioned) -> None:
        super().__init__()
        self._env = env
        self._noise_share = 1.0

    def _on_rollout_start(self) -> None:
        recipe = self._env.recipe
        if recipe.final_noise is not None:
            share = float(np.interp(self._env.steps, (0, recipe.steps), (1, recipe.final_noise)))
            self.model.policy.get_parameter("log_std").data += np.log(share / self._noise_share)
            self._noise_share = share

    def _on_step(self) -> bool:
        self.model.num_timesteps = self._env.steps
        return True


class _Follower(RatioCallback):
    """Scores the exported agent, which is quicker than the model, and reports the progress."""

    def __init__(self, every: int, watch: Watcher) -> None:
        super().__init__(every=every)
        self._watch = watch

    def _actor(self) -> Actor:
        agent = agent_of(self.model)
        return Actor(agent, agent.game)

    def _on_rollout_end(self) -> None:
        _, latest_ratio = self.curve[-1]
        self._watch(self.num_timesteps, latest_ratio)


@contextlib.contextmanager
def own_torch() -> Iterator[None]:
    """Run torch on one thread and without argument checks, which is fastest for small networks.

    The caller gets its settings and the states of the global generators back afterwards.
    """
    with _TURN, torch.random.fork_rng(devices=[]):
        threads = torch.get_num_threads()
        checks = _torch_checks_arguments()
        python_state = random.getstate()
        numpy_state = np.random.get_state()  # noqa: NPY002
        torch.set_num_threads(1)
        torch.distributions.Distribution.set_default_validate_args(False)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            torch.distributions.Distribution.set_default_validate_args(checks)
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002


def _torch_checks_arguments() -> bool:
    """Torch has no public way to read this setting, so try a negative standard deviation."""
    try:
        torch.distributions.Normal(0.0, -1.0)
    except ValueError:
        return True
    return False
