"""One pass over the rows of data, in which each is read, counted as left out, or refused."""

import itertools
import re
from array import array
from collections import deque
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from threshgym.datafiles import summaries
from threshgym.datafiles.cells import is_missing, is_number, is_text
from threshgym.datafiles.choice import choose_columns, doubts_about
from threshgym.datafiles.column import Column
from threshgym.datafiles.keywords import Options, listing, option
from threshgym.datafiles.layout import find_layout
from threshgym.datafiles.rows import (
    UNCALCULATED,
    Cell,
    DataTable,
    Row,
    cell_text,
    column_of,
    filled,
)
from threshgym.datafiles.widths import Widths
from threshgym.distributions.finite import LARGEST_VALUE
from threshgym.distributions.reading import Reading, counted
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_DISTINCT_BOXES

# What to say of a cell that is no number. The first pattern that fits it counts.
_ADVICE = {
    re.escape(UNCALCULATED): "a formula saved without its result. Save it again in a spreadsheet",
    r".*\d\s*%": "a percentage among plain numbers. Write them all alike",
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}(\b|T).*|\d+:\d\d.*": "a date or a time. Choose another column",
    r"#\S+[!?]": "a spreadsheet error. Correct it",
    r".*\ufffd.*": f"which did not decode. Give the file's {option('encoding')}",
    r"(?s).*": "which is not a number. Replace it with one",
}
# "250 e", "12 kg" and "more than 500", but not "#DIV/0!" or "Source: 2021 survey".
_STANDS_FOR_A_VALUE = re.compile(rf"(?!#|.*: )(\D{{0,12}}\d|.*\d$)|{re.escape(UNCALCULATED)}")
_OR_SKIP = f", or leave out such rows with {option('skip_text', True)}."


