"""The value of any pair of live boxes, on the grid or off it, from `two_boxes.py`'s tables.

It is the sequential value N of leaving both boxes as they are, at their true expectations, plus
what retests add to that at the pair's corners (see `corners.py`).
"""

from typing import NamedTuple

from threshgym.solvers import sequential, two_boxes
from threshgym.solvers.corners import edge_at, next_share, reaches_of
from threshgym.solvers.layers import layer_of
from threshgym.solvers.searching import gap_of, interpolated, share_of
from threshgym.support.compiled import Floats, Floats32, Ints, flat, inlined, kernel


class _Pairs(NamedTuple):
    """The values of pairs of `intervals`, by layer, as multiples of `unit`."""

    intervals: Ints
    values: Floats32
    unit: float


def pair_values(
    alone: sequential.Induction,
    paired: two_boxes.Induction,
    tests: Ints,
    boxes: Ints,
    best: Floats,
    tops: Floats,
    bottoms: Floats,
) -> Floats:
    """The values of states whose best expectation is `best`, by two solutions of one grid.

    `tops` and `bottoms` have a column for the current box and one for the leader. A top of 1
    stands for no box.
    """
    values = flat(best)
    pairs = _Pairs(paired.intervals, paired.tables, paired.value)
    _fill_values(alone.grid, alone.tables, pairs, tests, boxes, tops.copy(), bottoms.copy(), values)
    return values


@kernel
def _fill_values(
    grid: sequential.EdgeGrid,
    tables: sequential.Tables,
    pairs: _Pairs,
    tests: Ints,
    boxes: Ints,
    tops: Floats,
    bottoms: Floats,
    values: Floats,
) -> None:
    """Replace each best expectation in `values` by the value of its state."""
    edges = grid.edges
    for i in range(len(values)):
        best = values[i]
        layer = layer_of(tables.layers, tests[i], boxes[i])
        leaving = tables.leaving[layer]
        gap = gap_of(grid.levels, best)
        values[i] = max(interpolated(leaving, gap, share_of(grid.levels, gap, best)), best)
        if tests[i] == 0:
            continue

        current = _reaches_if_present(edges, tops[i, 0], bottoms[i, 0])
        leader = _reaches_if_present(edges, tops[i, 1], bottoms[i, 1])
        gains = 0.0
        weights = 0.0
        done = 0.0
        while done < 1:
            share = min(next_share(current, done), next_share(leader, done))
            one = (edge_at(current[0], share), edge_at(current[1], share))
            other = (edge_at(leader[0], share), edge_at(leader[1], share))
            weight = share - done
            if tops[i, 0] < 1:
                weight *= max(edges[one[1]] - edges[one[0]], 0.0)
            if tops[i, 1] < 1:
                weight *= max(edges[other[1]] - edges[other[0]], 0.0)
            if weight > 0:
                value = pairs.values[layer, pairs.intervals[one], pairs.intervals[other]]
                level = max(grid.level_of[one], grid.level_of[other])
                gains += weight * (pairs.unit * value - leaving[level])
                weights += weight
            done = share
        values[i] += gains / weights


@inlined
def _reaches_if_present(edges: Floats, top: float, bottom: float) -> tuple[float, float]:
    """No box has both of its ends at the last edge."""
    if top < 1:
        return reaches_of(edges, top, bottom)
    last = len(edges) - 1.0
    return -last, last
