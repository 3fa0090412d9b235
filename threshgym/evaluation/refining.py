"""Making a grid finer where its error comes from, until that error is small."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation.action_menus import is_continuous
from threshgym.evaluation.grid import Grid
from threshgym.evaluation.sweep import StepBack, Sweep
from threshgym.support.compiled import Floats

MOST_INTEGRATED_BOXES = 10_000

MOST_ROUNDS = 6
MOST_PIECES = 32

# Each round aims at this share of the tolerance, since a kink or a jump yields slowly.
AIM = 0.5

# A round may take this share of the nodes that are still allowed.
SHARE_OF_ROOM = 0.6

# A round that cannot have the nodes that it needs is worth its time only if it adds this share.
LEAST_GROWTH = 0.05


@dataclass(frozen=True)
class Effort:
    """How hard to try.

    - `points`: the size of the first grid, and `tolerance`: the error at which to stop.
    - `most_nodes`: the limit on one grid's states.
    - `most_states`: the limit on the states of all stages, in one round.
    """

    points: int
    tolerance: float
    most_nodes: int
    most_states: int

    def node_limit(self, stages: int) -> int:
        """Long episodes get fewer nodes, but always room for one refinement."""
        return int(np.clip(self.most_states // stages, 2 * self.points, self.most_nodes))


ONE_ACTION = Effort(points=384, tolerance=1e-5, most_nodes=12_000, most_states=1_500_000)

# Continuous draws are spread over about as many actions as there are states, so a stage costs more.
MANY_ACTIONS = Effort(points=96, tolerance=1e-4, most_nodes=1500, most_states=1_000_000)


def fits_grid(actor: Actor) -> bool:
    """Whether a policy whose states are too many to list can be followed on a grid."""
    game = actor.game
    too_slow = is_continuous(actor) and game.n > MOST_INTEGRATED_BOXES
    return game.variant.best_is_state and not too_slow


def effort_for(actor: Actor) -> Effort:
    return MANY_ACTIONS if is_continuous(actor) else ONE_ACTION


class Findings(Protocol):
    """What a sweep found out about its grid."""

    def pieces(self, tolerance: float) -> Floats:
        """How many pieces each cell should become: one each, if the error is small enough.

        The cells of states come first, and then those of actions.
        """


class StartValue:
    """The value of the start on `grid`, and the part of its error that comes from each cell."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.value = 0.0
        self._state_cells = len(grid.states) - 1
        action_cells = len(grid.actions) - 1 if grid.actions else 0
        self._errors = np.zeros(self._state_cells + action_cells)

    @property
    def error(self) -> float:
        return float(self._errors.sum())

    def add(self, back: StepBack) -> None:
        """Count one more step of the way back."""
        step = back.step
        self.value = float(back.gains[0])
        between_nodes = step.arrivals * step.landings.inside
        shared = np.bincount(step.landings.cells, between_nodes, self._state_cells)
        self._errors[: self._state_cells] += shared * back.state_errors
        if back.action_errors is not None:
            self._errors[self._state_cells :] += step.front.visits @ back.action_errors

    def pieces(self, tolerance: float) -> Floats:
        if self.error <= tolerance:
            return np.ones(len(self._errors))
        # Splitting a cell into k pieces divides its error by k squared. The fewest nodes reach a
        # given total when k follows the cube root of the error.
        roots = np.cbrt(self._errors.clip(0.0, tolerance))
        smooth = roots * np.sqrt(roots.sum() / (AIM * tolerance))
        # Around a kink or a jump, k pieces divide the error only by k.
        rough = 4 * self._errors / (AIM * tolerance)
        return np.maximum(smooth, rough)


Found = TypeVar("Found", bound=Findings)


def refine(grid: Grid, effort: Effort, survey: Callable[[Grid, bool], Found]) -> Found:
    """What `survey` finds on the last of ever finer grids. It is told whether one is the first."""
    limit = max(effort.node_limit(grid.game.n), len(grid.states) + effort.points)
    found = survey(grid, True)
    for _ in range(MOST_ROUNDS - 1):
        room = SHARE_OF_ROOM * (limit - len(grid.states))
        finer = _split(grid, found.pieces(effort.tolerance), room)
        if finer is None:
            break
        grid = finer
        found = survey(grid, False)
    return found


def start_value(actor: Actor) -> StartValue:
    """The policy's ratio and its error, on a grid that is refined to suit the policy."""

    def survey(grid: Grid, is_first: bool) -> StartValue:
        start = StartValue(grid)
        for back in Sweep(actor, grid, wary=is_first).backward():
            start.add(back)
        return start

    effort = effort_for(actor)
    return refine(Grid.even(actor, effort.points), effort, survey)


def _split(grid: Grid, pieces: Floats, room: float) -> Grid | None:
    """`grid` with its cells split, by at most `room` more nodes, or None if that is no use."""
    counts = np.clip(np.round(pieces), 1, MOST_PIECES)
    if (counts - 1).sum() > room and room < LEAST_GROWTH * len(grid.states):
        return None
    while (counts - 1).sum() > room:
        pieces = 0.9 * pieces
        counts = np.clip(np.round(pieces), 1, MOST_PIECES)
    state_cells = len(grid.states) - 1
    states = grid.states.splitting(counts[:state_cells])
    actions = grid.actions.splitting(counts[state_cells:]) if grid.actions else np.empty(0)
    if not len(states) and not len(actions):
        return None
    return grid.adding(states, actions)