class Body:
    """Once `read`, `numbers` holds the values, and then the weights if there are any."""

    def __init__(self, table: DataTable, options: Options) -> None:
        layout = find_layout(table, options)
        self._table = table
        self._options = options
        self._layout = layout
        self._indices, self._by = choose_columns(layout, options)
        self._columns = {
            at: Column(layout.label(at), column_of(layout.sample, at), table, options.decimal)
            for at in self._indices
        }
        self._empty = 0
        self._skipped = 0
        self._first_skipped = ""
        self._refusal = ""  # It is held back until the end: see `_skip`.
        self._widths = Widths(table, layout, self._indices)
        self._labels = summaries.label_columns(layout, self._by)
        self._last_rows: deque[Row] = deque(maxlen=summaries.FOOTER_ROWS)
        self._previous_line = layout.sample[0][0] - 1
        self._groups: dict[str, int] = {}
        self._members = array("i")  # The group of each value.

    def read(self) -> None:
        """Read the table to its end."""
        # Wide rows go in small batches, to bound the memory.
        batch_size = 1 + 2000 // max(10, self._widths.usual)
        while batch := list(itertools.islice(self._table.rows, batch_size)):
            if self._by is not None or not self._add_plain_rows(batch):
                for line, cells in batch:
                    self._add_row(line, cells)
        last_rows = list(self._last_rows)
        if not last_rows:
            names = " and in column ".join(column.label for column in self._columns.values())
            none = f"No row has a number in column {names}. Give another {option('column')}."
            raise InputError(self._refusal or none)
        numbers = [column.finish(self._layout.decimal_clue) for column in self._columns.values()]
        footer = summaries.footer_length(numbers[0], last_rows, self._layout)
        for line, cells in last_rows[len(last_rows) - footer :]:
            self._skip_summary(line, next(filter(is_text, cells), cells[self._indices[0]]))
        if self._refusal:
            raise InputError(self._refusal)
        self.numbers = [column[: len(column) - footer] for column in numbers]
        for index, place in ((0, "first"), (-1, "last")):
            if len(numbers) == 1 and summaries.is_sum_of_others(self.numbers[0], index):
                self._table.doubts.append(f"kept the {place} value, the sum of all the others")

    def groups(self) -> dict[str, np.ndarray]:
        """Each group's places in `numbers`, in order of first appearance."""
        members = np.asarray(self._members)[: len(self.numbers[0])]
        weights = self.numbers[1] if len(self.numbers) > 1 else None
        totals = np.bincount(members, weights, len(self._groups))
        unusable = listing(shorten(name) for name, at in self._groups.items() if not totals[at])
        if unusable:
            if not self._options.skip_text or not totals.any():
                raise InputError(f"There is no value to read for {unusable}. Add some{_OR_SKIP}")
            self._table.doubts.append(f"left out the groups with no value: {unusable}")
        rows = np.split(members.argsort(kind="stable"), np.bincount(members).cumsum())
        self._table.notes.append(f"made {counted(int(sum(totals > 0)), 'group')} of the rows")
        return {name: rows[at] for name, at in self._groups.items() if totals[at]}

    def reading(self, name: str) -> Reading:
        """The account of the file with this name."""
        table = self._table
        values, *weights = self.numbers
        source = shorten(name, 100)
        if table.sheet:
            source = f"sheet {shorten(table.sheet)} in {source}"
        notes = list(table.notes)
        if table.comments:
            notes.append(f"passed over {counted(len(table.comments), 'comment line')}")
        return Reading(
            source=source,
            column=self._layout.label(self._indices[0]),
            weights=self._layout.label(self._indices[1]) if weights else None,
            count=len(values),
            total_weight=float(weights[0].sum() if weights else len(values)),
            empty=self._empty,
            skipped=self._skipped,
            first_skipped=self._first_skipped,
            notes=tuple(notes),
            doubts=(*table.doubts, *doubts_about(self._indices, self._layout, self._options)),
        )

    def _add_plain_rows(self, batch: list[Row]) -> bool:
        """Store a whole batch, much faster, if no row of it needs a closer look."""
        rows = list(map(itemgetter(1), batch))
        last_line = batch[-1][0]
        if set(map(len, rows)) != {self._widths.usual}:
            return False
        unnamed = range(self._widths.columns, self._widths.usual)
        if any(any(map(itemgetter(at), rows)) for at in unnamed):
            return False
        if any(summaries.TOTALS.intersection(map(itemgetter(at), rows)) for at in self._labels):
            return False
        has_gaps = last_line - self._previous_line != len(rows)
        if has_gaps and len(self._layout.used) == 1:
            return False
        found = {each: [each.plain(row[at]) for row in rows] for at, each in self._columns.items()}
        # The sum is NaN if any value is.
        if not all(min(values) >= 0 and sum(values) <= LARGEST_VALUE for values in found.values()):
            return False
        for column, values in found.items():
            column.points.fromlist(values)
            column.commas.fromlist(values)
        self._last_rows.extend(batch)
        self._previous_line = last_line
        return True

    def _add_row(self, line: int, cells: Sequence[Cell]) -> None:
        width = self._widths.columns
        usual = self._widths.usual
        if len(cells) != usual or (usual > width and any(cells[width:])):
            if not filled(cells) or not self._check_width(line, cells):
                return
            cells = [*cells, *[""] * (width - len(cells))]
        if totals := [cells[at] for at in self._labels if cells[at] in summaries.TOTALS]:
            self._skip_summary(line, totals[0])
        elif not self._store(line, cells):
            if not filled(cells):
                return
            self._leave_out(line, cells)
        # In a table of one column, a blank row between two others is an empty cell.
        if line - self._previous_line > 1 and len(self._layout.used) == 1:
            gap = range(self._previous_line + 1, line)
            self._empty += sum(at not in self._table.comments for at in gap)
        self._previous_line = line

    def _store(self, line: int, cells: Sequence[Cell]) -> bool:
        """Keep a row's numbers and its group, if it has them all."""
        if self._by is not None:
            name = cell_text(cells[self._by])
            if not name:
                return False
            group = self._groups.setdefault(name, len(self._groups))
            if group == MAX_DISTINCT_BOXES:
                raise InputError(f"It has over {group:,} groups. Give another {option('by')}.")
        found = []
        for at, column in self._columns.items():
            pair = column.read(line, cells[at])
            if pair is None:
                return False
            found.append((column, pair))
        for column, (point, comma) in found:
            column.points.append(point)
            column.commas.append(comma)
        if self._by is not None:
            self._members.append(group)
        self._last_rows.append((line, cells))
        return True

    def _check_width(self, line: int, cells: Sequence[Cell]) -> bool:
        """Whether to read a row of unusual length."""
        fault = self._widths.fault(line, cells)
        if fault is None:
            return True
        if any(map(is_number, cells)):
            raise InputError(f"{fault}.")
        is_value = any(_STANDS_FOR_A_VALUE.match(str(cell)) for cell in cells)
        self._skip(line, cell_text(cells[filled(cells)[0]]), fault, is_value=is_value)
        return False

    def _leave_out(self, line: int, cells: Sequence[Cell]) -> None:
        """Account for a row that lacks a value, a weight or a group."""
        for at, column in self._columns.items():
            if not is_missing(cells[at]) and not column.takes(cells[at]):
                self._skip_text(line, cell_text(cells[at]), column)
                return
        if self._by is None or any(is_missing(cells[at]) for at in self._indices):
            self._empty += 1
            return
        by = self._layout.label(self._by)
        fault = f"{self._table.where(line)} has no group in column {by}. Fill it in"
        self._skip(line, cell_text(cells[self._indices[0]]), fault, is_value=True)

    def _skip_text(self, line: int, text: str, column: Column) -> None:
        layout = self._layout
        advice = next(why for form, why in _ADVICE.items() if re.fullmatch(form, text))
        is_lone_word = len(layout.used) == 1 and not re.search(r"\d", text)
        may_be_header = self._table.names is None and (is_lone_word or not any(layout.names))
        hint = ""
        if may_be_header and line == layout.sample[0][0]:
            hint = f" If this {self._table.unit} is the header, give {option('header', line)}."
        fault = f"{column.where(line, text)}, {advice}"
        self._skip(line, text, fault, is_value=bool(_STANDS_FOR_A_VALUE.match(text)), hint=hint)

    def _skip_summary(self, line: int, cell: Cell) -> None:
        text = cell_text(cell)
        row = f"{self._table.where(line)}, with {shorten(text)},"
        fault = f"{row} looks like a total or an average. Delete it"
        self._skip(line, text, fault, is_value=False, hint=" If it is data, give it another label.")

    def _skip(self, line: int, text: str, fault: str, *, is_value: bool, hint: str = "") -> None:
        """Count a row that `skip_text` leaves out. Without that option, the file is refused.

        The refusal waits for the end, so that it advises `skip_text` only if no value would be
        lost. `is_value` says that this row may stand for one, as "698 and over" does.
        """
        place = f"{shorten(text)} on {self._table.unit} {line}"
        if not self._options.skip_text:
            if is_value:
                raise InputError(f"{fault}. Leaving it out would change the answer.{hint}")
            self._refusal = self._refusal or fault + _OR_SKIP + hint
            is_all_text = self._skipped > len(self._layout.sample) and not self._last_rows
            if is_all_text:
                raise InputError(self._refusal)
        elif is_value and "real values" not in "".join(self._table.doubts):
            self._table.doubts.append(f"left out what may be real values, such as {place}")
        self._skipped += 1
        self._first_skipped = self._first_skipped or place
