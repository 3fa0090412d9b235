"""The values that each fault, and each likely pair of faults, would have led the critic to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from threshgym.envs.checkup_table import BOXES, checkup_table
from threshgym.support.compiled import Floats
from threshgym.truth.diagnosis import faults
from threshgym.truth.diagnosis.backups import Backup, Targets
from threshgym.truth.diagnosis.faults import Fault
from threshgym.truth.diagnosis.reading import CriticReading

# A smaller discount is no bootstrap at all, and a smaller scale is a critic that is still at zero.
DISCOUNTS = np.arange(30, 101) / 100
SMALLEST_SCALE = 1e-3

# The mean numbers of sweeps that a critic part-way through training is compared with, and how far
# from zero its network may have begun, as a share of the size of the true values.
SWEEPS = np.arange(15, 61) / 10
LARGEST_START = 0.4


@dataclass(frozen=True, eq=False)
class Candidate:
    """One explanation of a critic.

    Attributes:
        faults: One fault, or two at once.
        values: (S,), where they lead the critic.
        distance: Of the critic from these values, as a share of the size of the true values.
        number: What was fitted, such as the discount.
    """

    faults: tuple[Fault, ...]
    values: Floats
    distance: float
    number: float = np.nan

    @property
    def name(self) -> str:
        return " and ".join(fault.name for fault in self.faults)


class Comparison:
    """A critic beside the true values of its policy, and beside every wrong set of values."""

    def __init__(self, reading: CriticReading) -> None:
        self.reading = reading
        self._targets = Targets(reading)
        self._right = Backup(reading.gamma)
        self.visits = self._targets.visits
        self.truth = self._targets.values(self._right)
        self.size = max(self.norm(self.truth), float(np.finfo(np.float32).tiny))

    def norm(self, values: Floats) -> float:
        """The root mean square over the states, weighted by how often they are visited."""
        return float(np.sqrt(self.visits @ values**2))

    def gap(self, values: Floats, others: Floats) -> float:
        """The distance between two sets of values, as a share of the size of the true ones."""
        return self.norm(values - others) / self.size

    def with_discount(self, gamma: float) -> Floats:
        """The values under a backup that is right, but for its discount."""
        return self._targets.values(Backup(gamma))

    def singles(self) -> list[Candidate]:
        """Every form of every fault."""
        found = [self._no_bootstrap(), self._constant()]
        for fault in faults.AT_TRUNCATION:
            found += self._forms((fault,), self._right)
        return found + list(self._elsewhere((), self._right))

    def pairs(self) -> list[Candidate]:
        """Each fault at truncation, together with each other fault of the backup."""
        found: list[Candidate] = []
        for fault in faults.AT_TRUNCATION:
            found += self._elsewhere((fault,), replace(self._right, **fault.forms[0]))
        return found

    def unfinished(self) -> float:
        """The critic's distance from the nearest values that right code passes on its way.

        Each sweep of the backup carries the rewards back by one more step. After k sweeps, the
        critic has the next k rewards, and beyond them the level that its network began at.
        """
        table = checkup_table()
        moves = (self.reading.policy[:, :, None] * table.transitions).sum(axis=1)
        moves[:, table.terminal] = 0
        carries = [np.linalg.matrix_power(self.reading.gamma * moves, k) for k in range(BOXES + 1)]
        rewards = np.array(carries) @ self.with_discount(0.0)
        after_sweeps = np.cumsum(rewards, axis=0) - rewards
        left_of_start = np.array(carries).sum(axis=2)

        distances = []
        for shares in _sweep_shares():
            values = shares @ after_sweeps
            left = shares @ left_of_start
            distances.append(self.gap(self.reading.critic, self._with_start(values, left)))
        return min(distances)

    def _elsewhere(self, present: tuple[Fault, ...], backup: Backup) -> Iterator[Candidate]:
        """Each fault that is not about truncation, in a `backup` that has the `present` ones."""
        for fault in faults.ELSEWHERE:
            if fault is not faults.WRONG_ENTROPY or self.reading.bonus.any():
                yield from self._forms((*present, fault), backup)

        discounted = []
        for gamma in DISCOUNTS:
            values = self._targets.values(replace(backup, gamma=gamma))
            discounted.append(self._candidate((*present, faults.WRONG_DISCOUNT), values, gamma))
        yield min(discounted, key=lambda candidate: candidate.distance)

        values = self._targets.values(backup)
        scale = self._best_factor(values, self.reading.critic)
        if abs(scale) > SMALLEST_SCALE:
            yield self._candidate((*present, faults.WRONG_SCALE), scale * values, scale)

    def _forms(self, present: tuple[Fault, ...], backup: Backup) -> Iterator[Candidate]:
        for form in present[-1].forms:
            # This form would undo the other fault of the pair.
            if len(present) > 1 and "at_truncation" in form:
                continue
            yield self._candidate(present, self._targets.values(replace(backup, **form)))

    def _no_bootstrap(self) -> Candidate:
        """A target network that is never updated adds about the same to every step but the last."""
        table = checkup_table()
        rewards = self.with_discount(0.0)
        goes_on = (table.steps < table.steps.max() - 1).astype(float)
        return self._candidate((faults.NO_BOOTSTRAP,), self._with_start(rewards, goes_on))

    def _with_start(self, values: Floats, share: Floats) -> Floats:
        """`values`, plus this `share` of the untrained network's output that fits best."""
        level = self._best_factor(share, self.reading.critic - values)
        largest = LARGEST_START * self.size
        return values + np.clip(level, -largest, largest) * share

    def _constant(self) -> Candidate:
        """An untrained network is nearly constant too, so the level has to be a fixed point."""
        backups = [replace(self._right, gae_lambda=value) for value in (0.0, 1.0)]
        levels = [self._targets.constant(backup) for backup in backups]
        level = float(np.clip(self.visits @ self.reading.critic, min(levels), max(levels)))
        return self._candidate((faults.CONSTANT_CRITIC,), np.full_like(self.truth, level), level)

    def _best_factor(self, values: Floats, wanted: Floats) -> float:
        """The least-squares factor that takes `values` to `wanted`."""
        square = self.visits @ values**2
        return float(self.visits @ (values * wanted) / square) if square else 0.0

    def _candidate(
        self, present: tuple[Fault, ...], values: Floats, number: float = np.nan
    ) -> Candidate:
        return Candidate(present, values, self.gap(self.reading.critic, values), number)


def _sweep_shares() -> Iterator[Floats]:
    """How much of a critic has had 0, 1, ... sweeps. `BOXES` sweeps are as good as any more."""
    counts = np.arange(BOXES + 1)
    for mean in SWEEPS:
        # A target network that is copied now and then, and a critic between two of the copies.
        yield np.maximum(1 - np.abs(counts - min(mean, BOXES)), 0)
        # One that follows slowly, as with Polyak averaging, after the first sweep.
        more = mean - 1
        poisson = [math.exp(-more) * more**k / math.factorial(k) for k in range(BOXES - 1)]
        yield np.array([0.0, *poisson, 1 - sum(poisson)])
