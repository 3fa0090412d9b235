"""The one shape that every format is turned into: a stream of numbered rows."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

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

HEAD_ROWS = 1_000
HEAD_CELLS = 200_000


@dataclass
class Table:
    """Rows, each with the number by which the user can find it, and what the format tells.

    `names` is None when the header, if there is one, must be found among the rows. `delimiter` is
    set for text alone. `notes` and `doubts` collect phrases for the `Reading`.
    """

    rows: Iterator[Row]
    unit: str
    names: list[str] | None = None
    delimiter: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def peek(self, start: int = 0) -> list[Row]:
        """The first rows from number `start` on that hold anything. They stay in the stream."""
        head: list[Row] = []
        size = 0
        for row in self.rows:
            if row[0] >= start and filled(row[1]):
                head.append(row)
                size += len(row[1])
                if len(head) == HEAD_ROWS or size > HEAD_CELLS:
                    break
        self.rows = itertools.chain(head, self.rows)
        return head


def is_blank(cell: Cell) -> bool:
    """Whether a cell shows nothing. Old DOS programs end a file with Ctrl-Z."""
    return isinstance(cell, str) and not cell.strip().strip("\0\x1a")


def filled(cells: Sequence[Cell]) -> list[int]:
    """The indices of the cells that are not blank."""
    return [index for index, cell in enumerate(cells) if cell != "" and not is_blank(cell)]


def cell_at(cells: Sequence[Cell], index: int) -> Cell:
    """A cell of a row that may stop short of it."""
    return cells[index] if index < len(cells) else ""


def column_of(rows: Iterable[Row], index: int) -> list[Cell]:
    """One cell from each row."""
    return [cell_at(cells, index) for _, cells in rows]


def cell_text(cell: Cell) -> str:
    """A cell as the user sees it: a workbook stores the column name 2021 as a number."""
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def too_many_rows() -> InputError:
    """The refusal of a table with more rows than a law may have atoms."""
    return InputError(
        f"It has more rows than the limit of {MAX_ATOMS:,}. Take a sample, or round the values "
        "and save each once with its count."
    )


def check_width(columns: int) -> None:
    """Refuse a table that is wider than any spreadsheet."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"It has {columns:,} columns, over the limit of {MAX_COLUMNS:,}. "
            "Save the values one below the other."
        )
