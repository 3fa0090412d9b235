"""The values that a critic converges to under a Bellman backup, right or wrong.

A learner's buffer is a stream of steps, and in the Checkup game there are only some dozens of kinds
of step. Which kind follows which is a Markov chain. With the TD error

    error[i] = reward[i] + gamma * (next value of i) - V(state[i])

the advantages of GAE are `advantage = error + gamma * lambda * goes_on * (follows @ advantage)`.
Training stops moving the critic once the mean advantage in every state is zero, which is a linear
system in V. Lambda changes its solution only if a bug makes the stream non-Markov.
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from threshgym.envs.checkup_table import START, checkup_table
from threshgym.support.compiled import Bools, Floats, Ints
from threshgym.truth.diagnosis.reading import CriticReading

# Steps that happen less often than this in an episode are left out.
NEGLIGIBLE = 1e-12
# Keeps the system solvable when the values diverge, as with gamma 1 and no episode boundary.
RIDGE = 1e-10


@dataclass(frozen=True)
class Backup:
    """How a learner makes its critic's targets. The defaults are right.

    Attributes:
        gamma: The discount.
        gae_lambda: 0 for one-step targets.
        stops_at: Which flags stop the return from going on into the next step of the buffer.
        at_truncation: Whose value is added to a truncated step: the final observation's, the next
            episode's first, the step's own, or nothing.
        bootstraps_termination: Whether a terminated step adds the final observation's value too.
        keeps_reset_steps: Whether the resets of Gymnasium's next-step mode are in the buffer.
        advances: Whether the next value is that of the next observation, and not of the same one.
        flag_shift: 1 if each step has the done flag of the step after it, -1 of the one before.
        reward_shift: Likewise for the rewards.
        entropy_factor: What the entropy bonus is multiplied by in the target.
        targets_advantages: Whether the critic is fitted to the advantages, and not the returns.
    """

    gamma: float
    gae_lambda: float = 0.0
    stops_at: Literal["done", "terminated", "nothing"] = "done"
    at_truncation: Literal["final", "reset", "own", "nothing"] = "final"
    bootstraps_termination: bool = False
    keeps_reset_steps: bool = False
    advances: bool = True
    flag_shift: int = 0
    reward_shift: int = 0
    entropy_factor: float = 1.0
    targets_advantages: bool = False


@dataclass(frozen=True, eq=False)
class Stream:
    """The R kinds of step in a buffer. Every array is (R,) but `follows`.

    Attributes:
        state: Where the step is taken.
        final: Where it leads, before any reset.
        following: The state of the next step in the buffer.
        reward: The mean reward.
        terminated: The env's flag.
        truncated: The env's flag.
        done: The flag that the learner stores.
        count: How often the step happens in an episode.
        follows: (R, R), the probability that the step j comes right after the step i.
    """

    state: Ints
    final: Ints
    following: Ints
    reward: Floats
    terminated: Bools
    truncated: Bools
    done: Bools
    count: Floats
    follows: Floats

    def shifted(self, column: str, shift: int) -> "Stream":
        """The stream in which each step has a neighbour's `column`. Its kinds are pairs."""
        first, second = np.nonzero(self.follows)
        own, neighbour = (first, second) if shift > 0 else (second, first)
        columns = {name: array[own] for name, array in vars(self).items()}
        columns[column] = getattr(self, column)[neighbour]
        columns["count"] = self.count[first] * self.follows[first, second]
        columns["follows"] = (second[:, None] == first) * self.follows[first, second]
        return Stream(**columns)


