"""A policy's score, beside the optimum."""

from dataclasses import dataclass
from typing import Any

from threshgym.game.game import Game
from threshgym.optimum.planning import is_exact, optimal_ratio, upper_ratio


class _Origin:
    """What an `Evaluation` was measured on. Slots keep it out of `vars` and `asdict`."""

    __slots__ = ("_bracketed", "_game", "_upper_ratio")
    _game: Game
    _upper_ratio: float

    def __setstate__(self, state: Any) -> None:
        fields, slots = state if isinstance(state, tuple) else (state, {})
        for name, value in (fields | slots).items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Evaluation(_Origin):
    """How well a policy does.

    - `value`: the expected value of the chosen box, and `ratio`: that over the prophet's.
    - `method`: "exact", "grid" or "simulation".
    - `error`, in units of ratio: 0, the change when the grid was last refined, or half the width
      of a 95% confidence interval.
    - `regret`: the ratio of `solve` less this one, or None if the problem is too large to solve.
      Where the optimum is only bracketed, the true regret lies from this to `upper_regret`.
    """

    value: float
    ratio: float
    error: float
    method: str
    regret: float | None

    @property
    def upper_regret(self) -> float | None:
        """The `upper_ratio` of `solve` less this ratio. The first use can take many seconds.

        It is None unless this result came from `evaluate`.
        """
        if not hasattr(self, "_game"):
            return None
        if not hasattr(self, "_upper_ratio"):
            self.__setstate__({"_upper_ratio": upper_ratio(self._game)})
        return self._upper_ratio - self.ratio

    def __str__(self) -> str:
        error = f" +/- {self.error:.1e}" if self.error else ""
        word = "regret at least" if getattr(self, "_bracketed", False) else "regret"
        regret = "" if self.regret is None else f", {word} {self.regret:z.6f}"
        return f"ratio {self.ratio:.6f}{error} ({self.method}){regret}, value {self.value:.6g}"


def evaluation_of(game: Game, ratio: float, error: float, method: str) -> Evaluation:
    """A measured ratio beside the optimum."""
    best = optimal_ratio(game)
    regret = None if best is None else best - ratio
    result = Evaluation(ratio * game.problem.expected_max, ratio, error, method, regret)
    result.__setstate__({"_game": game, "_bracketed": not is_exact(game)})
    return result
