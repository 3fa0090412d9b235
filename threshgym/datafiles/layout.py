"""The shape of a table, worked out from its first rows."""

import functools
import itertools
import re
import statistics
from dataclasses import dataclass

from threshgym.datafiles.cells import (
    UNIT,
    decimal_mark_in,
    is_label,
    is_missing,
    is_number,
    is_text,
)
from threshgym.datafiles.header import EUROSTAT, ID_NAME, counts_rows, find_header, numeric_columns
from threshgym.datafiles.keywords import Options, name_key, option
from threshgym.datafiles.rows import Cell, DataTable, Row, cell_text, check_size, column_of, filled
from threshgym.distributions.reading import counted
from threshgym.support.errors import InputError, shorten

_LONG_ROWS = "The rows have one cell more than the header. If they start with their names, give"
# As Eurostat writes a value with its status: "250 e" or ": m".
_FLAGGED = re.compile(r"(:|-?\d[\d.,]*)\s*[a-zA-Z@]{1,6}")


@dataclass(frozen=True)
class Layout:
    """Where a table's data starts, and what its columns are called.

    Attributes:
        names: Each column's name, which is empty if it has none.
        sample: The first rows of data.
        titles: How many rows above the header were passed over.
        has_row_names: Whether the first column names the rows.
        header_cells: The length of the header, with any empty cells at its end.
    """

    names: list[str]
    sample: list[Row]
    titles: int = 0
    has_row_names: bool = False
    header_cells: int = 0

    def label(self, index: int) -> str:
        """A column as messages show it, with any control characters spelled out."""
        return shorten(self.names[index]) if self.names[index] else str(index + 1)

    @functools.cached_property
    def used(self) -> list[int]:
        """The columns that have a name or, in the sample, any content."""
        seen = {index for _, cells in self.sample for index in filled(cells)}
        return [index for index, name in enumerate(self.names) if name or index in seen]

    @functools.cached_property
    def numeric(self) -> list[int]:
        """The columns of numbers. Generous, so that one spoilt by text is not passed over."""
        return numeric_columns(self.sample, self.used, texts_per_number=4)

    @functools.cached_property
    def decimal_clue(self) -> str | None:
        """The decimal mark that the sample shows, in any column, unless it shows both."""
        marks = {decimal_mark_in(cell) for _, cells in self.sample for cell in cells} - {None}
        return marks.pop() if len(marks) == 1 else None


def find_layout(table: DataTable, options: Options) -> Layout:
    """Work out the layout, and move the table's stream on to its first row of data."""
    if table.names is not None and options.header is not None:
        raise InputError(f"This format has no header row to choose. Drop {option('header')}.")
    head = table.peek(options.header or 0)
    if not head:
        if options.header:
            raise InputError(f"It ends before the {table.unit} given as {option('header')}.")
        raise InputError("It holds no values. Check that it was saved with its data.")
    if table.names is not None:
        return Layout(table.names, head)
    number, cells = head[0]
    if len(head) == 1 and not (options.columns or options.header or any(map(is_text, cells))):
        column: list[Row] = [(number, [cells[index]]) for index in filled(cells)]
        table.rows = iter(column)  # It was a list in one row.
        return Layout([""], column)
    if any(EUROSTAT.fullmatch(cell_text(cells[0])) for _, cells in head):
        table.rows = map(_unflagged, table.rows)
        table.notes.append("read the numbers without Eurostat's status flags")
        head = table.peek()

    check_size(columns=max(len(cells) for _, cells in head))
    header, skipped = find_header(head, table, options)
    sample = head[skipped:]
    if not sample:
        raise InputError("It has column names but no rows below them. Save it with its data.")
    # Over row names, the header is short enough to pass for a title.
    is_short = skipped and len(head[skipped - 1][1]) + 1 == len(sample[0][1])
    if header is None and is_short and _look_like_row_names(sample, table):
        header = head[skipped - 1]
    titles = skipped if header is None else skipped - 1
    if titles:
        table.notes.append(f"passed over {counted(titles, f'title {table.unit}')}")
    if header is None and options.header is None:
        table.notes.append("found no header")
    if header and (unit := _unit(sample)):
        table.notes.append(f"took {table.unit} {sample[0][0]}, with {shorten(unit)}, for units")
        sample = sample[1:]
        skipped += 1
    table.rows = itertools.islice(table.rows, skipped, None)

    names = [cell_text(cell) for cell in header[1]] if header else []
    has_row_names = _has_row_names(names, sample, table, options)
    if has_row_names and names[0]:
        names.insert(0, "")
    width = _width(names, sample, table)
    padded = names + [""] * width
    return Layout(padded[:width], sample, titles, has_row_names, header_cells=len(names))


