"""What was read from a file, and what was not."""

from dataclasses import dataclass

from threshgym.distributions.finite import Finite


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the singular or the plural."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Reading:
    """The account of how a file became a law. `str()` gives it in one sentence.

    `count` rows were read. `empty` rows were left out for an empty or N/A cell, and `skipped` rows
    for text or a total. `notes` say how the file was understood, and `doubts` what the user should
    check. All strings are ready to print: names are quoted, with control characters spelled out.
    """

    source: str
    column: str
    weights: str | None
    count: int
    total_weight: float
    empty: int
    skipped: int
    first_skipped: str
    notes: tuple[str, ...]
    doubts: tuple[str, ...]

    def __str__(self) -> str:
        read = f"Read {counted(self.count, 'value')} from column {self.column} of {self.source}"
        if self.weights is not None:
            read += f", weighted by column {self.weights} (total {self.total_weight:,.10g})"
        left_out = f"left out {counted(self.empty, 'empty or N/A cell')}"
        if self.skipped:
            left_out += f" and {counted(self.skipped, 'text row')} (first {self.first_skipped})"
        return "; ".join([read, left_out, *self.notes, *self.doubts]) + "."


class FileLaw(Finite):
    """A law read from a file. Its spec holds the values, and nothing of the `reading`."""

    reading: Reading


@dataclass(frozen=True)
class Result:
    """A law for a caller that shows the account itself, which `str()` gives."""

    law: FileLaw

    def __str__(self) -> str:
        return str(self.law.reading)
