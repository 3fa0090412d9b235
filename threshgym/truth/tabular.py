"""The whole of an env with discrete actions, as a sparse Markov decision process."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from threshgym.evaluation.stage import Branches
from threshgym.evaluation.walk import keys_of
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game, game_of
from threshgym.support.compiled import Bools, Floats, Floats32
from threshgym.support.errors import InputError
from threshgym.support.progress import track
from threshgym.truth.value_tables import in_hand
from threshgym.truth.values import GRADUAL_REWARDS

# States times actions. Each takes about 60 bytes while the table is built.
MOST_PAIRS = 8_000_000

# States are tested this many pairs at a time, times the length of an observation.
NUMBERS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class MDP:
    """S states and A actions. Row 0 is the start, and states run in the order of their steps.

    - `observations`: (S, width), one for each state that some actions reach.
    - `transitions`: sparse (S * A, S), where row s * A + a is the law of the next state.
    - `rewards`: (S, A), the mean of the env's reward.
    - `masks`: (S, A), the env's `action_masks`. A masked action has its row too.
    - `terminal`: (S,), whether the episode has ended. Such a state stays put, with no reward.
    """

    observations: Floats32
    transitions: Any
    rewards: Floats
    masks: Bools
    terminal: Bools

    def __repr__(self) -> str:
        states, actions = self.rewards.shape
        return f"<MDP with {states:,} states and {actions:,} actions>"


class _Step(NamedTuple):
    """From the states of one stage to those of the next, which show `observations`."""

    transitions: Any
    rewards: Floats
    observations: Floats32


def tabular(env: Any) -> MDP:
    """The exact MDP of an env with discrete actions and value observations."""
    game = game_of(env)
    if game.action != "discrete":
        raise InputError("Only discrete actions make a table. Pass action='discrete' to the env.")
    if game.observation == "rank":
        raise InputError(
            "Rank observations hide what negative tests have left, so they are not the states of "
            "an MDP. Use observation='value'."
        )
    actions = game.menu_targets * len(game.menu)
    _check_size(game, game.problem.budget, actions)
    # A first pass keeps nothing, so that a table that is too large is refused in little memory.
    for _ in _steps(game, actions):
        pass
    blocks, rewards, later = map(list, zip(*_steps(game, actions), strict=True))
    observations = np.concatenate([Episodes.started(game, 1).observe(), *later])

    size, ended = len(observations), len(later[-1])
    staying = np.arange(ended).repeat(actions)
    blocks.append(scipy.sparse.eye_array(ended, format="csr")[staying])
    firsts = np.cumsum([1, *map(len, later[:-1])])
    blocks = [
        scipy.sparse.csr_array(
            (each.data, each.indices + first, each.indptr), (each.shape[0], size)
        )
        for each, first in zip(blocks, [*firsts.tolist(), size - ended], strict=True)
    ]
    return MDP(
        observations,
        scipy.sparse.vstack(blocks, format="csr"),
        np.concatenate([*rewards, np.zeros(len(staying))]).reshape(size, actions),
        game.masks(observations),
        np.arange(size) >= size - ended,
    )


def _steps(game: Game, actions: int) -> Iterator[_Step]:
    states, listed = Episodes.started(game, 1), 1
    at_once = max(NUMBERS_AT_ONCE // game.observation_width, 1)
    for _ in track(range(game.problem.budget), "Listing the states"):
        pairs, parts = len(states) * actions, []
        known, found = np.empty(0, np.uint64), []
        for first in range(0, pairs, at_once):
            rows = np.arange(first, min(first + at_once, pairs))
            before = states.take(rows // actions)
            moves = Branches.of(before, rows % actions)
            keys = keys_of(moves.futures.observe())
            parts.append((moves.odds, rows[moves.parents], keys, _rewards(game, before, moves)))

            distinct, firsts = np.unique(keys, return_index=True)
            new = ~np.isin(distinct, known, assume_unique=True)
            known = np.append(known, distinct[new])
            _check_size(game, listed + len(known), actions)
            found.append(moves.futures.take(firsts[new]))
        odds, rows, keys, rewards = map(np.concatenate, zip(*parts, strict=True))
        states, listed = Episodes.joined(found), listed + len(known)
        observations = states.observe()
        order = np.lexsort(observations.T[::-1])
        states, known = states.take(order), known[order]
        by_key = np.argsort(known)
        columns = by_key[np.searchsorted(known, keys, sorter=by_key)]
        places = (rows.astype(np.int32), columns.astype(np.int32))
        yield _Step(
            scipy.sparse.csr_array((odds, places), (pairs, len(states))),
            rewards,
            observations[order],
        )


def _rewards(game: Game, before: Episodes, moves: Branches) -> Floats:
    if game.reward in GRADUAL_REWARDS:
        return moves.backward(in_hand(moves.futures) - in_hand(before)[moves.parents])
    return moves.backward(in_hand(moves.futures) * (moves.futures.slots["tests_left"] == 0))


def _check_size(game: Game, states: int, actions: int) -> None:
    if states * actions > MOST_PAIRS:
        raise InputError(
            f"The table of {game.problem} has over {MOST_PAIRS:,} pairs of a state and an action, "
            "which is the limit. Use fewer boxes, or a finite law with fewer values."
        )
