"""What was read from a file, and what was not."""

from dataclasses import dataclass

from threshgym.distributions.finite import Finite


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the singular or the plural."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Reading:
    """A law and the account of where it came from. `str()` gives that account in one sentence.

    `count` rows were read. `empty` rows were left out for an empty or N/A cell, and `skipped` rows
    for text or a total. All strings are ready to print: names are quoted, with control characters
    spelled out. `notes` are the assumptions made, and `possible_total` is the place of a last
    value that was kept although it is the sum of all the others.
    """

    law: Finite
    source: str
    column: str
    weights: str | None
    count: int
    total_weight: float
    empty: int
    skipped: int
    first_skipped: str
    possible_total: str
    notes: tuple[str, ...]

    @property
    def needs_attention(self) -> bool:
        """Whether the law may differ from what the user takes the column to hold."""
        return bool(self.empty or self.skipped or self.possible_total)

    def __str__(self) -> str:
        read = f"Read {counted(self.count, 'value')} from column {self.column} of {self.source}"
        if self.weights is not None:
            read += f", weighted by column {self.weights} (total {self.total_weight:,.10g})"
        left_out = f"left out {counted(self.empty, 'empty or N/A cell')}"
        if self.skipped:
            left_out += f" and {counted(self.skipped, 'text row')} (first {self.first_skipped})"
        parts = [read, left_out, *self.notes]
        if self.possible_total:
            parts.append(f"kept {self.possible_total}, although it is the sum of the others")
        return "; ".join(parts) + "."
