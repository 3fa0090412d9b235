"""The shape of a table, worked out from its first rows."""

import functools
import itertools
import statistics
from dataclasses import dataclass

from threshgym.datafiles.cells import is_number, is_text, parse_number
from threshgym.datafiles.header import find_header
from threshgym.datafiles.options import Options, option
from threshgym.datafiles.table import (
    Row,
    Table,
    cell_text,
    check_width,
    column_of,
    filled,
)
from threshgym.support.errors import InputError


@dataclass(frozen=True)
class Layout:
    """Each column's name, empty if it has none, the first rows of data, and a count of titles."""

    names: list[str]
    sample: list[Row]
    titles: int = 0

    @functools.cached_property
    def used(self) -> list[int]:
        """The columns that have a name or, in the sample, any content."""
        named = {index for index, name in enumerate(self.names) if name}
        seen = {index for _, cells in self.sample for index in filled(cells)}
        return sorted(index for index in named | seen if index < len(self.names))

    @functools.cached_property
    def numeric(self) -> list[int]:
        """The columns of numbers. Generous, so that one spoilt by text is not passed over."""
        columns = {index: column_of(self.sample, index) for index in self.used}
        return [
            index
            for index, cells in columns.items()
            if 4 * sum(map(is_number, cells)) >= max(1, sum(map(is_text, cells)))
        ]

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
    head = table.peek(options.header or 0)
    if not head:
        if options.header:
            raise InputError(f"It ends before the {table.unit} given as {option('header')}.")
        raise InputError("It holds no values. Check that it was saved with its data.")
    if table.names is not None:
        return Layout(table.names, head)
    if len(head) == 1 and _is_list_in_a_row(head[0], options):
        number, cells = head[0]
        column: list[Row] = [(number, [cells[index]]) for index in filled(cells)]
        table.rows = iter(column)
        return Layout([""], column)

    check_width(max(len(cells) for _, cells in head))
    header, skipped = find_header(head, table.unit, options)
    sample = head[skipped:]
    if not sample:
        raise InputError("It has column names but no rows below them. Save it with its data.")
    table.rows = itertools.islice(table.rows, skipped, None)
    if titles := skipped - (header is not None):
        table.notes.append(f"passed over {titles} title {table.unit}{'s' * (titles > 1)}")
    if header is None and options.header is None:
        table.notes.append("found no header")

    names = [cell_text(cell) for cell in header[1]] if header else []
    width = _width(names, sample, is_text_file=table.delimiter is not None)
    return Layout((names + [""] * width)[:width], sample, titles)


def _is_list_in_a_row(row: Row, options: Options) -> bool:
    return not options.columns and not options.header and not any(map(is_text, row[1]))


def _width(names: list[str], sample: list[Row], is_text_file: bool) -> int:
    """The number of columns, not counting what a trailing separator adds."""
    named = filled(names)[-1] + 1 if names else 0
    ends = [filled(cells)[-1] + 1 for _, cells in sample]
    if not is_text_file:
        return max(named, *ends)
    if names:
        return max(named, min(len(names), statistics.mode(ends)))
    return min(max(ends), statistics.mode(len(cells) for _, cells in sample))
