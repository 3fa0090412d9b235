"""Trained agents, which run on NumPy alone."""

import io
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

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
    """A trained network, and the `game` that it was trained on. It always takes its best action.

    `curve` holds (steps, ratio) pairs from its training, and `settings` how it was trained.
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
        self.network, self.name, self.curve, self.settings = network, name, curve, settings or {}

    def act(self, state: State) -> NDArray[Any]:
        masks = state.game.masks(state.observations) if state.game.has_masks else None
        return self._choose(state.observations, masks)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[NDArray[Any], None]:
        """The action for one observation, or the actions for a batch.

        Masks follow from the observation. Pass `action_masks` on an env of another n or law.
        """
        if action_masks is None or not self.game.has_masks:
            return super().predict(observation)
        batch, alone = as_batch(observation, self.game.observation_width)
        masks, shape = np.asarray(action_masks, bool), (len(batch), self.network.widths[-1])
        if masks.size != shape[0] * shape[1]:
            raise InputError(f"action_masks must have the shape {shape}, not {masks.shape}.")
        actions = self._choose(batch, masks.reshape(shape))
        return actions[0] if alone else actions, None

    def _choose(self, observations: Floats32, masks: Bools | None) -> NDArray[Any]:
        outputs = self.network(observations)
        if self.game.action == "discrete":
            return (outputs if masks is None else np.where(masks, outputs, -np.inf)).argmax(axis=1)
        levels = clip(outputs, -1, 1)
        return as_thresholds(self.game, levels) if self.game.action == "threshold" else levels

    def check_fits(self, game: Game) -> None:
        """Refuse other spaces or encodings. Another n or law is welcome where they are the same."""
        own = self.game
        if (own.variant, own.action, own.observation) != (
            game.variant,
            game.action,
            game.observation,
        ):
            cause = "its variant, actions or observations differ"
        elif own.observation_width != game.observation_width:
            cause = "its observations are of another length"
        elif own.action == "discrete" and _menu_kind(own) != _menu_kind(game):
            cause = "its discrete actions are another menu"
        elif own.action == "threshold" and not same_law(own, game):
            cause = "the agent's thresholds are values of its own law"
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
        """Write the agent as an .npz file. A failed write leaves an older file whole."""
        with atomic_write(path) as file:
            file.write(self.to_bytes())


def load_agent(path: PathLike) -> Agent:
    """Read an agent that `threshgym train` saved. Nothing is unpickled, and torch is not needed."""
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
    """Rows from -1 to 1 as threshold actions, so that a network never meets the law's units."""
    actions = levels.astype(np.float64)
    quantiles = quantile_at(actions[:, -1], game.scale)
    actions[:, -1] = game.law.isf(np.maximum(quantiles, game.floor))
    return actions


def same_law(first: Game, second: Game) -> bool:
    """Whether two games have one law, but for its last digits."""
    quantiles = np.geomspace(1e-3 / first.n, 1, 64)
    return np.allclose(first.law.tail(quantiles), second.law.tail(quantiles), rtol=1e-6, atol=0)


def _menu_kind(game: Game) -> tuple[bool, int]:
    return game.tests_atoms, len(game.menu)
