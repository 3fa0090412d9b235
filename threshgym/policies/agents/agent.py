"""Trained agents, which run on NumPy alone."""

import io
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from threshgym.game.game import Game
from threshgym.game.policy import Player
from threshgym.game.scales import quantile_at
from threshgym.game.state import State, as_batch, clip
from threshgym.policies.agents.agent_file import Contents, Curve, pack, unpack
from threshgym.policies.agents.network import Network
from threshgym.support.compiled import Bools, Floats, Floats32
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike, atomic_write
from threshgym.support.limits import MAX_UNPACKED_BYTES


class Agent(Player):
    """A trained policy, from `train` or `load_agent`. It always takes its best action.

    It plays any env with the same variant and the same kinds of action and observation, at any
    `n` and on any distribution, as long as its inputs and outputs mean the same there.

    Attributes:
        game: The problem that it was trained on, with the kinds of action and observation.
        network: Its weights.
        name: Its name in reports.
        curve: Its learning curve, as pairs of env steps and ratio (the mean return).
        settings: The recipe and the seed that it was trained with.
    """

    def __init__(
        self,
        game: Game,
        network: Network,
        name: str = "agent",
        curve: Curve = (),
        settings: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(game)
        self.network = network
        self.name = name
        self.curve = curve
        self.settings = settings or {}

    def act(self, state: State) -> NDArray[Any]:
        masks = state.game.masks(state.observations) if state.game.has_masks else None
        return self._choose(state.observations, masks)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: ArrayLike | None = None,
    ) -> tuple[NDArray[Any], None]:
        """Choose an action, with the signature of Stable-Baselines3's `predict`.

        Args:
            observation: One observation, or a batch of them.
            state: Not used, since the agent has no memory.
            episode_start: Not used.
            deterministic: Not used, since the agent always takes its best action.
            action_masks: Which discrete actions are allowed. The agent works these out itself,
                so they are needed only in an env with another `n` or distribution than its own.

        Returns:
            The action, or the actions for a batch, and None in place of a next state.
        """
        if action_masks is None or not self.game.has_masks:
            return super().predict(observation)
        batch, alone = as_batch(observation, self.game.observation_width)
        masks = np.asarray(action_masks, bool)
        shape = (len(batch), self.network.widths[-1])
        if masks.size != shape[0] * shape[1]:
            raise InputError(f"action_masks must have the shape {shape}, not {masks.shape}.")
        actions = self._choose(batch, masks.reshape(shape))
        if alone:
            return actions[0], None
        return actions, None

    def _choose(self, observations: Floats32, masks: Bools | None) -> NDArray[Any]:
        outputs = self.network(observations)
        if self.game.action == "discrete":
            if masks is not None:
                outputs = np.where(masks, outputs, -np.inf)
            return outputs.argmax(axis=1)
        levels = clip(outputs, -1, 1)
        return as_thresholds(self.game, levels) if self.game.action == "threshold" else levels

    def check_fits(self, game: Game) -> None:
        """Refuse a game in which the agent's inputs or outputs would mean something else."""
        own = self.game
        if _kinds(own) != _kinds(game):
            cause = "its variant, actions or observations differ"
        elif own.observation_width != game.observation_width:
            cause = "its observations are of another length"
        elif own.action == "discrete" and _menu_kind(own) != _menu_kind(game):
            cause = "its discrete actions are another menu"
        elif own.action == "threshold" and not same_law(own, game):
            cause = "the agent's thresholds are values of its own distribution"
        else:
            return
        raise InputError(
            f"This agent was trained on {own}. The env is {game}, and has other spaces: {cause}. "
            "Use an env like the first, or train an agent on this one."
        )

    def to_bytes(self) -> bytes:
        """The contents of the agent's file."""
        return pack(Contents(self.game, self.network, self.name, self.curve, self.settings))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The inverse of `to_bytes`."""
        return cls(*unpack(io.BytesIO(data), "<bytes>"))

    def save(self, path: PathLike) -> None:
        """Write the agent to a file that `load_agent` reads.

        Args:
            path: The file, usually with the suffix .npz. If the write fails, an older file of
                that name stays whole.
        """
        with atomic_write(path) as file:
            file.write(self.to_bytes())


def load_agent(path: PathLike) -> Agent:
    """Read an agent that `threshgym train` or `Agent.save` wrote.

    Nothing is unpickled, so loading a file runs none of its code. Torch is not needed.

    Args:
        path: The agent's .npz file.

    Returns:
        A policy for `evaluate`, with `predict`, `save`, and its training's `curve` and `settings`.
    """
    try:
        source = Path(path)
    except TypeError:
        raise InputError(f"Expected the path of an agent file, not {shorten(path)}.") from None
    try:
        size = source.stat().st_size
        if not source.is_file() or size > MAX_UNPACKED_BYTES:
            kind = f"a file of at most {MAX_UNPACKED_BYTES // 2**20} MiB"
            raise InputError(f"{str(path)!r} is no agent: an agent is {kind}. Name an .npz file.")
        with source.open("rb") as file:
            return Agent(*unpack(file, str(path)))
    except OSError as error:
        raise InputError(
            f"Cannot read the agent {str(path)!r}: {error.strerror or error}. Check the path."
        ) from None


def as_thresholds(game: Game, levels: Floats32) -> Floats:
    """Rows from -1 to 1 as threshold actions, so that a network never meets the values' units."""
    actions = levels.astype(np.float64)
    quantiles = quantile_at(actions[:, -1], game.scale)
    actions[:, -1] = game.law.isf(np.maximum(quantiles, game.floor))
    return actions


def same_law(first: Game, second: Game) -> bool:
    """Whether two games have the same distribution, to about six digits."""
    quantiles = np.geomspace(1e-3 / first.n, 1, 64)
    return np.allclose(first.law.tail(quantiles), second.law.tail(quantiles), rtol=1e-6, atol=0)


def _kinds(game: Game) -> tuple[str, str, str]:
    return game.problem.variant, game.action, game.observation


def _menu_kind(game: Game) -> tuple[bool, int]:
    return game.tests_atoms, len(game.menu)
