"""Gains on a grid that is refined until they are accurate at every state."""

import dataclasses

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation import refining
from threshgym.evaluation.action_menus import is_continuous
from threshgym.evaluation.axis import Gauge
from threshgym.evaluation.grid import Grid
from threshgym.evaluation.sweep import StepBack, Sweep
from threshgym.game.encodings import BEST
from threshgym.game.episodes import Episodes
from threshgym.support.compiled import Floats
from threshgym.truth.value_tables import PolicyGains, Visits

# The error at which to stop, at the worst state. The start is held to `evaluate`'s own tolerance.
WORST_TOLERANCE = 1e-4

# One value needs a finer grid than their mean does, if the episode is short enough to afford it.
FINER_POINTS = 1024

# However thin a cell gets, values are off across a jump inside it. So the worst error leaves out
# cells that are thinner than this share of the expected maximum, or of their own size if larger.
SLIVER = 2e-6

# Refinement expects the errors of at least this many cells to add up in one episode.
CELLS_MET = 1.5


class GridGains(PolicyGains):
    """The gains at the nodes of one grid, which it interpolates.

    - `visits`: the policy's, as shared between the nodes.
    - `error`: the most that a gain may be off, except in a sliver of states around a jump.
    """

    def __init__(self, actor: Actor, discount: float, grid: Grid, *, wary: bool) -> None:
        super().__init__(actor.game, discount)
        self._start = refining.StartValue(grid)
        self._worst = _WorstError(grid, discount)
        # States are asked about by their float32 observations, so the nodes are filed under those.
        every_state = grid.episodes(np.arange(len(grid.states)), self.game.n)
        self._keys, distinct = np.unique(every_state.observe()[:, BEST], return_index=True)
        self._gains: dict[int, Floats] = {}

        sweep = Sweep(actor, grid, everywhere=True, wary=wary)
        stages = []
        for back in sweep.backward(discount):
            self._gains[back.step.front.left] = back.gains[distinct]
            self._start.add(back)
            self._worst.add(back)
            episodes, visits = sweep.visited(back.step)
            stages.append(Visits(episodes.observe(), visits))
        self.visits = Visits.joined(reversed(stages))
        self.error = max(self._start.error, self._worst.error)

    def look_up(self, episodes: Episodes, left: int) -> Floats:
        return np.interp(episodes.observe()[:, BEST], self._keys, self._gains[left])

    def pieces(self, tolerance: float) -> Floats:
        return np.maximum(self._start.pieces(tolerance), self._worst.pieces(WORST_TOLERANCE))


class _WorstError:
    """The largest error of any state's gain, and the largest that each cell has a part in."""

    def __init__(self, grid: Grid, discount: float) -> None:
        self.error = 0.0
        self._discount = discount
        self._gauge = Gauge(grid.states.widths)
        sizes = np.maximum(grid.states.nodes[1:], grid.game.problem.expected_max)
        self._is_wide = grid.states.widths > SLIVER * sizes
        # The errors of the stage that was added last: at its nodes, and what each cell adds.
        self._at_nodes = np.zeros(len(grid.states))
        self._in_cells = np.zeros(len(grid.states) - 1)
        self._by_state_cell = np.zeros(len(grid.states) - 1)
        self._by_action_cell = np.zeros(len(grid.actions) - 1 if grid.actions else 0)

    def add(self, back: StepBack) -> None:
        """Carry the errors back by one more step."""
        landings = back.step.landings
        of_futures = landings.interpolate(self._at_nodes)
        of_futures += landings.inside * self._in_cells[landings.cells]
        self._at_nodes = self._discount * back.step.moves.backward(of_futures)
        if back.action_errors is not None:
            self._at_nodes += back.action_errors.sum(axis=1)
            # A node's whole error is laid at its worst cell, and at the others in proportion.
            largest = np.maximum(back.action_errors.max(axis=1), np.finfo(float).tiny)
            blamed = back.action_errors / largest[:, None] * self._at_nodes[:, None]
            self._by_action_cell = np.maximum(self._by_action_cell, blamed.max(axis=0))

        self._in_cells = self._gauge.errors(back.gains[None])[0] * self._is_wide
        self._by_state_cell = np.maximum(self._by_state_cell, self._in_cells)
        at_ends = np.maximum(self._at_nodes[:-1], self._at_nodes[1:])
        self.error = max(self.error, float(np.max(at_ends * self._is_wide + self._in_cells)))

    def pieces(self, tolerance: float) -> Floats:
        """How many pieces each cell should become."""
        errors = np.append(self._by_state_cell, self._by_action_cell)
        if self.error <= tolerance:
            return np.ones(len(errors))
        # An episode meets several cells, so the worst error is a multiple of the worst cell's.
        multiple = max(self.error / errors.max(), CELLS_MET)
        excess = multiple * errors / (refining.AIM * tolerance)
        # A curve's error falls with the square of the pieces, and a kink's only with their number.
        return np.ceil(np.maximum(np.sqrt(excess), excess / 4))


def grid_gains(actor: Actor, discount: float, bests: Floats) -> GridGains:
    """The gains on a grid that has a node at each of `bests`, and is refined to suit the policy."""
    effort = refining.effort_for(actor)
    if not is_continuous(actor) and actor.game.n * FINER_POINTS <= effort.most_states:
        effort = dataclasses.replace(effort, points=FINER_POINTS)
    first = Grid.even(actor, effort.points).adding(bests)

    def survey(grid: Grid, is_first: bool) -> GridGains:
        return GridGains(actor, discount, grid, wary=is_first)

    return refining.refine(first, effort, survey)
