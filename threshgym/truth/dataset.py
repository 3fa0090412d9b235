"""Logged episodes, and the files that they are written to."""

import dataclasses
import importlib
import json
import warnings
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from threshgym.evaluation.result import Evaluation
from threshgym.game.game import Game
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike, atomic_write

# In version 1, `actions` held the draws even where the policy had clipped them.
FILE_VERSION = 2


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Whole episodes, of which episode i is the first that an env seeded `seed + i` plays.

    Attributes:
        observations: (episodes, steps + 1, width), as they are before any wrapper.
        actions: (episodes, steps, ...). Stepping the env with them plays the episodes again.
        rewards: (episodes, steps).
        action_probabilities: (episodes, steps), the probability or the density of each of
            `actions`. They are 1 for a deterministic policy, and NaN for a policy that has a memory
            or is random without stating them.
        truth: The policy's `Evaluation`.
        game: The env's problem and encodings.
        seed: The seed of the first episode.
        drawn_actions: The same as `actions`, but where Stable-Baselines3 clipped a threshold to the
            top of its action space. There this holds the draw, `actions` holds the top, and
            `action_probabilities` the probability of any draw that high.
        drawn_probabilities: The probability or the density of each of `drawn_actions`.
    """

    observations: Floats32
    actions: NDArray[Any]
    rewards: Floats
    action_probabilities: Floats
    truth: Evaluation
    game: Game
    seed: int
    drawn_actions: NDArray[Any] = None  # type: ignore[assignment]
    drawn_probabilities: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.drawn_actions is None:
            object.__setattr__(self, "drawn_actions", self.actions)
            object.__setattr__(self, "drawn_probabilities", self.action_probabilities)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of version 0.1 have no draws of their own.
        vars(self).update(state)
        self.__post_init__()

    def save(self, path: PathLike) -> None:
        """Write an .npz file that `numpy.load` opens without unpickling.

        It holds the six arrays, `version`, and under `about` JSON with the env's `id` and
        `keywords`, the `seed` and the `truth`.

        Args:
            path: The file. A failed write leaves an older one whole.
        """
        about = {
            "id": self.game.variant.env_id,
            "keywords": self._keywords(),
            "seed": self.seed,
            "truth": dataclasses.asdict(self.truth),
        }
        with atomic_write(path) as file:
            np.savez(
                file,
                version=FILE_VERSION,
                about=json.dumps(about).encode(),
                observations=self.observations,
                actions=self.actions,
                rewards=self.rewards,
                action_probabilities=self.action_probabilities,
                drawn_actions=self.drawn_actions,
                drawn_probabilities=self.drawn_probabilities,
            )

    def to_minari(self, dataset_id: str) -> Any:
        """Write a Minari dataset, whose `recover_environment` replays the episodes.

        Its actions are clipped to the action space wherever that makes the same test. The info
        after each step holds the `drawn_action`, and that draw's `action_probability`.

        Args:
            dataset_id: A new id, such as "threshgym/noisy-v0".

        Returns:
            The `minari.MinariDataset`.
        """
        minari = _minari_for(dataset_id)
        env = gym.make(self.game.variant.env_id, **self._keywords())
        actions = self._actions_in_space()
        ends = np.zeros(self.rewards.shape[1], bool)
        ends[-1] = True
        buffers = [
            minari.data_collector.EpisodeBuffer(
                seed=self.seed + index,
                observations=self.observations[index],
                actions=actions[index],
                rewards=self.rewards[index],
                terminations=ends,
                truncations=np.zeros_like(ends),
                infos={
                    "drawn_action": _after_reset(self.drawn_actions[index]),
                    "action_probability": _after_reset(self.drawn_probabilities[index]),
                },
            )
            for index in range(len(actions))
        ]
        description = f"{self.game}. The policy's {self.truth}."
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "`.*` is set to None")
            return minari.create_dataset_from_buffers(
                dataset_id, buffers, env, description=description, requirements=["threshgym"]
            )

    def _keywords(self) -> dict[str, Any]:
        """The env's keywords, with each distribution spelled as JSON."""
        return json.loads(json.dumps(self.game.keywords, default=lambda law: law.spec))

    def _actions_in_space(self) -> NDArray[Any]:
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


def _minari_for(dataset_id: str) -> ModuleType:
    """Minari, if it is installed and `dataset_id` is free."""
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
    return minari


def _after_reset(steps: NDArray[Any]) -> NDArray[Any]:
    """Minari wants an info for the reset too."""
    return np.concatenate([np.zeros_like(steps[:1]), steps])