class Targets:
    """The fixed points of any backup, for the policy of one reading."""

    def __init__(self, reading: CriticReading) -> None:
        self.reading = reading
        self._stream = functools.cache(self._new_stream)

    @functools.cached_property
    def visits(self) -> Floats:
        """(S,), the share of a learner's steps that are taken in each state."""
        stream = self._stream(False, 0, 0)
        counts = np.bincount(stream.state, stream.count, len(self.reading.critic))
        return counts / counts.sum()

    def values(self, backup: Backup) -> Floats:
        """(S,), where the critic ends. A state that is never trained on keeps the value it has."""
        matrix, totals, counts = self._equations(backup)
        values = self.reading.critic.copy()
        trained = counts > 0
        known = matrix[trained][:, ~trained] @ values[~trained]
        system = matrix[trained][:, trained] + RIDGE * np.diag(counts[trained])
        values[trained] = np.linalg.solve(system, totals[trained] - known)
        # A reading adds the true bonus to Q, whatever the learner's target has added.
        return values + (1 - backup.entropy_factor) * self.reading.bonus

    def constant(self, backup: Backup) -> float:
        """Where a critic ends that can only give one value to all states."""
        matrix, totals, _ = self._equations(backup)
        return float(totals.sum() / matrix.sum())

    def _equations(self, backup: Backup) -> tuple[Floats, Floats, Floats]:
        """`matrix @ V = totals` at the fixed point, and how often each state is trained on."""
        stream = self._stream(backup.keeps_reset_steps, backup.flag_shift, backup.reward_shift)
        one_hot = np.eye(len(self.reading.critic))
        own = one_hot[stream.state]
        final = one_hot[stream.final] if backup.advances else own
        following = one_hot[stream.following] if backup.advances else own

        never = np.zeros_like(stream.done)
        stops = {"done": stream.done, "terminated": stream.terminated, "nothing": never}
        goes_on = ~stops[backup.stops_at]
        added = {"final": final, "reset": one_hot[START], "own": own, "nothing": np.zeros_like(own)}
        next_value = goes_on[:, None] * following
        next_value += stream.truncated[:, None] * added[backup.at_truncation]
        if backup.bootstraps_termination:
            next_value += stream.terminated[:, None] * final

        # How much the error of each kind of step adds to the summed advantage of each state.
        weights: NDArray[Any] = own.T * stream.count
        counts = weights.sum(axis=1)
        if backup.gae_lambda:
            trace = backup.gamma * backup.gae_lambda * goes_on[:, None] * stream.follows
            weights = np.linalg.solve((np.eye(len(own)) - trace).T, weights.T).T

        matrix = weights @ (own - backup.gamma * next_value)
        if backup.targets_advantages:
            matrix += np.diag(counts)
        rewards = stream.reward + backup.entropy_factor * self.reading.bonus[stream.state]
        return matrix, weights @ rewards, counts

    def _new_stream(self, keeps_reset_steps: bool, flag_shift: int, reward_shift: int) -> Stream:
        if flag_shift:
            return self._stream(keeps_reset_steps, 0, reward_shift).shifted("done", flag_shift)
        if reward_shift:
            return self._stream(keeps_reset_steps, 0, 0).shifted("reward", reward_shift)
        stream = _stream_of(self.reading)
        return _with_reset_steps(stream) if keeps_reset_steps else stream


def _stream_of(reading: CriticReading) -> Stream:
    """The steps of a learner whose env resets within the step that ends an episode."""
    table = checkup_table()
    by_item = reading.policy[:, :, None] * table.transitions
    by_item[table.terminal] = 0
    moves = by_item.sum(axis=1)
    earnings = (by_item * reading.rewards[:, :, None]).sum(axis=1)

    # The last axis says whether the step is truncated.
    probabilities = moves[:, :, None] * np.stack([1 - table.truncation, table.truncation], axis=1)
    one_hot = np.eye(len(moves))
    visits = np.linalg.solve(one_hot - probabilities[:, :, 0].T, one_hot[START])
    counts = visits[:, None, None] * probabilities
    state, final, truncated = np.nonzero(counts > NEGLIGIBLE)

    done = table.terminal[final] | (truncated == 1)
    following = np.where(done, START, final)
    return Stream(
        state=state,
        final=final,
        following=following,
        reward=earnings[state, final] / moves[state, final],
        terminated=table.terminal[final],
        truncated=truncated == 1,
        done=done,
        count=counts[state, final, truncated],
        follows=(following[:, None] == state) * probabilities[state, final, truncated],
    )


def _with_reset_steps(stream: Stream) -> Stream:
    """Next-step autoreset: after an ending comes a step from the final observation to the start."""
    finals = np.unique(stream.final[stream.done])
    leads_to_reset = stream.done[:, None] & (stream.final[:, None] == finals)
    no_flag = np.zeros(len(finals), bool)
    resets = {
        "state": finals,
        "final": np.full(len(finals), START),
        "following": np.full(len(finals), START),
        "reward": np.zeros(len(finals)),
        "terminated": no_flag,
        "truncated": no_flag,
        "done": no_flag,
        "count": stream.count @ leads_to_reset,
    }
    stream = dataclasses.replace(stream, following=stream.final)
    columns = {name: np.append(getattr(stream, name), added) for name, added in resets.items()}

    first_steps = np.where(stream.state == START, stream.count, 0)
    follows = np.block(
        [
            [stream.follows * ~stream.done[:, None], leads_to_reset],
            [np.tile(first_steps, (len(finals), 1)), np.zeros((len(finals), len(finals)))],
        ]
    )
    return Stream(**columns, follows=follows)
