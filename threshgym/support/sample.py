"""The mean of a stream of figures, such as episodes' regrets, and a 95% interval for it.

Regrets are skewed: most episodes lose little, and a few lose a lot. Student's interval alone then
misses far more often than one time in twenty, since a sample that lacks the rare episodes has both
too low a mean and too small a spread. So room is added for episodes that were not drawn. After N
episodes, a kind that never came up has a probability under 3 / N, with 95% confidence.
"""

import math
from dataclasses import dataclass

import numpy as np

from threshgym.support.compiled import Floats

UNSEEN_EPISODES = 3

# Figures this close together count as alike: a solver's grid alone can make them differ so much.
ALIKE = 1e-4
# With fewer changes from one figure to the next, a sample does not show how far they can stray.
FEWEST_CHANGES = 20


@dataclass
class Sample:
    """Figures in units of ratio, in constant memory.

    Attributes:
        squares: The sum of the squared distances from the mean.
        lowest, highest: The range of the figures, stretched to hold 0.
        changes: How many figures were not like the one before, which is `last`.
    """

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    lowest: float = 0.0
    highest: float = 0.0
    changes: int = 0
    last: float = 0.0

    @classmethod
    def of(cls, figures: Floats) -> "Sample":
        sample = cls()
        sample.add_all(figures)
        return sample

    def add(self, figure: float) -> None:
        """Add one figure. NumPy would take longer over this than an env takes over a step."""
        self._merge(1, figure, 0.0, figure, figure)
        self._follow(figure, figure)

    def add_all(self, figures: Floats) -> None:
        """Add one figure or more."""
        mean = float(figures.mean())
        squares = float(np.square(figures - mean).sum())
        self._merge(len(figures), mean, squares, float(figures.min()), float(figures.max()))
        self.changes += int((np.abs(np.diff(figures)) > ALIKE).sum())
        self._follow(float(figures[0]), float(figures[-1]))

    @property
    def variance(self) -> float:
        return self.squares / (self.count - 1)

    @property
    def student_error(self) -> float:
        """Half the width of Student's 95% interval for the mean."""
        from scipy.special import stdtrit

        if self.count < 2:
            return math.inf
        return float(stdtrit(self.count - 1, 0.975)) * math.sqrt(self.variance / self.count)

    @property
    def error(self) -> float:
        """Half the width of a 95% interval for the mean, with room for rare figures."""
        if self.count < 2:
            return math.inf
        stray = self.highest - self.lowest
        if self.changes < FEWEST_CHANGES:
            # For all that is known, a rare episode could lose the whole of E[max].
            stray = max(stray, 1.0)
        return math.hypot(self.student_error, UNSEEN_EPISODES * stray / self.count)

    def _merge(self, count: int, mean: float, squares: float, low: float, high: float) -> None:
        total = self.count + count
        shift = mean - self.mean
        self.squares += squares + shift * shift * self.count * count / total
        self.mean += shift * count / total
        self.count = total
        self.lowest = min(self.lowest, low)
        self.highest = max(self.highest, high)

    def _follow(self, first: float, last: float) -> None:
        if abs(first - self.last) > ALIKE:
            self.changes += 1
        self.last = last
