"""The numbers of one column, which must agree on a decimal mark and a currency."""

import math
import re
from array import array

import numpy as np

from threshgym.datafiles.cells import Number, is_number, parse_number
from threshgym.datafiles.keywords import option
from threshgym.datafiles.rows import Cell, DataTable, cell_text
from threshgym.distributions.finite import LARGEST_VALUE
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten

_BARE_COMMA = re.compile(r",(?!\d)")

# Where these are the currency, a comma groups thousands.
_POINT_CURRENCIES = {"$", "US$", "£", "¥", "₹"}


class Column:
    """Collects values in one pass. If the `sample` is all percentages, 50% is read as 50.

    The cell that settles whether 1,234 is large or small may come last. So each value is kept
    twice: in `points` as with a decimal point, and in `commas` as with a decimal comma.
    """

    def __init__(
        self, label: str, sample: list[Cell], table: DataTable, decimal: str | None
    ) -> None:
        self.label = label
        self.points = array("d")
        self.commas = array("d")
        self._table = table
        # The mark and the currency once they are known, and for messages what showed them.
        self._mark = decimal
        self._mark_source = f"{option('decimal', decimal)} was given"
        self._currency = ""
        self._currency_source = ""
        self._style: re.Pattern[str] | None = None
        # The first cell whose value depends on the mark, with its line.
        self._doubt: tuple[int, Cell, Number] | None = None
        self._in_percent = not any(map(is_number, sample)) and any(map(_is_percentage, sample))
        if self._in_percent:
            table.notes.append(f"read column {label} in percent")

    def where(self, line: int, cell: Cell) -> str:
        """The start of a message about one cell."""
        return f"{self._table.where(line)} has {shorten(cell_text(cell))} in column {self.label}"

    def takes(self, cell: Cell) -> bool:
        """Whether `read` would find a number in this cell."""
        return _is_percentage(cell) if self._in_percent else is_number(cell)

    def plain(self, cell: Cell) -> float:
        """The value of a cell that `float` reads rightly, as nearly all are, or else NaN."""
        if self._in_percent:
            return math.nan
        if not isinstance(cell, str):
            return float(cell)
        if self._style and self._style.fullmatch(cell):
            cell = cell.replace(self._currency, "").replace(_other_mark(self._mark), "")
        if "_" in cell or ("." in cell and self._mark != "."):
            return math.nan
        if self._mark == "," and not _BARE_COMMA.search(cell):
            cell = cell.replace(",", ".")
        try:
            return float(cell)
        except ValueError:
            return math.nan

    def read(self, line: int, cell: Cell) -> tuple[float, float] | None:
        """The cell's value under each decimal mark, or None if it is not a number."""
        plain = self.plain(cell)
        if 0 <= plain <= LARGEST_VALUE:
            return plain, plain
        if self._in_percent and is_number(cell):
            raise InputError(f"{self.where(line, cell)}, among percentages. Write them all alike.")
        is_percentage = self._in_percent and _is_percentage(cell)
        number = parse_number(cell_text(cell)[:-1] if is_percentage else cell)
        if number is None:
            return None
        if fault := self._disagreement(line, cell, number):
            raise InputError(f"{self.where(line, cell)}, {fault}.")
        point = number.comma if self._mark == "," else number.point
        comma = number.point if self._mark == "." else number.comma
        assert point is not None and comma is not None
        if point < 0:
            fault = "but values and weights cannot be negative. Remove it, or shift the values up"
            raise InputError(f"{self.where(line, cell)}, {fault}.")
        if point > LARGEST_VALUE:
            fault = f"over the limit of {LARGEST_VALUE:g}. Remove it, or use larger units"
            raise InputError(f"{self.where(line, cell)}, {fault}.")
        if point != comma and self._doubt is None:
            self._doubt = line, cell, number
        return point, comma

    def finish(self, clue: str | None) -> Floats:
        """The values. `clue` is the decimal mark that the file's other columns show, if any."""
        points = np.frombuffer(self.points)
        commas = np.frombuffer(self.commas)
        # Let go of both, so that the one that is not returned is freed.
        self.points = self.commas = array("d")
        if self._doubt is None:
            return points
        differ = points != commas
        if not differ.any():
            return points
        line, cell, number = self._doubt
        mark = self._mark or clue
        if mark is None and not self._point_is_likely(cell, number, commas[differ], len(points)):
            raise InputError(
                f"{self.where(line, cell)}, but no clue to the decimal mark. "
                f"For {number.point:g} give {option('decimal', '.')}; "
                f"for {number.comma:g} give {option('decimal', ',')}."
            )
        if self._mark is None:
            value = number.comma if mark == "," else number.point
            took = f"took {shorten(cell_text(cell))} as {value:g}"
            other = option("decimal", _other_mark(mark))
            self._table.doubts.append(f"{took}, which {other} would change")
        return commas if mark == "," else points

    def _point_is_likely(self, cell: Cell, number: Number, doubtful: Floats, count: int) -> bool:
        """With no other clue, whether the way that the `doubtful` values are written is one."""
        if "," in str(cell):
            return number.currency in _POINT_CURRENCIES
        if number.currency or self._table.delimiter == ";":
            return False
        # A program writes three decimals always, or else drops the zeros at the end.
        ends_in_zero = doubtful % 10 == 0
        if len(doubtful) == count:
            return not ends_in_zero.all()
        return self._table.delimiter == "," and not ends_in_zero.any()

    def _disagreement(self, line: int, cell: Cell, number: Number) -> str | None:
        """Settle the mark and the currency that a cell shows, or say how they differ."""
        source = f"{self._table.unit} {line} has {shorten(cell_text(cell))}"
        mark = number.mark
        if mark and mark != self._mark:
            if self._mark:
                needed = "point" if mark == "." else "comma"
                return f"which needs a decimal {needed}, but {self._mark_source}. Use only one mark"
            self._mark = mark
            self._mark_source = source
        if number.currency and number.currency != self._currency:
            if self._currency:
                return f"but {self._currency_source}. Convert the values to one currency"
            self._currency = number.currency
            self._currency_source = source
        # From here on, `plain` can take the cells that are written in this style.
        has_both_marks = "." in str(cell) and "," in str(cell)
        if self._mark and (number.currency or has_both_marks):
            group = _other_mark(self._mark)
            sign = re.escape(self._currency)
            digits = rf"(\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{self._mark}]\d+)?"
            self._style = re.compile(rf"({sign} ?{digits}|{digits}( ?{sign})?) *")
        return None


def _other_mark(mark: str | None) -> str:
    return "." if mark == "," else ","


def _is_percentage(cell: Cell) -> bool:
    return cell_text(cell).endswith("%") and is_number(cell_text(cell)[:-1])