def _width(names: list[str], sample: list[Row], table: DataTable) -> int:
    """How many columns there are. In text, what a trailing separator adds is no column."""
    ends = [filled(cells)[-1] + 1 for _, cells in sample]
    if not table.delimiter:
        width = max(ends)
    elif names:
        width = min(len(names), statistics.mode(ends))
    else:
        width = min(max(ends), statistics.mode(len(cells) for _, cells in sample))
    last_named = max(filled(names), default=-1)
    return max(width, last_named + 1)


def _unflagged(row: Row) -> Row:
    number, cells = row
    bare = list(cells[:1])
    for cell in cells[1:]:
        flagged = _FLAGGED.fullmatch(cell_text(cell))
        bare.append(flagged[1] if flagged else cell)
    return number, bare


def _unit(sample: list[Row]) -> str | None:
    """A unit that the first row has above numbers, if that row holds nothing like a value."""
    texts = [cell_text(cell) for cell in sample[0][1]]
    if not all(is_label(text) or is_missing(text) for text in texts):
        return None
    for index, text in enumerate(texts):
        if UNIT.fullmatch(text) and any(map(is_number, column_of(sample, index))):
            return text
    return None


def _look_like_row_names(sample: list[Row], table: DataTable) -> bool:
    """Whether the first cells count the rows, or all differ and are quoted in R's way."""
    first = column_of(sample, 0)
    return counts_rows(first) or (table.quoted and len(set(first)) == len(first))


def _has_row_names(names: list[str], sample: list[Row], table: DataTable, options: Options) -> bool:
    """Whether the first column names the rows. The table is told if so."""
    sample = [row for row in sample if any(map(is_number, row[1]))]
    rows = [[cell_text(cell) for cell in cells] for _, cells in sample]
    first = column_of(sample, 0)
    mark = table.delimiter
    if not (mark and rows and any(names)) or len(set(first)) < len(first):
        return False
    is_sure = _look_like_row_names(sample, table)
    is_header_short = all(len(row) == len(names) + 1 for row in rows)
    if not names[0]:
        if not is_sure:
            return False
    elif not is_header_short:
        return False
    elif not any(filled(row[-1:]) for row in rows):
        if _ends_in_stray_separator(names, first, table, options):
            return False
        is_sure = False
    elif not is_sure and not options.delimiter and mark in ", ":
        _check_no_number_is_split(rows, mark)
    remarks = table.notes if is_sure else table.doubts
    remarks.append("took the first column for row names")
    return True


def _ends_in_stray_separator(
    names: list[str], first: list[Cell], table: DataTable, options: Options
) -> bool:
    """Every row has one more cell than the header, and its last is empty. Tell which is extra."""
    keys = [name_key(name) for name in names]
    asked = [at for at, key in enumerate(keys) if key in options.names]
    if not asked or asked[-1] == filled(names)[-1] or ID_NAME.search(keys[0]):
        return True
    if not counts_rows(first):
        table.doubts.append("took each row's extra cell for a stray separator, not a row name")
        return True
    if table.delimiter == "\t" and name_key(options.column) == keys[0]:
        return False
    if_named = option("column", asked[0] + 2)
    if_stray = option("column", asked[0] + 1)
    raise InputError(f"{_LONG_ROWS} {if_named}; if they end in a stray separator, {if_stray}.")


def _check_no_number_is_split(rows: list[list[str]], mark: str) -> None:
    """Each row's extra cell may be its name, or half of an unquoted number such as 1,234."""
    starts_with_numbers = all(is_number(row[0]) for row in rows)
    has_halves = any(
        all(is_number(mark.join(row[at : at + 2])) for row in rows)
        for at in range(len(rows[0]) - 1)
    )
    if starts_with_numbers or has_halves:
        other = f"if a cell such as 1{mark}234 was split, quote it"
        raise InputError(f"{_LONG_ROWS} {option('delimiter', mark)}; {other}.")
