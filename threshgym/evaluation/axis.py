"""Nodes along a line: sharing a point between two of them, and what that costs in accuracy.

A cell is the stretch between two neighbouring nodes. Sharing a point's probability between the ends
of its cell, so as to keep its mean, is the same as interpolating its value linearly.
"""

from typing import NamedTuple

import numpy as np

from threshgym.support.compiled import Bools, Floats, Ints, inlined, kernel

# These widths are shares of the size of the nodes. A thinner cell than the first stands for a jump
# at a known place, and no cell is split into pieces that are thinner than the second.
JUMP_WIDTH = 1e-10
THINNEST_PIECE = 1e-9

# A point this close to an end of its cell, as a share of the cell, is off it only by rounding.
ON_A_NODE = 1e-6


class Placement(NamedTuple):
    """The cell of each of some points, and how far along that cell it lies, from 0 to 1."""

    cells: Ints
    fractions: Floats

    @property
    def inside(self) -> Bools:
        """Whether each point lies between two nodes, and not on one."""
        return (self.fractions > ON_A_NODE) & (self.fractions < 1 - ON_A_NODE)

    def share(self, weights: Floats, size: int) -> Floats:
        """The weight that each of `size` nodes takes from the points."""
        moved_up = weights * self.fractions
        from_above = np.bincount(self.cells, weights - moved_up, size)
        from_below = np.bincount(self.cells + 1, moved_up, size)
        return np.add(from_above, from_below, dtype=np.float64)

    def interpolate(self, values: Floats) -> Floats:
        """The value at each point, from the `values` at the nodes."""
        below = values[self.cells]
        return below + self.fractions * (values[self.cells + 1] - below)


class Axis:
    """Rising `nodes`, at least two. Sizes up to `unit` are ordinary, and larger ones are a tail."""

    def __init__(self, nodes: Floats, unit: float) -> None:
        self.nodes = nodes
        self.unit = unit
        self._sizes = np.abs(nodes[1:]) + unit
        widths = np.diff(nodes)
        # A cell that stands for a jump has no width, as far as a `Gauge` goes.
        self.widths = np.where(widths > JUMP_WIDTH * self._sizes, widths, 0.0)

    def __len__(self) -> int:
        return len(self.nodes)

    def locate(self, points: Floats) -> Placement:
        """Where `points` lie. One beyond either end counts as that end."""
        places = np.interp(points, self.nodes, np.arange(len(self), dtype=np.float64))
        cells = np.minimum(places.astype(np.int64), len(self) - 2)
        return Placement(cells, places - cells)

    def outposts(self) -> Placement:
        """Where a `Gauge` looks from each node: beyond the cell below it, then the one above."""
        beyond_below = self.nodes + np.append(0.0, self.widths)
        beyond_above = self.nodes - np.append(self.widths, 0.0)
        return self.locate(np.append(beyond_below, beyond_above))

    def splitting(self, pieces: Floats) -> Floats:
        """The new nodes that split each cell into about this many pieces.

        The pieces are equal in width among ordinary sizes, and equal in ratio in a tail.
        """
        most = self.widths / (THINNEST_PIECE * self._sizes)
        counts = np.maximum(np.minimum(pieces, most), 1).astype(np.int64)
        cells = np.repeat(np.arange(len(counts)), counts - 1)
        ranks_in_cell = 1 + np.arange(len(cells)) - np.searchsorted(cells, cells)
        placement = Placement(cells, ranks_in_cell / counts[cells])
        return self.unit * np.sinh(placement.interpolate(np.arcsinh(self.nodes / self.unit)))


class Gauge:
    """Estimates the error of linear interpolation, in cells of these `widths`.

    It continues each cell's chord by the cell's own width to both sides, and sees by how much the
    values there miss it. The larger miss covers a jump in the cell, and a kink anywhere in it. It
    also covers a kink that the grid has moved to the cell's end, as repeated sharing does. Where
    both sides miss in the same direction the function is a plain curve, which needs only half.

    Cells with no width stand for jumps at known places. They are passed over, and have no error.
    """

    def __init__(self, widths: Floats) -> None:
        self._cell_count = len(widths)
        self._cells = np.flatnonzero(widths)
        wide = widths[self._cells]
        ends = np.append(0.0, np.cumsum(wide))
        # For the points before and after each cell: where they are, and how many widths away.
        points = np.clip([ends[:-1] - wide, ends[1:] + wide], 0.0, ends[-1])
        self._places = np.interp(points, ends, np.arange(len(ends), dtype=np.float64))
        self._reaches = np.abs(points - [ends[:-1], ends[1:]]) / wide

    def errors(self, values: Floats) -> Floats:
        """For each row of `values` at the nodes, the most that it may be off inside each cell."""
        errors = np.zeros((len(values), self._cell_count))
        levels = np.zeros(len(self._cells) + 2)
        rows = np.ascontiguousarray(values)
        _fill_errors(self._cells, self._places, self._reaches, rows, levels, errors)
        return errors


@kernel
def _fill_errors(
    cells: Ints, places: Floats, reaches: Floats, values: Floats, levels: Floats, errors: Floats
) -> None:
    """`levels` is room for one row of values, with the jumps at known places taken out."""
    for row in range(len(values)):
        for index, cell in enumerate(cells):
            levels[index + 1] = levels[index] + (values[row, cell + 1] - values[row, cell])
        for index, cell in enumerate(cells):
            start = levels[index]
            end = levels[index + 1]
            before = _level_at(levels, places[0, index]) - start + reaches[0, index] * (end - start)
            after = _level_at(levels, places[1, index]) - end - reaches[1, index] * (end - start)
            error = max(abs(before), abs(after))
            if before * after > 0:
                error -= min(abs(before), abs(after)) / 2
            errors[row, cell] = error


@inlined
def _level_at(levels: Floats, place: float) -> float:
    below = int(place)
    return levels[below] + (place - below) * (levels[below + 1] - levels[below])
