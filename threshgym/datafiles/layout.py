"""The shape of a table, worked out from its first rows."""

import functools
import itertools
import re
import statistics
from dataclasses import dataclass

from threshgym.datafiles.cells import UNIT, is_label, is_missing, is_number, is_text, parse_number
from threshgym.datafiles.header import EUROSTAT, ID_NAME, counts_rows, find_header, numeric_columns
from threshgym.datafiles.keywords import Options, name_key, option
from threshgym.datafiles.rows import Row, Table, cell_text, check_size, column_of, filled
from threshgym.distributions.reading import counted
from threshgym.support.errors import InputError, shorten

_LONG_ROWS = "The rows have one cell more than the header. If they start with their names, give"
_FLAGGED = re.compile(r"(:|-?\d[\d.,]*)\s*[a-zA-Z@]{1,6}")


@dataclass(frozen=True)
class Layout:
    """Each column's name, empty if it has none, the first rows of data, and a count of titles."""

    names: list[str]
    sample: list[Row]
    titles: int = 0
    has_row_names: bool = False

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
        numbers = (parse_number(cell) for _, cells in self.sample for cell in cells)
        marks = {number.mark for number in numbers if number is not None} - {None}
        return marks.pop() if len(marks) == 1 else None


def find_layout(table: Table, options: Options) -> Layout:
    """Work out the layout, and move the table's stream on to its first row of data."""
    if table.names is not None and options.header is not None:
        raise InputError(f"This format has no header row to choose. Drop {option('header')}.")
    if not (head := table.peek(options.header or 0)):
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
    if not (sample := head[skipped:]):
        raise InputError("It has column names but no rows below them. Save it with its data.")
    # Over row names, the header is short enough to pass for a title.
    is_short = skipped and len(head[skipped - 1][1]) + 1 == len(sample[0][1])
    if header is None and is_short and _look_like_row_names(sample, table):
        header = head[skipped - 1]
    if titles := skipped - (header is not None):
        table.notes.append(f"passed over {counted(titles, f'title {table.unit}')}")
    if header is None and options.header is None:
        table.notes.append("found no header")
    if header and (unit := _unit(sample)):
        table.notes.append(f"took {table.unit} {sample[0][0]}, with {shorten(unit)}, for units")
        sample, skipped = sample[1:], skipped + 1
    table.rows = itertools.islice(table.rows, skipped, None)

    names = [cell_text(cell) for cell in header[1]] if header else []
    if named_rows := _has_row_names(names, sample, table, options):
        names = [""] * bool(names[0]) + names
    # In text, what a trailing separator adds is no column.
    ends = [filled(cells)[-1] + 1 for _, cells in sample]
    width = max(ends)
    if table.delimiter:
        usual = statistics.mode(ends if names else (len(cells) for _, cells in sample))
        width = min(len(names) or width, usual)
    width = max([width, *(index + 1 for index in filled(names))])
    return Layout((names + [""] * width)[:width], sample, titles, named_rows)


def _unflagged(row: Row) -> Row:
    found = ((cell, _FLAGGED.fullmatch(cell_text(cell))) for cell in row[1][1:])
    return row[0], [*row[1][:1], *(flagged[1] if flagged else cell for cell, flagged in found)]


def _unit(sample: list[Row]) -> str | None:
    """A unit that the first row has above numbers, if that row holds nothing like a value."""
    texts = [cell_text(cell) for cell in sample[0][1]]
    above = (text for at, text in enumerate(texts) if any(map(is_number, column_of(sample, at))))
    is_words = all(is_label(text) or is_missing(text) for text in texts)
    return next(filter(UNIT.fullmatch, above), None) if is_words else None


def _look_like_row_names(sample: list[Row], table: Table) -> bool:
    """Whether the first cells count the rows, or all differ and are quoted in R's way."""
    first = column_of(sample, 0)
    return counts_rows(first) or (table.quoted and len(set(first)) == len(first))


def _has_row_names(names: list[str], sample: list[Row], table: Table, options: Options) -> bool:
    """Whether the first column names the rows. The table is told if so."""
    sample = [row for row in sample if any(map(is_number, row[1]))]
    rows, first = [[*map(cell_text, cells)] for _, cells in sample], column_of(sample, 0)
    is_sure, mark = _look_like_row_names(sample, table), table.delimiter
    if not (mark and rows and any(names)) or len(set(first)) < len(first):
        return False
    if not names[0] or {*map(len, rows)} != {len(names) + 1}:
        if names[0] or not is_sure:
            return False
    elif not any(filled(row[-1:]) for row in rows):
        # The extra cell is always empty, so it may as well come from a trailing separator.
        keys = [name_key(name) for name in names]
        asked = [at for at, key in enumerate(keys) if key in options.names]
        if not asked or asked[-1] == filled(names)[-1] or ID_NAME.search(keys[0]):
            return False
        if not counts_rows(first):
            table.doubts.append("took each row's extra cell for a stray separator, not a row name")
            return False
        if mark != "\t" or name_key(options.column) != keys[0]:
            one, other = (option("column", asked[0] + shift) for shift in (2, 1))
            raise InputError(f"{_LONG_ROWS} {one}; if they end in a stray separator, {other}.")
        is_sure = False
    elif not is_sure and not options.delimiter and mark in ", ":
        pairs = ([mark.join(row[at : at + 2]) for row in rows] for at in range(len(names)))
        if all(map(is_number, first)) or any(all(map(is_number, cells)) for cells in pairs):
            other = f"if a cell such as 1{mark}234 was split, quote it"
            raise InputError(f"{_LONG_ROWS} {option('delimiter', mark)}; {other}.")
    (table.notes if is_sure else table.doubts).append("took the first column for row names")
    return True
