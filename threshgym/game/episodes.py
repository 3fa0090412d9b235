"""A batch of episodes in play: the arrays behind every env, and behind exact evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from threshgym.distributions import Distribution, Finite
from threshgym.game.actions import as_rows, refusal
from threshgym.game.draws import GIVEN_VALUE, keys_for, uniform
from threshgym.game.game import Game
from threshgym.game.slots import BOX, CURRENT, LEADER, SLOT, Records
from threshgym.support.compiled import Bools, Floats, Floats32, Ints
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_ENV_BYTES

# NumPy would look these up again at every step.
_INT64 = np.dtype(np.int64)
_FLOAT32 = np.dtype(np.float32)
_BOOL = np.dtype(np.bool_)


@dataclass
class Episodes:
    """The slots, their boxes, and any values that the user gave. See `slots.py`."""

    game: Game
    slots: Records
    boxes: Records
    given: Floats

    @classmethod
    def allocate(cls, game: Game, count: int, *, ledger: bool = False) -> Self:
        """Room for `count` episodes, none of them started. A `ledger` remembers every box."""
        row = LEADER + game.problem.choose
        if ledger or game.variant.any_order:
            row += game.n
        masks = game.menu_targets * len(game.menu) if game.has_masks else 0
        # Observations count thrice: once for themselves, and twice for the bounds of their space.
        each = SLOT.itemsize + row * BOX.itemsize + 12 * game.observation_width + masks
        _check_size(count * each, count, game)
        slots = np.zeros(count, SLOT)
        boxes = np.zeros((count, row), BOX)
        return cls(game, slots, boxes, given=np.zeros((count, 2, 0)))

    @classmethod
    def started(cls, game: Game, count: int, seed: int = 0) -> Self:
        """`count` episodes before their first test, slot i with the seed `seed + i`."""
        episodes = cls.allocate(game, count)
        episodes.slots["key"] = keys_for(range(seed, seed + count))
        episodes.restart(np.ones(count, bool))
        return episodes

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Several batches of one game as one."""
        whole = cls.allocate(parts[0].game, sum(map(len, parts)))
        for name in ("slots", "boxes"):
            # As bytes, since NumPy copies records field by field.
            pieces = [getattr(part, name).view(np.uint8) for part in parts]
            np.concatenate(pieces, out=getattr(whole, name).view(np.uint8))
        return whole

    def __len__(self) -> int:
        return len(self.slots)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Ray hands out read-only arrays.
        for name, value in state.items():
            setattr(self, name, value.copy() if isinstance(value, np.ndarray) else value)

    def take(self, indices: Ints) -> Self:
        """A copy of some of the episodes."""
        arrays = (array.take(indices, axis=0) for array in (self.slots, self.boxes, self.given))
        return type(self)(self.game, *arrays)

    def restart(self, which: Bools, values: Floats | None = None) -> None:
        """Start the next episode in the marked slots, on `values` from `check_values` if any."""
        self.game.kernels.restart(self.game.setup, self.slots, self.boxes, which)
        if values is None:
            return
        values = values[which]
        places = uniform(self.slots["key"][which, None], np.arange(self.game.n))
        ranks = self.game.by_law(_ranks_of, values, places)
        if not self.given.size:
            self.given = np.zeros((len(self), 2, self.game.n))
        self.given[which] = np.stack([ranks, values], axis=1)
        self.slots["given"][which] = True

    def check_values(self, values: Any) -> Floats:
        """The values that a user wants played, with a row for each slot."""
        n = self.game.n
        _check_size(16 * len(self) * n, len(self), self.game)
        try:
            given = np.array(values, float, ndmin=2)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.shape not in ((1, n), (len(self), n)):
            rows = f", or {len(self)} rows of them" if len(self) > 1 else ""
            raise InputError(f"values must be n = {n} numbers{rows}, not {shorten(values)}.")
        impossible = self.game.by_law(_is_impossible, given)
        if impossible.any():
            row, box = np.argwhere(impossible)[0]
            raise InputError(
                f"values holds {given[row, box]:g}, which {self.game.law_of(box).name} never "
                f"takes. Give box {box} a value from its distribution's support."
            )
        return np.broadcast_to(given, (len(self), n))

    def observe(self) -> Floats32:
        """Every slot's observation."""
        observations = np.empty((len(self), self.game.observation_width), np.float32)
        self.game.kernels.observe_all(
            self.game.setup, self.game.tables, self.slots, self.boxes, observations
        )
        return observations

    def values(self, slot: int) -> Floats:
        """The true value of every box in one slot."""
        if self.slots["given"][slot]:
            return self.given[slot, GIVEN_VALUE]
        ranks = uniform(self.slots["key"][slot, None], np.arange(self.game.n))
        return self.game.by_law(Distribution.isf, ranks)

    def step(self, actions: Floats) -> tuple[Floats32, Floats, Bools, int]:
        """Play a row of `actions` in each slot: observations, rewards, endings and their count."""
        game = self.game
        kernels = game.kernels
        setup = game.setup
        tables = game.tables
        count = len(actions)
        positions = np.empty(count, _INT64)
        # This holds the cuts at first, and `play_all` puts each reward in its cut's place.
        rewards = np.empty(count)
        refused = kernels.aim_all(
            setup, tables, self.slots, self.boxes, actions, positions, rewards
        )
        if refused:
            slot = -1 - refused
            raise refusal(game, actions[slot], f"The action for slot {slot}")
        observations = np.empty((count, game.observation_width), _FLOAT32)
        ended = np.empty(count, _BOOL)
        endings = kernels.play_all(
            setup,
            tables,
            self.slots,
            self.boxes,
            self.given,
            positions,
            rewards,
            observations,
            ended,
        )
        return observations, rewards, ended, endings

    def best_tested(self) -> Floats:
        """The expectation that each episode's next box has to beat, or 0 if there is none."""
        worth = self.boxes["expectation"]
        return np.maximum(np.maximum(worth[:, CURRENT], worth[:, LEADER]), 0.0)

    def held(self) -> Floats:
        """The `choose` best expectations of each episode, from the lowest up."""
        places = slice(LEADER, LEADER + self.game.problem.choose)
        held = np.maximum(self.boxes["expectation"][:, places], 0.0)
        held[:, 0] = self.best_tested()
        return held

    def chosen_boxes(self) -> Ints:
        """With several picks, each episode's boxes from the best down, or -1 until it ends."""
        indices = self.boxes["index"][:, self.game.problem.choose : CURRENT : -1]
        return np.where(self.slots["tests_left"][:, None], -1, indices).astype(np.int64)

    @property
    def ledger(self) -> Records:
        """Each episode's record of every box, which is empty if it keeps none."""
        return self.boxes[:, LEADER + self.game.problem.choose :]

    def best(self) -> Floats:
        """The expectation of what each episode would choose if it ended now.

        In the paper's own variants, that may be an untested box.
        """
        if not self.game.variant.picks_one_of_alike:
            return self.held().sum(axis=1)
        fallback = np.where(self.slots["opened"] < self.game.n, self.game.law.mean, 0.0)
        return np.maximum(self.best_tested(), fallback)

    def aim(self, actions: Any) -> tuple[Ints, Floats]:
        """The position that each slot's action tests, and the quantile of that box's own law."""
        game = self.game
        rows = as_rows(game, actions, len(self))
        positions = np.empty(len(self), np.int64)
        cuts = np.empty(len(self))
        refused = game.kernels.aim_all(
            game.setup, game.tables, self.slots, self.boxes, rows, positions, cuts
        )
        if refused:
            raise refusal(game, rows[-1 - refused], "The policy's action")
        return positions, cuts

    def branch(self, positions: Ints, cuts: Floats) -> tuple[Self, Floats]:
        """Both futures of every episode, the positive ones first, and the chance of each."""
        parents = np.tile(np.arange(len(self)), 2)
        futures = self.take(parents)
        chances = np.empty(len(parents))
        positive = np.arange(len(parents)) < len(self)
        arrays = (self.game.setup, self.game.tables, futures.slots, futures.boxes)
        self.game.kernels.suppose_all(*arrays, positions[parents], cuts[parents], positive, chances)
        return futures, chances


def _ranks_of(law: Distribution, values: Floats, places: Floats) -> Floats:
    ranks = np.maximum(law.mass_above(values), np.finfo(float).tiny)
    if not isinstance(law, Finite):
        return ranks
    # A probability test splits an atom, so each box needs a place within its own.
    tops = law.knots[np.searchsorted(law.knots, ranks) - 1]
    return np.clip(tops + places * (ranks - tops), np.nextafter(tops, 1), ranks)


def _is_impossible(law: Distribution, values: Floats) -> Bools:
    nearest = law.isf(law.mass_above(np.nan_to_num(values)))
    slack = 0.0 if isinstance(law, Finite) else 1e-9 * law.mean
    return ~np.isclose(values, nearest, rtol=1e-7, atol=slack)


def _check_size(size: int, count: int, game: Game) -> None:
    if size > MAX_ENV_BYTES:
        raise InputError(
            f"{count:,} envs that remember {game.n:,} boxes each need {size / 2**30:,.1f} GiB, "
            f"over the limit of {MAX_ENV_BYTES // 2**30} GiB. Lower num_envs or n."
        )
