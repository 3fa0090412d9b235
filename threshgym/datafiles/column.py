"""The numbers of one column, which must agree on a decimal mark and a currency."""

import re
from array import array
from typing import Any

import numpy as np

from threshgym.datafiles.cells import Number, is_number, parse_number
from threshgym.datafiles.options import Options, option
from threshgym.datafiles.table import Cell, Table, cell_text
from threshgym.distributions.finite import LARGEST_VALUE
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten

_BARE_COMMA = re.compile(r",(?!\d)")
_MARK_NAMES = {".": "point", ",": "comma"}

# Where these are the currency, a comma groups thousands.
_POINT_CURRENCIES = {"$", "US$", "£", "¥", "₹"}


class Column:
    """Collects values in one pass.

    The cell that settles whether 1,234 is large or small may come last. Until then such a cell is
    stored as with a decimal point, and its other value is kept aside.
    """

    def __init__(self, label: str, table: Table, decimal: str | None) -> None:
        self.label, self.unit, self.mark = label, table.unit, decimal
        self._table = table
        self.values = array("d")
        self._mark_source = f"{option('decimal', decimal)} was given"
        self._currency = self._currency_source = ""
        self._doubt: tuple[int, Cell, Number] | None = None
        self._doubtful_indices, self._comma_values = array("i"), array("d")

    def where(self, line: int, cell: Cell) -> str:
        """The start of a message about one cell."""
        return f"{self.unit.title()} {line} has {shorten(cell_text(cell))} in column {self.label}"

    def takes(self, cell: Cell) -> bool:
        """Whether `add` would find a number in this cell."""
        return is_number(cell)

    def add(self, line: int, cell: Cell) -> bool:
        """Store the cell's value, or return False if it is not a number."""
        # Nearly every cell is one that `float` reads rightly, several times faster.
        try:
            if not isinstance(cell, str):
                value = cell
            elif self._misleads_float(cell):
                value = -1.0
            else:
                value = float(cell.replace(",", ".") if self.mark == "," else cell)
        except ValueError:
            value = -1.0
        if not 0 <= value <= LARGEST_VALUE:
            number = parse_number(cell)
            if number is None:
                return False
            value = self._value(line, cell, number)
        self.values.append(value)
        return True

    def plain_values(self, cells: list[Any]) -> "array[float] | None":
        """The values of many cells at once, if `float` reads every one of them rightly."""
        try:
            if isinstance(cells[0], str):
                cells = self._without_formatting(cells)
                if self._misleads_float(" ".join(cells)):
                    return None
                if self.mark == ",":
                    cells = [cell.replace(",", ".") for cell in cells]
                cells = list(map(float, cells))
            values = array("d", cells)
        except (TypeError, ValueError):
            return None
        # The sum is NaN if any value is.
        return values if min(cells) >= 0 and sum(cells) <= LARGEST_VALUE else None

    def remove_last(self) -> None:
        """Take back the last value."""
        self.values.pop()
        if self._doubtful_indices and self._doubtful_indices[-1] == len(self.values):
            self._doubtful_indices.pop()
            self._comma_values.pop()

    def finish(self, clue: str | None) -> Floats:
        """The values. `clue` is the decimal mark that the file's other columns show, if any."""
        values = np.frombuffer(self.values)
        if self._doubt is None or not self._doubtful_indices:
            return values
        line, cell, number = self._doubt
        mark = self.mark or clue
        if mark is None and not self._point_is_likely(cell, number):
            raise InputError(
                f"{self.where(line, cell)}, and nothing shows which mark is the decimal one. "
                f"For {number.point:g} give {option('decimal', '.')}; "
                f"for {number.comma:g} give {option('decimal', ',')}."
            )
        if self.mark is None:
            value, other = (number.comma, ".") if mark == "," else (number.point, ",")
            self._table.doubts.append(
                f"took {shorten(cell_text(cell))} as {value:g}, "
                f"which {option('decimal', other)} would change"
            )
        if mark == ",":
            values[np.asarray(self._doubtful_indices)] = self._comma_values
        return values

    def _without_formatting(self, cells: list[str]) -> list[str]:
        """Strip the currency and thousands marks, if all cells follow the style settled so far."""
        group, currency = "," if self.mark == "." else ".", self._currency
        if self.mark is None or not (currency or group in "".join(cells)):
            return cells
        whole = rf"\d{{1,99}}|[1-9]\d{{0,2}}(?:[{group}]\d{{3}}){{1,9}}"
        digits = rf"(?:{whole})(?:[{self.mark}]\d{{1,99}})?"
        sign = re.escape(currency)
        amount = re.compile(rf"(?:{sign} ?{digits}|{digits}(?: ?{sign})?) *")
        if not all(map(amount.fullmatch, cells)):
            return cells
        return [cell.replace(currency, "").replace(group, "") for cell in cells]

    def _misleads_float(self, text: str) -> bool:
        if self.mark == "," and _BARE_COMMA.search(text):
            return True
        return "_" in text or ("." in text and self.mark != ".")

    def _point_is_likely(self, cell: Cell, number: Number) -> bool:
        if "," in str(cell):
            return number.currency in _POINT_CURRENCIES
        if number.currency or self._table.delimiter == ";":
            return False
        # A program writes three decimals always, or else drops the zeros at the end.
        ends_in_zero = np.asarray(self._comma_values) % 10 == 0
        if len(ends_in_zero) == len(self.values):
            return not ends_in_zero.all()
        return self._table.delimiter == "," and not ends_in_zero.any()

    def _value(self, line: int, cell: Cell, number: Number) -> float:
        point, comma, currency = number
        mark = number.mark
        if mark and mark != self.mark:
            if self.mark:
                raise InputError(
                    f"{self.where(line, cell)}, which needs a decimal {_MARK_NAMES[mark]}, but "
                    f"{self._mark_source}. Use one decimal mark throughout."
                )
            self.mark, self._mark_source = mark, self._source(line, cell)
        if currency and currency != self._currency:
            if self._currency:
                raise InputError(
                    f"{self.where(line, cell)}, but {self._currency_source}. "
                    "Convert the values to one currency."
                )
            self._currency, self._currency_source = currency, self._source(line, cell)
        if self.mark is None and comma is not None and comma != point:
            self._doubt = self._doubt or (line, cell, number)
            self._doubtful_indices.append(len(self.values))
            self._comma_values.append(comma)
        value = comma if self.mark == "," else point
        assert value is not None
        if value < 0:
            raise InputError(
                f"{self.where(line, cell)}, but values and weights cannot be negative. "
                "Remove it, or shift the values up."
            )
        if value > LARGEST_VALUE:
            raise InputError(
                f"{self.where(line, cell)}, over the limit of {LARGEST_VALUE:g}. "
                "Remove it, or use larger units."
            )
        return value

    def _source(self, line: int, cell: Cell) -> str:
        return f"{self.unit} {line} has {shorten(cell_text(cell))}"


class Percentages(Column):
    """A column in which every number has a percent sign. 50% is read as 50."""

    def takes(self, cell: Cell) -> bool:
        return _is_percentage(cell)

    def plain_values(self, cells: list[Any]) -> None:
        return None

    def add(self, line: int, cell: Cell) -> bool:
        if is_number(cell):
            raise InputError(f"{self.where(line, cell)}, among percentages. Write them all alike.")
        return _is_percentage(cell) and super().add(line, cell_text(cell)[:-1])


def _is_percentage(cell: Cell) -> bool:
    text = cell_text(cell)
    return text.endswith("%") and is_number(text[:-1])


def column_for(sample: list[Cell], label: str, table: Table, options: Options) -> Column:
    """An empty column of the kind that these first cells call for."""
    if any(map(is_number, sample)) or not any(map(_is_percentage, sample)):
        return Column(label, table, options.decimal)
    table.notes.append(f"read column {label} in percent")
    return Percentages(label, table, options.decimal)
