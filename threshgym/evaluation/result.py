"""A policy's score, beside the optimum."""

from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any, Literal

from threshgym.game.game import Game
from threshgym.optimum.brackets import Bracket, is_quick_to_bound
from threshgym.optimum.planning import is_exact, optimal_ratio, upper_ratio

Method = Literal["exact", "grid", "simulation"]


@dataclass
class _Origin:
    """The game that an `Evaluation` was measured on, and what is known of its optimum."""

    game: Game
    is_bracketed: bool
    known_upper_ratio: float | None = None

    def upper_ratio(self) -> float:
        if self.known_upper_ratio is None:
            self.known_upper_ratio = upper_ratio(self.game)
        return self.known_upper_ratio


def _origin_of(result: "Evaluation") -> _Origin | None:
    """None for a result that was built from its figures alone."""
    return getattr(result, "_stored_origin", None)


@dataclass(frozen=True, init=False)
class Evaluation:
    """How well a policy does.

    Attributes:
        value: The expected value of what the policy chooses.
        ratio: `value` divided by the expected value of the best choice in hindsight.
        error: The uncertainty of `ratio`. It is 0 if the method is "exact", an estimate of the most
            that the grid is off if it is "grid", and half the width of a 95% confidence
            interval if it is "simulation".
        method: How `ratio` was found: "exact", "grid" or "simulation".
        regret: The ratio of `solve` minus this one, or None if the problem is too large to solve.
            Where the optimum is only bracketed, the true regret lies from this to `upper_regret`.
    """

    # The origin lives in a slot, so that `vars` gives the five figures and nothing else.
    __slots__ = ("__dict__", "__weakref__", "_stored_origin")

    value: float
    ratio: float
    error: float
    method: Method
    regret: float | None
    _: KW_ONLY
    # An init-only name is left out of `asdict`, `repr` and `==`. `replace` reads it back through
    # this property, and passes it on.
    _origin: InitVar[_Origin | None] = property(_origin_of)  # noqa: RUF009

    def __init__(
        self,
        value: float,
        ratio: float,
        error: float,
        method: Method,
        regret: float | None,
        *,
        _origin: _Origin | None = None,
    ) -> None:
        vars(self).update(value=value, ratio=ratio, error=error, method=method, regret=regret)
        object.__setattr__(self, "_stored_origin", _origin)

    @property
    def upper_regret(self) -> float | None:
        """The `upper_ratio` of `solve` minus this ratio. The first use can take many seconds.

        It is None unless this result came from `evaluate`.
        """
        origin = _origin_of(self)
        return None if origin is None else origin.upper_ratio() - self.ratio

    def __str__(self) -> str:
        return describe(self, self._quick_bracket())

    def _quick_bracket(self) -> Bracket | None:
        """The optimum's bracket, if it has one, found without any slow work."""
        origin = _origin_of(self)
        if origin is None or not origin.is_bracketed or self.regret is None:
            return None
        upper = origin.upper_ratio() if is_quick_to_bound(origin.game) else 1.0
        return Bracket(min(self.ratio + self.regret, upper), upper)

    def __getstate__(self) -> Any:
        """The stored format: the five figures, and then the origin if there is one."""
        origin = _origin_of(self)
        if origin is None:
            return vars(self)
        stored = {"_game": origin.game, "_bracketed": origin.is_bracketed}
        if origin.known_upper_ratio is not None:
            stored["_upper_ratio"] = origin.known_upper_ratio
        return vars(self), stored

    def __setstate__(self, state: Any) -> None:
        figures, stored = state if isinstance(state, tuple) else (state, {})
        origin = None
        if "_game" in stored:
            origin = _Origin(stored["_game"], stored["_bracketed"], stored.get("_upper_ratio"))
        Evaluation.__init__(self, **figures, _origin=origin)


def describe(result: Evaluation, bracket: Bracket | None) -> str:
    """A result in one line, with its regret worded to suit the optimum's `bracket`."""
    error = f" +/- {result.error:.1e}" if result.error else ""
    parts = [f"ratio {result.ratio:.6f}{error} ({result.method})"]
    if result.regret is not None and bracket is not None:
        parts.append(bracket.regret(result.regret))
    elif result.regret is not None:
        parts.append(f"regret {result.regret:z.6f}")
    parts.append(f"value {result.value:.6g}")
    return ", ".join(parts)


def evaluation_of(game: Game, ratio: float, error: float, method: Method) -> Evaluation:
    """A measured ratio beside the optimum."""
    best = optimal_ratio(game)
    regret = None if best is None else best - ratio
    origin = _Origin(game, is_bracketed=not is_exact(game))
    value = ratio * game.problem.expected_max
    return Evaluation(value, ratio, error, method, regret, _origin=origin)
