"""A claim of the paper, and what it takes for a computed figure to bear it out."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

# What float64 may lose over a few thousand operations. No claim is given any other slack.
ROUNDING = 1e-12

HOLDS, SLIP, MISMATCH = "holds", "slip", "MISMATCH"


class Figure(NamedTuple):
    """A figure as it is printed, and the numbers from `low` to `high` that it stands for."""

    text: str
    low: float
    high: float

    def admits(self, number: float) -> bool:
        return self.low <= number <= self.high


def about(digits: str) -> Figure:
    """Any number that rounds to these digits."""
    half = _last_place(digits) / 2
    return Figure(f"about {digits}", float(digits) - half, float(digits) + half)


def begins(digits: str) -> Figure:
    """Any number that starts with these digits."""
    return Figure(f"{digits}...", float(digits), float(digits) + _last_place(digits))


def above(digits: str) -> Figure:
    return Figure(f"> {digits}", math.nextafter(float(digits), math.inf), math.inf)


def below(digits: str) -> Figure:
    return Figure(f"< {digits}", -math.inf, math.nextafter(float(digits), -math.inf))


def at_least(digits: str) -> Figure:
    return Figure(f">= {digits}", float(digits) - ROUNDING, math.inf)


def exactly(digits: str) -> Figure:
    return Figure(digits, float(digits) - ROUNDING, float(digits) + ROUNDING)


def tends_to(limit: int) -> Figure:
    """A limit, which a figure at a large n has to meet to three decimals."""
    return about(f"{limit:.3f}")._replace(text=f"tends to {limit}")


def _last_place(digits: str) -> float:
    return 10.0 ** int(Decimal(digits).as_tuple().exponent)


@dataclass(frozen=True)
class Claim:
    """What is claimed, the `paper`'s figure for it, and the one `computed` here.

    `verdict` is "holds", "slip" (the printed figure is off, and the computed one matches the
    correction that `note` explains) or "MISMATCH".
    """

    statement: str
    paper: str
    computed: float
    verdict: str
    note: str = ""

    @property
    def shown(self) -> str:
        """The computed figure in print."""
        return f"{self.computed:z.8f}"

    def __str__(self) -> str:
        line = f"{self.verdict}: {self.statement}: {self.shown} (paper: {self.paper})"
        return f"{line}\n    {self.note}" if self.note else line


def judge(
    statement: str, paper: Figure, computed: float, note: str = "", correction: Figure | None = None
) -> Claim:
    """Hold `computed` to the paper's figure or, where that is known to be off, its correction."""
    if correction is None:
        verdict = HOLDS if paper.admits(computed) else MISMATCH
    else:
        verdict = SLIP if correction.admits(computed) and not paper.admits(computed) else MISMATCH
    return Claim(statement, paper.text, float(computed), verdict, note)
