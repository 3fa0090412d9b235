"""How to show a figure that is measured against an optimum known only to lie in a bracket.

Every regret and every share of the optimum that a user reads is worded here:

- With an exact optimum, a figure has all its digits.
- With a narrow bracket, it has only the digits on which both ends agree, and no caveat.
- With a wide bracket, a regret is labelled "at least", and a share is a range.
"""

import math
from dataclasses import dataclass

from threshgym.distributions import Finite
from threshgym.game.game import Game
from threshgym.optimum.planning import is_exact, optimal_ratio, upper_ratio
from threshgym.optimum.single_test import GRID_POINTS

DECIMALS = 6

# From this width on, a bracket would leave a ratio fewer than three or four decimals.
WIDE = 5e-5

# A bound of these sizes takes about a second at most. Without retests, the work is boxes times
# thresholds. With them, it grows with the pairs of boxes left and tests left that can arise.
QUICK_WORK = 25_000_000
QUICK_STAGES = 200


@dataclass(frozen=True)
class Bracket:
    """The optimal ratio lies from `lower`, which the solver's policy reaches, to `upper`."""

    lower: float
    upper: float

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper

    @property
    def is_wide(self) -> bool:
        """Whether figures need a caveat."""
        return self.upper - self.lower >= WIDE

    @property
    def regret_label(self) -> str:
        """What to call a regret that was measured from the lower end."""
        return "regret at least" if self.is_wide else "regret"

    def regret_figure(self, regret: float) -> str:
        """The number that goes with `regret_label`."""
        if self.is_wide:
            return f"{_round_down(regret, DECIMALS):z.{DECIMALS}f}"
        return _common_digits(regret, regret + self.upper - self.lower, DECIMALS)

    def regret(self, regret: float) -> str:
        """A regret in words: "regret 0.07397" or "regret at least 0.073972"."""
        return f"{self.regret_label} {self.regret_figure(regret)}"

    def share(self, ratio: float) -> str:
        """A ratio as a share of the optimum: "99.91%", "99.9%" or "99.82% to 99.92%"."""
        least = 100 * ratio / self.upper
        most = 100 * ratio / self.lower
        if self.is_wide:
            return f"{_round_down(least, 2):.2f}% to {_round_up(most, 2):.2f}%"
        return f"{_common_digits(least, most, 2)}%"

    def optimum(self, decimals: int = DECIMALS) -> str:
        """The optimal ratio, to at most this many decimals: "0.96741" or "0.9664 to 0.9675"."""
        if self.is_wide:
            return _span(self.lower, self.upper, decimals)
        return _common_digits(self.lower, self.upper, decimals)

    @property
    def caveat(self) -> str:
        """The sentence that goes under a table of regrets. It is empty unless `is_wide`."""
        if not self.is_wide:
            return ""
        width = _round_up(self.upper, DECIMALS) - _round_down(self.lower, DECIMALS)
        return (
            f"The optimum is only bracketed, from {self.optimum()}, so each regret may be up "
            f"to {width:.{DECIMALS}f} more."
        )


def bracket_of(game: Game) -> Bracket | None:
    """The game's bracket, or None if it is too large to solve. This can take many seconds."""
    lower = optimal_ratio(game)
    return None if lower is None else Bracket(lower, upper_ratio(game))


def quick_bracket(game: Game) -> Bracket | None:
    """As `bracket_of`, but it takes about a second at most once the game is solved.

    Where the solver's bound would be slow, the upper end is the prophet's ratio of 1.
    """
    lower = optimal_ratio(game)
    if lower is None:
        return None
    if is_exact(game) or is_quick_to_bound(game):
        return bracket_of(game)
    return Bracket(lower, 1.0)


def is_quick_to_bound(game: Game) -> bool:
    """Whether the solver's upper bound is cheap enough to be computed for a line of output."""
    if game.variant.any_order or game.problem.choose > 1:
        return False
    if game.variant.retests:
        boxes = min(game.n, game.problem.budget)
        spare_tests = game.problem.budget - boxes
        return boxes * (spare_tests + 1) <= QUICK_STAGES
    values = len(game.law.probs) if isinstance(game.law, Finite) else 0
    return game.n * max(values, GRID_POINTS) <= QUICK_WORK


def _common_digits(low: float, high: float, most_decimals: int) -> str:
    """The longest figure to which every number from `low` to `high` rounds."""
    for decimals in range(most_decimals, -1, -1):
        figure = f"{low:z.{decimals}f}"
        if figure == f"{high:z.{decimals}f}":
            return figure
    return _span(low, high, most_decimals)


def _span(low: float, high: float, decimals: int) -> str:
    """Two figures that hold everything from `low` to `high` between them."""
    return f"{_round_down(low, decimals):z.{decimals}f} to {_round_up(high, decimals):.{decimals}f}"


def _round_down(number: float, decimals: int) -> float:
    # The inner rounding keeps an error in the last bit from costing a whole digit.
    return math.floor(round(number * 10**decimals, 6)) / 10**decimals


def _round_up(number: float, decimals: int) -> float:
    return -_round_down(-number, decimals)
