"""The one shape that every format is turned into: a stream of numbered rows."""

import contextlib
import errno
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_ATOMS

# A float is a number that the format itself stores as one, and NaN its mark for "missing".
Cell = str | float
Row = tuple[int, Sequence[Cell]]

# Stands in for a workbook formula that was saved without its result.
UNCALCULATED = "=(formula)"

# As many as a spreadsheet holds.
MAX_COLUMNS = 16_384
MAX_LINE_CHARACTERS = 2**20

# The shape of a table is told from this much of its start.
HEAD_ROWS = 1_000
HEAD_CELLS = 200_000


@dataclass
class DataTable:
    """Rows, each with the number by which the user can find it, and what the format tells.

    Attributes:
        rows: The rows that are still to be read.
        unit: What messages call a row: "line", "row" or "item".
        names: The columns' names, or None if a header must be looked for among the rows.
        delimiter: In text, what separates the cells.
        sheet: In a workbook, the sheet's name.
        notes: Phrases for the `Reading`, on how the file was understood.
        doubts: Phrases for the `Reading`, on guesses that could change the values.
        comments: In text, the numbers of the comment lines.
        quoted: In text, whether words are quoted and numbers bare, as R writes them.
    """

    rows: Iterator[Row]
    unit: str
    names: list[str] | None = None
    delimiter: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    comments: set[int] = field(default_factory=set)
    quoted: bool = False

    def where(self, line: int) -> str:
        """A row at the start of a sentence."""
        return f"{self.unit.title()} {line}"

    def peek(self, start: int = 0) -> list[Row]:
        """The first rows from number `start` on that hold anything. They stay in the stream."""
        head: list[Row] = []
        size = 0
        for number, cells in self.rows:
            if number >= start and filled(cells):
                head.append((number, cells))
                size += len(cells)
                if len(head) == HEAD_ROWS or size > HEAD_CELLS:
                    break
        self.rows = itertools.chain(head, self.rows)
        return head


def as_cell(value: object, missing: Cell = math.nan) -> Cell:
    """A library's value. Dates and booleans become text, so that neither is taken for a number."""
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return missing if value is None else str(value)


def filled(cells: Sequence[Cell]) -> list[int]:
    """The indices of the cells that show something. Old DOS programs end a file with Ctrl-Z."""
    return [at for at, cell in enumerate(cells) if cell != "" and str(cell).strip().strip("\0\x1a")]


def column_of(rows: Iterable[Row], index: int) -> list[Cell]:
    """One cell from each row, which may stop short of it."""
    return [cells[index] if index < len(cells) else "" for _, cells in rows]


def cell_text(cell: Cell) -> str:
    """A cell as the user sees it: a workbook stores the column name 2021 as a number."""
    if isinstance(cell, str):
        return cell.strip()
    return "" if math.isnan(cell) else f"{cell:.15g}"


def check_size(rows: float = 0, columns: int = 0) -> None:
    """Refuse a table with more rows than a law may have values, or wider than any spreadsheet."""
    if rows > MAX_ATOMS:
        fix = "Take a sample, or round the values and save each once with its count"
        raise InputError(f"It has more rows than the limit of {MAX_ATOMS:,}. {fix}.")
    if columns > MAX_COLUMNS:
        fix = "Save the values one below the other"
        raise InputError(f"It has {columns:,} columns, over the limit of {MAX_COLUMNS:,}. {fix}.")


@contextlib.contextmanager
def explaining(kind: str) -> Iterator[None]:
    """Report any error as damage to the file, which can make a library raise nearly anything."""
    try:
        yield
    except Exception as error:
        is_shortage = getattr(error, "errno", None) in (errno.ENOMEM, errno.ENOSPC)
        if is_shortage or isinstance(error, InputError | MemoryError | ImportError):
            raise
        fix = "Get it again, or save it anew with no password"
        raise InputError(f"The {kind} is damaged, cut short or locked. {fix}.") from error
