"""The whole of an env with discrete actions, as a sparse Markov decision process.

It takes two passes. The first only lists the states, so a table that is too large is refused before
it takes much time or memory. The second makes every test again, and links the states.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from threshgym.evaluation.stage import NUMBERS_AT_ONCE, Branches
from threshgym.evaluation.walk import keys_of
from threshgym.game.episodes import Episodes
from threshgym.game.game import EnvLike, Game, game_of
from threshgym.support.compiled import Bools, Floats, Floats32, Ints
from threshgym.support.errors import InputError
from threshgym.support.progress import track
from threshgym.truth import advice
from threshgym.truth.table_size import action_count, outgrows_table
from threshgym.truth.value_tables import GRADUAL_REWARDS, in_hand


@dataclass(frozen=True, eq=False, repr=False)
class MDP:
    """S states and A actions. Row 0 is the start, and states run in the order of their steps.

    Attributes:
        observations: (S, width), one for each state that some actions reach.
        transitions: Sparse (S * A, S). Row `s * A + a` is the distribution of the next state.
        rewards: (S, A), the mean of the env's reward.
        masks: (S, A), the env's `action_masks`. A masked action has its row too.
        terminal: (S,), whether the episode has ended. Such a state stays put, with no reward.
    """

    observations: Floats32
    transitions: scipy.sparse.csr_array
    rewards: Floats
    masks: Bools
    terminal: Bools

    def __repr__(self) -> str:
        states, actions = self.rewards.shape
        return f"<MDP with {states:,} states and {actions:,} actions>"


class _Batch(NamedTuple):
    """Some pairs of a state and an action: the state of each, and where they lead."""

    states: Episodes
    moves: Branches


def tabular(env: EnvLike) -> MDP:
    """The exact Markov decision process of an env, for planning and tabular RL.

    Args:
        env: A threshgym env with discrete actions and value observations. Wrappers are ignored.

    Returns:
        Every state that some actions reach, with the transitions and mean rewards between them.
    """
    game = game_of(env)
    if game.action != "discrete":
        raise InputError("Only discrete actions make a table. Pass action='discrete' to the env.")
    if game.observation == "rank":
        raise InputError(
            "Rank observations hide what negative tests have left, so they are not the states of "
            "an MDP. Use observation='value'."
        )
    stages = _list_stages(game)
    observations = np.concatenate([states.observe() for states in stages])
    size = len(observations)
    actions = action_count(game)

    blocks = []
    rewards = []
    first_following = 0
    for step in track(range(game.problem.budget), "Linking the states"):
        first_following += len(stages[step])
        following = _Index(stages[step + 1], first_following)
        for batch in _every_pair(stages[step]):
            blocks.append(_transitions(batch, following, size))
            rewards.append(_rewards(batch))

    # Every action leaves an ended state where it is.
    terminal = np.arange(size) >= first_following
    staying = np.flatnonzero(terminal).repeat(actions)
    blocks.append(_sparse(np.ones(len(staying)), np.arange(len(staying)), staying, size))
    rewards.append(np.zeros(len(staying)))
    return MDP(
        observations=observations,
        transitions=scipy.sparse.vstack(blocks, format="csr"),
        rewards=np.concatenate(rewards).reshape(size, actions),
        masks=game.masks(observations),
        terminal=terminal,
    )


def _list_stages(game: Game) -> list[Episodes]:
    """The states of each stage from the start to the end, in the order of their observations."""
    stages = [Episodes.started(game, 1)]
    listed = 1
    for _ in track(range(game.problem.budget), "Listing the states"):
        following = _following_states(stages[-1], listed)
        # `lexsort` sorts by its last key first.
        stages.append(following.take(np.lexsort(following.observe().T[::-1])))
        listed += len(following)
    return stages


def _following_states(states: Episodes, listed: int) -> Episodes:
    """One state for each observation that can follow `states`, while the table may still fit."""
    found = states.take(np.empty(0, np.int64))
    known_keys = np.empty(0, np.uint64)
    for batch in _every_pair(states):
        futures = batch.moves.futures
        keys, firsts = np.unique(keys_of(futures.observe()), return_index=True)
        is_new = ~np.isin(keys, known_keys, assume_unique=True)
        known_keys = np.append(known_keys, keys[is_new])
        found = Episodes.joined([found, futures.take(firsts[is_new])])
        if outgrows_table(states.game, listed, found):
            raise advice.no_table(states.game)
    return found


def _every_pair(states: Episodes) -> Iterator[_Batch]:
    """Every action in every state, in the order of the table's rows, a batch at a time."""
    actions = action_count(states.game)
    pairs = len(states) * actions
    at_once = max(NUMBERS_AT_ONCE // states.game.observation_width, 1)
    for first in range(0, pairs, at_once):
        rows = np.arange(first, min(first + at_once, pairs))
        tested = states.take(rows // actions)
        yield _Batch(tested, Branches.of(tested, rows % actions))


class _Index:
    """The numbers in the table of one stage's `states`, which count up from `first`."""

    def __init__(self, states: Episodes, first: int) -> None:
        keys = keys_of(states.observe())
        order = np.argsort(keys)
        self._keys = keys[order]
        self._numbers = first + order

    def numbers_of(self, episodes: Episodes) -> Ints:
        return self._numbers[np.searchsorted(self._keys, keys_of(episodes.observe()))]


def _transitions(batch: _Batch, following: _Index, size: int) -> scipy.sparse.csr_array:
    moves = batch.moves
    return _sparse(moves.odds, moves.parents, following.numbers_of(moves.futures), size)


def _sparse(entries: Floats, rows: Ints, columns: Ints, size: int) -> scipy.sparse.csr_array:
    """Rows of the table, each of which has some entry. Entries in the same place add up."""
    places = (rows.astype(np.int32), columns.astype(np.int32))
    return scipy.sparse.csr_array((entries, places), shape=(rows.max() + 1, size))


def _rewards(batch: _Batch) -> Floats:
    """The mean reward of each pair."""
    moves = batch.moves
    after = in_hand(moves.futures)
    if batch.states.game.reward in GRADUAL_REWARDS:
        return moves.backward(after - in_hand(batch.states)[moves.parents])
    has_ended = moves.futures.slots["tests_left"] == 0
    return moves.backward(np.where(has_ended, after, 0.0))
