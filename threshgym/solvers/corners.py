"""Boxes whose intervals end between a grid's edges, as a mixture of boxes on the grid.

An interval covers some cells whole, and a share of the cell at each end. Pick a number from 0 to 1,
and keep the cells of which at least that much is covered. The results are the *corners*. Each is
weighted by the range of numbers that gives it, times the probability of its intervals.

An interval is held as two *reaches*: minus its top and its bottom, both in cells from edge 0. So
the fraction of each reach is the share of its end cell that is covered.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from threshgym.solvers.searching import gap_of, share_of
from threshgym.support.compiled import Floats, Ints, inlined, kernel, routine

# An end that is within this share of a cell from an edge counts as on it.
NEAR = 1e-4


class Corners(NamedTuple):
    """For each corner: the state that it stands for, the edges of its boxes, and its weight."""

    states: Ints
    tops: Ints
    bottoms: Ints
    weights: Floats


def corners_of(edges: Floats, tops: Floats, bottoms: Floats) -> Corners:
    """The corners of states with a column for each box. Each state's weights add up to 1."""
    count, boxes = tops.shape
    most = count * (2 * boxes + 1)
    room = Corners(
        states=np.empty(most, np.int64),
        tops=np.empty((most, boxes), np.int64),
        bottoms=np.empty((most, boxes), np.int64),
        weights=np.empty(most),
    )
    used = _fill_corners(edges, tops.copy(), bottoms.copy(), np.empty(2 * boxes), room)
    states = room.states[:used]
    weights = room.weights[:used]
    totals = np.bincount(states, weights)
    return Corners(states, room.tops[:used], room.bottoms[:used], weights / totals[states])


@routine
def reaches_of(edges: Floats, top: float, bottom: float) -> tuple[float, float]:
    """The reaches of an interval. It always covers a little of some cell."""
    last = len(edges) - 1
    upper = min(_in_cells(edges, top), last - NEAR)
    lower = min(max(_in_cells(edges, bottom), upper + NEAR), last)
    return -upper, lower


@inlined
def _in_cells(edges: Floats, quantile: float) -> float:
    if quantile <= 0:
        return 0.0
    if quantile >= 1:
        return len(edges) - 1.0
    cell = gap_of(edges, quantile)
    share = share_of(edges, cell, quantile)
    if share < NEAR:
        share = 0.0
    if share > 1 - NEAR:
        share = 1.0
    return cell + share


@inlined
def next_share(reaches: Any, done: float) -> float:
    """The least covered share above `done`, or 1. The corner is the same between the two."""
    least = 1.0
    for reach in reaches:
        covered = reach - math.floor(reach)
        if done < covered < least:
            least = covered
    return least


@inlined
def edge_at(reach: float, share: float) -> int:
    """Where an end lies in the corner that keeps the cells of which `share` is covered."""
    whole = math.floor(reach)
    return abs(whole + (reach - whole >= share))


@kernel
def _fill_corners(
    edges: Floats, tops: Floats, bottoms: Floats, reaches: Floats, out: Corners
) -> int:
    boxes = tops.shape[1]
    used = 0
    for state in range(len(tops)):
        for box in range(boxes):
            up, down = reaches_of(edges, tops[state, box], bottoms[state, box])
            reaches[2 * box] = up
            reaches[2 * box + 1] = down
        done = 0.0
        while done < 1:
            share = next_share(reaches, done)
            weight = share - done
            for box in range(boxes):
                top = edge_at(reaches[2 * box], share)
                bottom = edge_at(reaches[2 * box + 1], share)
                out.tops[used, box] = top
                out.bottoms[used, box] = bottom
                weight *= max(edges[bottom] - edges[top], 0.0)
            out.states[used] = state
            out.weights[used] = weight
            if weight > 0:
                used += 1
            done = share
    return used
