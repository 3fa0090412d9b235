"""Following a policy on one grid: forward for its visits, and backward for its values.

The grid's value is off by the sum, over all stages, of the probability that is shared between two
nodes times the error of interpolating the value there. So the two directions together show how
large the error is, and which cells it comes from.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation.action_menus import Menu, menu_of
from threshgym.evaluation.axis import Gauge
from threshgym.evaluation.grid import Grid
from threshgym.evaluation.methods import RandomPolicyError
from threshgym.evaluation.stage import Jumps
from threshgym.evaluation.walk import probe
from threshgym.game.episodes import Episodes
from threshgym.support.compiled import Floats, Ints
from threshgym.support.progress import track

# A node is left out if its probability times its worth in ratio is below this.
NEGLIGIBLE = 1e-15

# Draws that are spread across a cell suffer at most this share of its greatest error.
SPREAD_SHARE = 0.25

# Steps are kept for the way back up to this size. Earlier ones are worked out again.
MOST_KEPT_BYTES = 2**26
BYTES_PER_STATE = 120
BYTES_PER_WEIGHT = 26


class Front(NamedTuple):
    """The run of `nodes` that is followed with `left` tests left.

    - `visits`: the probability of each node.
    - `interest`: how much its value matters. The error in a cell is judged from the nodes around
      it, so those matter too, and so do the nodes that they lead to.
    """

    left: int
    nodes: Ints
    visits: Floats
    interest: Floats


class _OneAction:
    """The two results of one action in each state: all the positive ones, then the negative."""

    def __init__(self, odds: Floats) -> None:
        self._odds = odds.reshape(2, -1)

    def forward(self, visits: Floats) -> Floats:
        return (self._odds * visits).ravel()

    def backward(self, values: Floats) -> Floats:
        if_positive, if_negative = self._odds * values.reshape(2, -1)
        return if_positive + if_negative


class Step:
    """One test from the nodes of `front`.

    - `moves`: the links between those nodes and their futures.
    - `landings`: where each future lies on the grid, and `arrivals`: its probability.
    """

    def __init__(self, actor: Actor, menu: Menu | None, grid: Grid, front: Front) -> None:
        self.front = front
        self.nbytes = BYTES_PER_STATE * len(front.nodes)
        self.moves: _OneAction | Jumps
        self._between: Floats | None = None
        self._gauge: Gauge | None = None

        episodes = grid.episodes(front.nodes, front.left)
        if menu is None:
            futures, odds = episodes.branch(*episodes.aim(actor(episodes.observe())))
            self.moves = _OneAction(odds)
        else:
            weights, self._between, self._gauge = menu.spread(episodes.observe())
            self.moves = Jumps(episodes, menu.actions, weights)
            self.nbytes += BYTES_PER_WEIGHT * weights.size
            futures = self.moves.futures
        self.landings = grid.states.locate(futures.best_tested())
        self.arrivals = self.moves.forward(front.visits)

    def action_errors(self, values: Floats) -> Floats | None:
        """For each node and each cell of continuous actions, the error of sharing draws there.

        `values` are those of the futures.
        """
        if self._between is None or self._gauge is None:
            return None
        assert isinstance(self.moves, Jumps)
        errors = self._gauge.errors(self.moves.rises(values))
        # The gauge allows for draws that all fall on a cell's worst point. But a cell that holds
        # little of the probability is one of many, and the draws are spread across it.
        errors *= self._between * np.minimum(SPREAD_SHARE + 2 * self._between, 1.0)
        return errors


class StepBack(NamedTuple):
    """What one step of the way back finds, in units of ratio.

    - `gains`: for each node of the grid, the discounted dense rewards to come before `step`.
    - `state_errors`: for each cell of states, the error of interpolating the gains after `step`.
    - `action_errors`: see `Step.action_errors`.
    """

    step: Step
    gains: Floats
    state_errors: Floats
    action_errors: Floats | None


class Sweep:
    """`actor` on `grid`. It follows only the nodes near its path, or else those `everywhere`.

    A `wary` sweep checks that the policy has no hidden luck.
    """

    def __init__(
        self, actor: Actor, grid: Grid, *, everywhere: bool = False, wary: bool = True
    ) -> None:
        self.grid = grid
        self._actor = actor
        self._menu = menu_of(actor, grid.actions)
        self._everywhere = everywhere
        self._wary = wary
        self._in_hand = grid.states.nodes / grid.game.problem.expected_max
        self._outposts = grid.states.outposts()
        self._negligible = NEGLIGIBLE / (1 + self._in_hand)

    def forward(self) -> Iterator[Step]:
        """Each step of an episode in turn."""
        game = self.grid.game
        nodes = np.arange(len(self.grid.states) if self._everywhere else 1)
        visits = np.where(nodes == 0, 1.0, 0.0)
        steps = self._steps_from(Front(game.n, nodes, visits, visits))
        for _ in track(range(game.n), "Evaluating"):
            step = next(steps)
            if self._wary and not probe(self._actor, self.visited(step)[0]):
                raise RandomPolicyError
            yield step

    def visited(self, step: Step) -> tuple[Episodes, Floats]:
        """The states in which `step` is really made, and the probability of each."""
        left, nodes, visits, _ = step.front
        reached = visits > self._negligible[nodes]
        return self.grid.episodes(nodes[reached], left), visits[reached]

    def ratio(self) -> float:
        """The policy's ratio on this grid, with no estimate of its error."""
        for step in self.forward():
            last = step
        return float(last.arrivals @ last.landings.interpolate(self._in_hand))

    def backward(self, discount: float = 1.0) -> Iterator[StepBack]:
        """Each step from the last to the first, with the values that it leads to."""
        states = self.grid.states
        gauge = Gauge(states.widths)
        gains = np.zeros(len(states))
        for step in self._reversed_steps():
            later = discount * gains
            values = step.landings.interpolate(self._in_hand + later)
            nodes = step.front.nodes
            found = step.moves.backward(values) - self._in_hand[nodes]
            # Nodes off the path matter to no visit, so any smooth filling will do for them.
            gains = np.interp(states.nodes, states.nodes[nodes], found)
            state_errors = gauge.errors(later[None])[0]
            yield StepBack(step, gains, state_errors, step.action_errors(values))

    def _steps_from(self, front: Front) -> Iterator[Step]:
        while front.left:
            step = Step(self._actor, self._menu, self.grid, front)
            yield step
            front = self._front_after(step)

    def _front_after(self, step: Step) -> Front:
        size = len(self.grid.states)
        visits = step.landings.share(step.arrivals, size)
        interest = step.landings.share(step.moves.forward(step.front.interest), size)
        interest = np.maximum(interest, self._outposts.share(np.tile(visits, 2), size) + visits)
        wanted = np.flatnonzero((interest > self._negligible) | self._everywhere)
        nodes = np.arange(wanted[0], wanted[-1] + 1)
        return Front(step.front.left - 1, nodes, visits[nodes], interest[nodes])

    def _reversed_steps(self) -> Iterator[Step]:
        """`forward` from its end, in bounded memory."""
        # Each stretch of steps that is dropped leaves its first front and its length.
        dropped: list[tuple[Front, int]] = []
        kept: list[Step] = []
        size = 0
        for step in self.forward():
            if size > MOST_KEPT_BYTES:
                dropped.append((kept[0].front, len(kept)))
                kept = []
                size = 0
            kept.append(step)
            size += step.nbytes
        while kept:
            yield kept.pop()
        for front, length in track(dropped[::-1], "Finding values"):
            yield from reversed(list(itertools.islice(self._steps_from(front), length)))
