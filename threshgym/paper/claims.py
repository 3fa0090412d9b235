"""A claim of the paper, and what it takes for a computed figure to bear it out."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Final, Literal, NamedTuple

# What float64 may lose over a few thousand operations. No claim is given any other slack.
ROUNDING = 1e-12

Verdict = Literal["holds", "slip", "MISMATCH"]
HOLDS: Final = "holds"
SLIP: Final = "slip"
MISMATCH: Final = "MISMATCH"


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
    """What one unit of the last digit is worth: 0.001 for "0.745"."""
    return 10.0 ** int(Decimal(digits).as_tuple().exponent)


@dataclass(frozen=True)
class Claim:
    """One claim of the paper, beside the figure that was computed for it.

    Attributes:
        statement: What is claimed.
        paper: The figure as the paper gives it, such as "about 0.745".
        computed: The figure that was computed here.
        verdict: "holds" if the two agree to the printed digits. "slip" if the printed figure is
            known to be off, and the computed one matches the correction. Otherwise "MISMATCH".
        note: What a reader needs to know, such as the cause of a slip.
    """

    statement: str
    paper: str
    computed: float
    verdict: Verdict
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
    verdict: Verdict = MISMATCH
    if correction is None:
        if paper.admits(computed):
            verdict = HOLDS
    elif correction.admits(computed) and not paper.admits(computed):
        verdict = SLIP
    return Claim(statement, paper.text, float(computed), verdict, note)
