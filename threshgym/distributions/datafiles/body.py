"""One pass over the rows of data, in which each is read, counted as left out, or refused."""

import re
import statistics
from collections import deque
from collections.abc import Sequence

from threshgym.distributions.datafiles import summaries
from threshgym.distributions.datafiles.cells import is_missing, is_number, is_text
from threshgym.distributions.datafiles.choice import label
from threshgym.distributions.datafiles.column import column_for
from threshgym.distributions.datafiles.layout import Layout
from threshgym.distributions.datafiles.options import Options, option
from threshgym.distributions.datafiles.table import (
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

    def read(self) -> list[Floats]:
        """Read the table to its end, and return the numbers in each chosen column."""
        last_rows = self._read_rows()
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

    def _read_rows(self) -> list[Row]:
        """Store every row's numbers, and return the last few rows that had any."""
        layout, width = self._layout, len(self._layout.names)
        usual = max(width, statistics.mode(len(cells) for _, cells in layout.sample))
        labels, totals = summaries.label_columns(layout), summaries.TOTALS
        first, second = (labels[0], labels[-1]) if labels else (0, 0)
        totals = totals if labels else frozenset()
        add_value, add_weight = self._columns[0].add, self._columns[-1].add
        value_at, weight_at = self._indices[0], self._indices[-1]
        # In a table of one column, a blank row between two others is an empty cell.
        is_list = len(layout.used) == 1
        previous = layout.sample[0][0]
        last_rows: deque[Row] = deque(maxlen=summaries.FOOTER_ROWS)

        for line, cells in self._table.rows:
            if len(cells) != usual or (usual > width and any(cells[width:])):
                if not filled(cells) or not self._check_width(line, cells, usual):
                    continue
                cells = [*cells, *[""] * (width - len(cells))]
            if cells[first] in totals or cells[second] in totals:
                self._summary(line, cells[first] if cells[first] in totals else cells[second])
            elif not add_value(line, cells[value_at]):
                if not filled(cells):
                    continue
                self._leave_out(line, cells)
            elif weight_at != value_at and not add_weight(line, cells[weight_at]):
                self._columns[0].remove_last()
                self._leave_out(line, cells)
            else:
                last_rows.append((line, cells))
            if is_list:
                self.empty += line - previous - 1 if line > previous else 0
                previous = line
        return list(last_rows)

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
