"""One pass over the rows of data, in which each is read, counted as left out, or refused."""

import math
import re
import statistics
from collections.abc import Sequence

from threshgym.distributions.datafiles.cells import is_missing, is_number, is_text
from threshgym.distributions.datafiles.choice import label
from threshgym.distributions.datafiles.column import Column
from threshgym.distributions.datafiles.layout import Layout
from threshgym.distributions.datafiles.options import Options, option
from threshgym.distributions.datafiles.table import (
    UNCALCULATED,
    Cell,
    Row,
    Table,
    cell_at,
    cell_text,
    column_of,
    filled,
)
from threshgym.support.errors import InputError, shorten

_TOTAL_WORDS = (
    *("total", "totals", "grand total", "subtotal", "sum", "average", "summe", "gesamt"),
    *("insgesamt", "totale", "totaal", "razem", "ogółem", "итого", "合计", "总计", "合計", "합계"),
)
# Spelled out in advance, so that a row costs one look-up.
_TOTALS = frozenset(
    spelling + ending
    for word in _TOTAL_WORDS
    for spelling in (word, word.upper(), word.title(), word.capitalize())
    for ending in ("", ":", " ", ": ")
)

_ADVICE = {
    re.escape(UNCALCULATED): "a formula saved without its result. Open the workbook in a "
    "spreadsheet and save it again",
    r".*\d\s*%": "a percentage. Remove the percent signs",
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b.*|\d+:\d\d.*": "a date or a time. Choose another column",
    r"#\S+[!?]": "a spreadsheet error. Correct it",
    r".*\ufffd.*": f"which did not decode. Give the file's {option('encoding')}",
}


class Body:
    """The chosen columns, values first, and the counts of the rows left out."""

    def __init__(self, table: Table, layout: Layout, indices: list[int], options: Options) -> None:
        self._table, self._layout, self._indices = table, layout, indices
        self._skip_text = options.skip_text
        self.columns = [
            Column(label(layout.names, index), table.unit, options.decimal) for index in indices
        ]
        self.empty = self.skipped = 0
        self.first_skipped = self.possible_total = ""

    def read(self) -> None:
        """Read the table to its end."""
        layout, width = self._layout, len(self._layout.names)
        usual = statistics.mode(len(cells) for _, cells in layout.sample)
        usual = max(usual, width)
        first, wordy = layout.used[0], self._first_text_column()
        add_value, add_weight = self.columns[0].add, self.columns[-1].add
        value_at, weight_at = self._indices[0], self._indices[-1]
        # In a table of one column, a blank row between two others is an empty cell.
        is_list = len(layout.used) == 1
        previous = layout.sample[0][0]
        last: Row | None = None

        for line, cells in self._table.rows:
            if len(cells) != usual or (usual > width and any(cells[width:])):
                if not filled(cells) or not self._check_width(line, cells, usual):
                    continue
                cells = [*cells, *[""] * (width - len(cells))]
            if cells[first] in _TOTALS or cells[wordy] in _TOTALS:
                self._total(line, cells[first] if cells[first] in _TOTALS else cells[wordy])
            elif not add_value(line, cells[value_at]):
                if not filled(cells):
                    continue
                self._leave_out(line, cells)
            elif weight_at != value_at and not add_weight(line, cells[weight_at]):
                self.columns[0].remove_last()
                self._leave_out(line, cells)
            else:
                last = line, cells
            if is_list:
                self.empty += line - previous - 1 if line > previous else 0
                previous = line
        if last is not None:
            self._check_unlabelled_total(*last)

    def _first_text_column(self) -> int:
        sample, used = self._layout.sample, self._layout.used
        return next((at for at in used if any(map(is_text, column_of(sample[:1], at)))), used[0])

    def _check_width(self, line: int, cells: Sequence[Cell], usual: int) -> bool:
        """Whether to read a row of unusual length. In text, its cells may have moved."""
        delimiter, width = self._table.delimiter, len(self._layout.names)
        if delimiter is None:
            return True
        # The stray separator may be the one in an unquoted 1,234.
        is_split = len(cells) > usual and delimiter == "," and self._splits_number(cells, width)
        if len(cells) >= width and not filled(cells[width:]) and not is_split:
            return True
        is_note = not any(map(is_number, cells))
        text = cells[filled(cells)[0]]
        if is_note and self._skip_text:
            self._skip(line, text)
            return False
        fix = "Give every line the same cells, and quote any that holds the separator"
        raise InputError(
            f"Line {line}, which starts with {shorten(cell_text(text))}, has {len(cells)} "
            f"cell{'s' * (len(cells) > 1)} where the table has {width}. {fix}"
            + (f", or leave out notes with {option('skip_text', True)}." if is_note else ".")
        )

    def _splits_number(self, cells: Sequence[Cell], width: int) -> bool:
        return any(
            is_number(cells[index]) and re.match(r"\d", str(cells[index + 1]))
            for index in range(min(max(self._indices) + 1, width))
        )

    def _leave_out(self, line: int, cells: Sequence[Cell]) -> None:
        for column, index in zip(self.columns, self._indices, strict=True):
            cell = cell_at(cells, index)
            if is_missing(cell) or is_number(cell):
                continue
            if self._skip_text:
                return self._skip(line, cell)
            known = (why for form, why in _ADVICE.items() if re.fullmatch(form, cell_text(cell)))
            advice = next(known, "which is not a number. Replace it with one")
            raise InputError(
                f"{column.where(line, cell)}, {advice}, or leave out such rows with "
                f"{option('skip_text', True)}. Leaving out the largest values changes the answer."
            )
        self.empty += 1

    def _total(self, line: int, cell: Cell) -> None:
        if not self._skip_text:
            raise InputError(
                f"{self._table.unit.title()} {line}, with {shorten(cell_text(cell))}, looks like "
                f"a total of other rows. Delete it, or leave it out with "
                f"{option('skip_text', True)}. If it is data, give it another label."
            )
        self._skip(line, cell)

    def _check_unlabelled_total(self, line: int, cells: Sequence[Cell]) -> None:
        """A last value that is the sum of the others would pass for the top of the law."""
        values = self.columns[0].values
        if len(values) < 4 or not values[-1]:
            return
        if math.isclose(sum(values), 2 * values[-1], rel_tol=1e-9):
            usual = min(len(filled(row)) for _, row in self._layout.sample[:3])
            if len(filled(cells)) < usual:
                self._total(line, cells[self._indices[0]])
                for column in self.columns:
                    column.remove_last()
            else:
                self.possible_total = f"{self._table.unit} {line}"

    def _skip(self, line: int, cell: Cell) -> None:
        self.skipped += 1
        if not self.first_skipped:
            self.first_skipped = f"{shorten(cell_text(cell))} on {self._table.unit} {line}"
