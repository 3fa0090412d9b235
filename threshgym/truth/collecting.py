"""Logged episodes of a policy, with the chance of each action and the policy's true value."""

import dataclasses
import importlib
import json
import warnings
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from threshgym.adapters.actor import Actor
from threshgym.evaluation import simulation
from threshgym.evaluation.measuring import Evaluation, evaluation_of, measure
from threshgym.game.game import Game
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.errors import InputError, check_count, check_seed, shorten
from threshgym.support.files import PathLike, atomic_write
from threshgym.support.limits import MAX_ENV_BYTES, MAX_EPISODES

FILE_VERSION = 1
ARRAYS = ("observations", "actions", "rewards", "action_probabilities")


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Whole episodes, of which episode i is the first that an env seeded `seed + i` plays.

    - `observations`: (episodes, steps + 1, width), as they are before any wrapper.
    - `actions`: (episodes, steps, ...), as drawn, and `rewards`: (episodes, steps).
    - `action_probabilities`: (episodes, steps), the chance or the density of each action. They are
      1 for a deterministic policy, and NaN for a random one that does not state them.
    - `truth`: the policy's `Evaluation`.
    """

    observations: Floats32
    actions: NDArray[Any]
    rewards: Floats
    action_probabilities: Floats
    truth: Evaluation
    game: Game
    seed: int

    def save(self, path: PathLike) -> None:
        """Write an .npz file for `numpy.load`: the arrays, `version`, and JSON under `about`."""
        keywords = self.game.keywords
        about = {"id": self.game.variant.env_id, "keywords": keywords, "seed": self.seed}
        text = json.dumps(about | {"truth": dataclasses.asdict(self.truth)}, default=_spelling)
        arrays = {name: getattr(self, name) for name in ARRAYS}
        with atomic_write(path) as file:
            np.savez(file, version=FILE_VERSION, about=text.encode(), **arrays)

    def to_minari(self, dataset_id: str) -> Any:
        """Write a Minari dataset, and return it. Its actions are clipped to the action space.

        The info after each step holds the `drawn_action` and its `action_probability`.
        """
        try:
            minari = importlib.import_module("minari")
        except ImportError as error:
            raise InputError(
                f"to_minari needs Minari ({error}). Run: pip install 'minari[create,hdf5]'"
            ) from None
        try:
            minari.dataset.minari_dataset.parse_dataset_id(dataset_id)
        except (TypeError, ValueError):
            raise InputError(
                f"{shorten(dataset_id)} is no Minari id. Use one such as 'threshgym/noisy-v0'."
            ) from None
        if minari.storage.get_dataset_path(dataset_id).exists():
            raise InputError(
                f"Minari already has {dataset_id!r}. Raise its version, or delete the old one."
            )
        keywords = json.loads(json.dumps(self.game.keywords, default=_spelling))
        env = gym.make(self.game.variant.env_id, **keywords)
        ends, actions = np.arange(self.rewards.shape[1])[::-1] == 0, self._in_space()
        buffers = [
            minari.data_collector.EpisodeBuffer(
                seed=self.seed + index,
                observations=self.observations[index],
                actions=actions[index],
                rewards=self.rewards[index],
                terminations=ends,
                truncations=np.zeros_like(ends),
                infos={
                    "drawn_action": _after_reset(self.actions[index]),
                    "action_probability": _after_reset(self.action_probabilities[index]),
                },
            )
            for index in range(len(actions))
        ]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "`.*` is set to None")
            description = f"{self.game}. The policy's {self.truth}."
            return minari.create_dataset_from_buffers(
                dataset_id, buffers, env, description=description, requirements=["threshgym"]
            )

    def _in_space(self) -> NDArray[Any]:
        space = self.game.action_space()
        if not isinstance(space, gym.spaces.Box):
            return self.actions
        clipped = np.clip(self.actions, space.low, space.high)
        if self.game.action == "threshold":
            # A threshold above every value tests nothing, which none within the space does.
            clipped[..., -1] = np.maximum(self.actions[..., -1], space.low[-1])
        return clipped

    def __repr__(self) -> str:
        return f"<Dataset of {len(self.rewards):,} episodes on {self.game.problem}>"


def collect(
    policy: Any, env: Any, episodes: int, *, deterministic: bool = False, seed: int = 0
) -> Dataset:
    """Play and log `episodes` of `policy`. `seed` fixes the boxes, and any stated draws."""
    actor, seed = Actor(policy, env, deterministic=deterministic), check_seed(seed)
    game, count = actor.game, check_count("episodes", episodes, MAX_EPISODES)
    if actor.acting:
        raise InputError(
            "collect logs the env's own actions, whose chances an action wrapper would change. "
            "Pass the env without it, and a policy that gives the env's own actions."
        )
    space, steps = actor.space, game.problem.budget
    size = count * (steps + 1) * (4 * game.observation_width + 8 * game.action_width + 16)
    if size > MAX_ENV_BYTES:
        raise InputError(
            f"{count:,} episodes of {steps:,} steps need {size / 2**30:,.1f} GiB, over the limit "
            f"of {MAX_ENV_BYTES // 2**30} GiB. Collect fewer at a time, with seeds that far apart."
        )
    # Where the truth is simulated, its boxes are not those of the log.
    truth = evaluation_of(game, *measure(actor, seed + count))
    unknown = actor.only_sampled and not actor.has_chances
    if unknown:
        warnings.warn(
            "This policy does not state its chances, so action_probabilities are NaN. Use "
            "categorical_policy or gaussian_policy, or pass deterministic=True.",
            stacklevel=2,
        )
    # Step by step, as that is how they are written.
    observations = np.empty((steps + 1, count, game.observation_width), np.float32)
    actions, rewards = np.empty((steps, count, *space.shape), space.dtype), np.empty((steps, count))
    chances = np.full((steps, count), np.nan if unknown else 1.0)
    precision = np.float64 if game.action == "discrete" else space.dtype
    for rows, step, batch in simulation.turns(actor, game, count, seed):
        if step == 0:
            observations[0, rows] = seen = batch.observe()
        if actor.has_chances:
            drawn, chances[step, rows] = actor.chances(seen).draw(actor.generator, space.dtype)
            played = actor.played(drawn, len(batch))
        else:
            # What is played is what is stored, so that a log replays.
            drawn = played = actor(seen).astype(precision).astype(np.float64)
        seen, rewards[step, rows], _, _ = batch.step(played)
        observations[step + 1, rows], actions[step, rows] = seen, drawn.reshape(-1, *space.shape)
    observations, actions = observations.swapaxes(0, 1), actions.swapaxes(0, 1)
    return Dataset(observations, actions, rewards.T, chances.T, truth, game, seed)


def _spelling(law: Any) -> Any:
    return law.spec


def _after_reset(steps: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([np.zeros_like(steps[:1]), steps])
