"""One pass over the rows of data, in which each is read, counted as left out, or refused."""

import itertools
import re
import statistics
from collections import deque
from collections.abc import Sequence
from operator import itemgetter

from threshgym.datafiles import summaries
from threshgym.datafiles.cells import is_missing, is_number, is_text
from threshgym.datafiles.choice import label
from threshgym.datafiles.column import column_for
from threshgym.datafiles.layout import Layout
from threshgym.datafiles.options import Options, option
from threshgym.datafiles.table import (
    UNCALCULATED,
    Cell,
    Row,
    Table,
    cell_text,
    column_of,
    filled,
)
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten

_BATCH_ROWS = 200

_ADVICE = {
    re.escape(UNCALCULATED): "a formula saved without its result. Open the workbook in a "
    "spreadsheet and save it again",
    r".*\d\s*%": "a percentage among plain numbers. Write them all alike",
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b.*|\d+:\d\d.*": "a date or a time. Choose another column",
    r"#\S+[!?]": "a spreadsheet error. Correct it",
    r".*\ufffd.*": f"which did not decode. Give the file's {option('encoding')}",
}


class Body:
    """The chosen columns, values first, and the counts of the rows left out."""

    def __init__(self, table: Table, layout: Layout, indices: list[int], options: Options) -> None:
        self._table, self._layout, self._indices = table, layout, indices
        self._skip_text = options.skip_text
        self._columns = [
            column_for(column_of(layout.sample, at), label(layout.names, at), table, options)
            for at in indices
        ]
        self.empty = self.skipped = 0
        self.first_skipped = ""
        self._width = len(layout.names)
        self._usual = max(self._width, statistics.mode(len(cells) for _, cells in layout.sample))
        self._labels = summaries.label_columns(layout)
        self._last_rows: deque[Row] = deque(maxlen=summaries.FOOTER_ROWS)
        self._previous_line = layout.sample[0][0] - 1

    def read(self) -> list[Floats]:
        """Read the table to its end, and return the numbers in each chosen column."""
        # Wide rows go in small batches, to bound the memory.
        size = 1 + _BATCH_ROWS * 10 // max(10, self._usual)
        while batch := list(itertools.islice(self._table.rows, size)):
            if not self._add_plain_rows(batch):
                for line, cells in batch:
                    self._add_row(line, cells)
        last_rows = list(self._last_rows)
        if not last_rows:
            labels = " and in column ".join(column.label for column in self._columns)
            raise InputError(
                f"No row has a number in column {labels}. Choose another with {option('column')}."
            )
        numbers = [column.finish(self._layout.decimal_clue) for column in self._columns]
        footer = summaries.footer_length(numbers[0], last_rows, self._layout)
        for line, cells in last_rows[len(last_rows) - footer :]:
            self._summary(line, next(filter(is_text, cells), cells[self._indices[0]]))
        numbers = [column[: len(column) - footer] for column in numbers]
        for index, place in ((0, "first"), (-1, "last")):
            if len(numbers) == 1 and summaries.is_sum_of_others(numbers[0], index):
                self._table.doubts.append(f"kept the {place} value, the sum of all the others")
        return numbers

    def _add_plain_rows(self, batch: list[Row]) -> bool:
        """Store a whole batch, much faster, if no row of it needs a closer look."""
        rows, last_line = list(map(itemgetter(1), batch)), batch[-1][0]
        if (
            set(map(len, rows)) != {self._usual}
            or any(any(map(itemgetter(at), rows)) for at in range(self._width, self._usual))
            or any(summaries.TOTALS.intersection(map(itemgetter(at), rows)) for at in self._labels)
            or (len(self._layout.used) == 1 and last_line - self._previous_line != len(rows))
        ):
            return False
        found = [
            column.plain_values(list(map(itemgetter(index), rows)))
            for column, index in zip(self._columns, self._indices, strict=True)
        ]
        if not all(found):
            return False
        for column, values in zip(self._columns, found, strict=True):
            column.values.extend(values or ())
        self._last_rows.extend(batch[-summaries.FOOTER_ROWS :])
        self._previous_line = last_line
        return True

    def _add_row(self, line: int, cells: Sequence[Cell]) -> None:
        width, usual, columns = self._width, self._usual, self._columns
        if len(cells) != usual or (usual > width and any(cells[width:])):
            if not filled(cells) or not self._check_width(line, cells, usual):
                return
            cells = [*cells, *[""] * (width - len(cells))]
        if totals := [cells[at] for at in self._labels if cells[at] in summaries.TOTALS]:
            self._summary(line, totals[0])
        elif not columns[0].add(line, cells[self._indices[0]]):
            if not filled(cells):
                return
            self._leave_out(line, cells)
        elif len(columns) > 1 and not columns[1].add(line, cells[self._indices[1]]):
            columns[0].remove_last()
            self._leave_out(line, cells)
        else:
            self._last_rows.append((line, cells))
        # In a table of one column, a blank row between two others is an empty cell.
        if len(self._layout.used) == 1:
            self.empty += max(0, line - self._previous_line - 1)
        self._previous_line = line

    def _check_width(self, line: int, cells: Sequence[Cell], usual: int) -> bool:
        """Whether to read a row of unusual length. In text, its cells may have moved."""
        if self._table.delimiter is None or self._is_in_place(cells, usual):
            return True
        is_note = not any(map(is_number, cells))
        text = cells[filled(cells)[0]]
        if is_note and self._skip_text:
            self._skip(line, text)
            return False
        fix = "Give every line the same cells, and quote any that holds the separator"
        raise InputError(
            f"Line {line}, which starts with {shorten(cell_text(text))}, has {len(cells)} "
            f"cell{'s' * (len(cells) > 1)} where the table has {len(self._layout.names)}. {fix}"
            + (f", or leave out notes with {option('skip_text', True)}." if is_note else ".")
        )

    def _is_in_place(self, cells: Sequence[Cell], usual: int) -> bool:
        """Whether a line only has a separator too many, or lacks remarks at its end."""
        delimiter, width = self._table.delimiter, len(self._layout.names)
        if len(cells) < width:
            numeric = {*self._layout.numeric, *self._indices}
            is_whole = delimiter != " " and max(numeric) < len(cells)
            return is_whole and not any(is_text(cells[index]) for index in numeric)
        # The stray separator may be the one in an unquoted 1,234.
        may_be_split = len(cells) > usual and delimiter == ","
        return not filled(cells[width:]) and not any(
            is_number(cells[index]) and re.match(r"\d", str(cells[index + 1]))
            for index in range(max(self._indices) + 1 if may_be_split else 0)
        )

    def _leave_out(self, line: int, cells: Sequence[Cell]) -> None:
        for column, index in zip(self._columns, self._indices, strict=True):
            cell = cells[index]
            if is_missing(cell) or column.takes(cell):
                continue
            if self._skip_text:
                return self._skip(line, cell)
            known = (why for form, why in _ADVICE.items() if re.fullmatch(form, cell_text(cell)))
            advice = next(known, "which is not a number. Replace it with one")
            raise InputError(
                f"{column.where(line, cell)}, {advice}, or leave out such rows with "
                f"{option('skip_text', True)}. Leaving out the largest values changes the answer."
                + self._header_advice(line, cell)
            )
        self.empty += 1

    def _header_advice(self, line: int, cell: Cell) -> str:
        layout = self._layout
        is_word = len(layout.used) == 1 and not re.search(r"\d", cell_text(cell))
        is_unsure = self._table.names is None and (is_word or not any(layout.names))
        if is_unsure and line == layout.sample[0][0]:
            return f" If this {self._table.unit} is the header, give {option('header', line)}."
        return ""

    def _summary(self, line: int, cell: Cell) -> None:
        if not self._skip_text:
            raise InputError(
                f"{self._table.unit.title()} {line}, with {shorten(cell_text(cell))}, looks like "
                f"a total or an average of other rows. Delete it, or leave it out with "
                f"{option('skip_text', True)}. If it is data, give it another label."
            )
        self._skip(line, cell)

    def _skip(self, line: int, cell: Cell) -> None:
        self.skipped += 1
        if not self.first_skipped:
            self.first_skipped = f"{shorten(cell_text(cell))} on {self._table.unit} {line}"
