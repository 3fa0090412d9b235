"""The pairs of tests left and untested boxes left that a solver with retests goes through.

With more boxes than tests an untested box will remain, so only the tests count. These *short*
layers come first. Then comes a row for each number of boxes, with a layer for each number of
*spare* tests, those beyond one for each box. A layer needs only layers before it.
"""

from typing import Any, NamedTuple

import numpy as np

from threshgym.support.compiled import Ints, portable


class Layers(NamedTuple):
    """`short` layers, and `rows` rows of `width`. Fewer rows than n + 1 are written over."""

    short: int
    rows: int
    width: int

    @classmethod
    def of(cls, n: int, budget: int) -> "Layers":
        return cls(min(budget + 1, n), n + 1, max(budget - n + 1, 0))

    @property
    def size(self) -> int:
        return self.short + self.rows * self.width

    def within(self, tests: Ints, boxes: Ints) -> tuple[Ints, Ints]:
        """These states, without the spare tests for which there is no layer."""
        if not self.width:
            return tests, tests + 1
        return np.minimum(tests, boxes + self.width - 1), boxes


@portable
def layer_of(layers: Layers, tests: Any, boxes: Any) -> Any:
    """Where the layer with these tests and boxes left is kept."""
    in_row = layers.short + boxes % layers.rows * layers.width + tests - boxes
    # Arithmetic, and not a branch, so that it works on arrays too.
    is_short = boxes > tests
    return in_row + is_short * (tests - in_row)


@portable
def left_at(layers: Layers, step: int) -> tuple[int, int]:
    """The tests and boxes left in the layer that is solved at this step."""
    if step < layers.short:
        return step, step + 1
    boxes, spare = divmod(step - layers.short, layers.width)
    return boxes + spare, boxes
