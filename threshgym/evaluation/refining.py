"""Making a grid of states finer until the figure that it gives settles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")


@dataclass(frozen=True)
class Refinement:
    """Grids of `points` states at each stage, as far as `most_states` in all allows.

    The error falls with the square of the points, so what is left when a figure changes by
    `tolerance` is about a third of that.
    """

    points: tuple[int, ...]
    most_states: int
    tolerance: float = 0.0

    def affordable(self, stages: int, least: int = 1) -> tuple[int, ...]:
        """The sizes that would not take too long, and in any case the first `least`."""
        within = sum(points * stages <= self.most_states for points in self.points)
        return self.points[: max(within, least)]

    def run(
        self, stages: int, attempt: Callable[[int], Result], figure: Callable[[Result], Any]
    ) -> tuple[Result, float]:
        """The result on the last grid tried, and the most that its figure changed there."""
        first, *finer = self.affordable(stages, least=2)
        after = figure(attempt(first))
        for points in finer:
            result = attempt(points)
            before, after = after, figure(result)
            change = float(np.max(np.abs(after - before)))
            if change <= self.tolerance:
                break
        return result, change
