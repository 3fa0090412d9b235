"""The account of a data file, which a distribution that was read from one carries."""

from dataclasses import dataclass


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the singular or the plural."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


@dataclass(frozen=True)
class Reading:
    """How a file became a distribution. `str()` gives one sentence, and a line for each doubt.

    All strings are ready to print: names are quoted, and control characters are spelled out.

    Attributes:
        source: The file, and the sheet if it is a workbook.
        column: The column of values.
        weights: The column of weights, or None.
        count: How many rows were read.
        total_weight: The sum of their weights, or `count` if there are none.
        empty: How many rows were left out for an empty or N/A cell.
        skipped: How many rows `skip_text` left out.
        first_skipped: The first of those, or an empty string.
        notes: How the file was understood, such as the title rows that were passed over.
        doubts: Guesses that could change the values, which you should check.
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
        summary = "; ".join([read, left_out, *self.notes]) + "."
        doubts = [f"Please check: {doubt}." for doubt in self.doubts]
        return "\n".join([summary, *doubts])
