"""One pass over the rows of data, in which each is read, counted as left out, or refused."""

import itertools
import re
import statistics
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
from threshgym.datafiles.rows import UNCALCULATED, Cell, Row, Table, cell_text, column_of, filled
from threshgym.distributions.finite import LARGEST_VALUE
from threshgym.distributions.reading import Reading, counted
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_DISTINCT_BOXES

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

    def __init__(self, table: Table, options: Options) -> None:
        self._table, self._options = table, options
        self._layout = layout = find_layout(table, options)
        self._indices, self._by = choose_columns(layout, options)
        self._columns = {
            at: Column(layout.label(at), column_of(layout.sample, at), table, options.decimal)
            for at in self._indices
        }
        self._empty = self._skipped = 0
        self._first_skipped = self._refusal = ""
        self._width = len(layout.names)
        self._usual = max(self._width, statistics.mode(len(cells) for _, cells in layout.sample))
        self._labels = summaries.label_columns(layout, self._by)
        self._last_rows: deque[Row] = deque(maxlen=summaries.FOOTER_ROWS)
        self._previous_line = layout.sample[0][0] - 1
        self._groups: dict[str, int] = {}
        self._members = array("i")

    def read(self) -> None:
        """Read the table to its end."""
        # Wide rows go in small batches, to bound the memory.
        while batch := list(itertools.islice(self._table.rows, 1 + 2000 // max(10, self._usual))):
            if self._by is not None or not self._add_plain_rows(batch):
                for line, cells in batch:
                    self._add_row(line, cells)
        if not (last_rows := list(self._last_rows)):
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
        totals = np.bincount(members, (*self.numbers, None)[1], len(self._groups))
        if unusable := listing(shorten(key) for key, at in self._groups.items() if not totals[at]):
            if not self._options.skip_text or not totals.any():
                raise InputError(f"There is no value to read for {unusable}. Add some{_OR_SKIP}")
            self._table.doubts.append(f"left out the groups with no value: {unusable}")
        rows = np.split(members.argsort(kind="stable"), np.bincount(members).cumsum())
        self._table.notes.append(f"made {counted(int(sum(totals > 0)), 'group')} of the rows")
        return {name: rows[at] for name, at in self._groups.items() if totals[at]}

    def reading(self, name: str) -> Reading:
        """The account of the file with this name."""
        table, (values, *weights) = self._table, self.numbers
        comments = f"passed over {counted(len(table.comments), 'comment line')}"
        return Reading(
            source=f"sheet {shorten(table.sheet)} in " * bool(table.sheet) + shorten(name, 100),
            column=self._layout.label(self._indices[0]),
            weights=self._layout.label(self._indices[1]) if weights else None,
            count=len(values),
            total_weight=float(weights[0].sum() if weights else len(values)),
            empty=self._empty,
            skipped=self._skipped,
            first_skipped=self._first_skipped,
            notes=(*table.notes, *[comments] * bool(table.comments)),
            doubts=(*table.doubts, *doubts_about(self._indices, self._layout, self._options)),
        )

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
        width, usual = self._width, self._usual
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
            if not (name := cell_text(cells[self._by])):
                return False
            if (group := self._groups.setdefault(name, len(self._groups))) == MAX_DISTINCT_BOXES:
                raise InputError(f"It has over {group:,} groups. Give another {option('by')}.")
        found = []
        for at, column in self._columns.items():
            if (pair := column.read(line, cells[at])) is None:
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
        """Whether to read a row of unusual length. In text, its cells may have moved."""
        delimiter, width = self._table.delimiter, self._width
        if len(cells) < width:  # It may only lack remarks at its end.
            numeric = {*self._layout.numeric, *self._indices}
            is_whole = delimiter != " " and max(numeric) < len(cells)
            in_place = is_whole and not any(is_text(cells[index]) for index in numeric)
        else:  # It may only have a stray separator, unless that is the one in an unquoted 1,234.
            may_be_split = len(cells) > self._usual and delimiter == ","
            in_place = not filled(cells[width:]) and not any(
                is_number(cells[index]) and re.match(r"\d", str(cells[index + 1]))
                for index in range(max(self._indices) + 1 if may_be_split else 0)
            )
        if in_place or delimiter is None:
            return True
        text = cell_text(cells[filled(cells)[0]])
        fault = (
            f"Line {line}, which starts with {shorten(text)}, has {counted(len(cells), 'cell')} "
            f"where the table has {width}. Give it as many, and quote any that holds the separator"
        )
        if any(map(is_number, cells)):
            raise InputError(f"{fault}.")
        self._skip(line, text, fault, is_value=any(map(_STANDS_FOR_A_VALUE.match, map(str, cells))))
        return False

    def _leave_out(self, line: int, cells: Sequence[Cell]) -> None:
        layout = self._layout
        for at, column in self._columns.items():
            if is_missing(cells[at]) or column.takes(cells[at]):
                continue
            text = cell_text(cells[at])
            advice = next(why for form, why in _ADVICE.items() if re.fullmatch(form, text))
            is_word = len(layout.used) == 1 and not re.search(r"\d", text)
            is_unsure = self._table.names is None and (is_word or not any(layout.names))
            fault, hint = f"{column.where(line, text)}, {advice}", ""
            if is_unsure and line == layout.sample[0][0]:
                hint = f" If this {self._table.unit} is the header, give {option('header', line)}."
            return self._skip(line, text, fault, bool(_STANDS_FOR_A_VALUE.match(text)), hint)
        if self._by is None or any(is_missing(cells[at]) for at in self._indices):
            self._empty += 1
        else:
            fault = f"{self._table.where(line)} has no group in column {layout.label(self._by)}"
            self._skip(line, cell_text(cells[self._indices[0]]), f"{fault}. Fill it in", True)

    def _skip_summary(self, line: int, cell: Cell) -> None:
        fault = f"{self._table.where(line)}, with {shorten(cell_text(cell))}, looks like a total"
        hint = " If it is data, give it another label."
        self._skip(line, cell_text(cell), f"{fault} or an average. Delete it", False, hint)

    def _skip(self, line: int, text: str, fault: str, is_value: bool, hint: str = "") -> None:
        """Skipping is advised only at the end, once it is known to lose no value."""
        place = f"{shorten(text)} on {self._table.unit} {line}"
        if not self._options.skip_text:
            if is_value:
                raise InputError(f"{fault}. Leaving it out would change the answer.{hint}")
            self._refusal = self._refusal or fault + _OR_SKIP + hint
            if self._skipped > len(self._layout.sample) and not self._last_rows:
                raise InputError(self._refusal)
        elif is_value and "real values" not in "".join(self._table.doubts):
            self._table.doubts.append(f"left out what may be real values, such as {place}")
        self._skipped += 1
        self._first_skipped = self._first_skipped or place
