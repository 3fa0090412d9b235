"""The numbers of one column, which must agree on a decimal mark and a currency."""

from array import array

import numpy as np

from threshgym.distributions.datafiles.cells import Number, parse_number
from threshgym.distributions.datafiles.options import option
from threshgym.distributions.datafiles.table import Cell, cell_text
from threshgym.distributions.finite import LARGEST_VALUE
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten

_MARK_NAMES = {".": "point", ",": "comma"}

# Where these are the currency, a comma groups thousands.
_POINT_CURRENCIES = {"$", "US$", "£", "¥", "₹"}


class Column:
    """Collects values in one pass.

    The cell that settles whether 1,234 is large or small may come last. Until then such a cell is
    stored as with a decimal point, and its other value is kept aside.
    """

    def __init__(self, label: str, unit: str, decimal: str | None) -> None:
        self.label, self.unit, self.mark = label, unit, decimal
        self.values = array("d")
        self._mark_source = f"{option('decimal', decimal)} was given"
        self._currency = self._currency_source = ""
        self._doubt: tuple[int, Cell, Number] | None = None
        self._doubtful_indices, self._comma_values = array("i"), array("d")

    def where(self, line: int, cell: Cell) -> str:
        """The start of a message about one cell."""
        return f"{self.unit.title()} {line} has {shorten(cell_text(cell))} in column {self.label}"

    def add(self, line: int, cell: Cell) -> bool:
        """Store the cell's value, or return False if it is not a number."""
        # Nearly every cell is one that `float` reads rightly, several times faster.
        try:
            if not isinstance(cell, str):
                value = cell
            elif "_" in cell or ("." in cell and self.mark != "."):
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

    def remove_last(self) -> None:
        """Take back the last value."""
        self.values.pop()
        if self._doubtful_indices and self._doubtful_indices[-1] == len(self.values):
            self._doubtful_indices.pop()
            self._comma_values.pop()

    def finish(self, clue: str | None, commas_likely: bool, notes: list[str]) -> Floats:
        """The values. `clue` is the decimal mark that the file's other columns show, if any."""
        values = np.frombuffer(self.values)
        if self._doubt is None or not self._doubtful_indices:
            return values
        line, cell, number = self._doubt
        mark = self.mark or clue
        if mark is None:
            is_plain = "," not in str(cell) and not number.currency and not commas_likely
            if not is_plain and not ("," in str(cell) and number.currency in _POINT_CURRENCIES):
                raise InputError(
                    f"{self.where(line, cell)}, and nothing shows which mark is the decimal one. "
                    f"For {number.point:g} give {option('decimal', '.')}; "
                    f"for {number.comma:g} give {option('decimal', ',')}."
                )
        if self.mark is None:
            value = number.comma if mark == "," else number.point
            notes.append(f"took {shorten(cell_text(cell))} as {value:g}")
        if mark == ",":
            values[np.asarray(self._doubtful_indices)] = self._comma_values
        return values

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
