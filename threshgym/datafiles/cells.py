"""What one cell holds: a number as people write them, a mark for "missing", or text."""

import functools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from threshgym.datafiles.rows import UNCALCULATED, Cell, cell_text

_MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "..", "...", "\u2026", "?", ":", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "null", "none"}
)

# Wide characters, odd spaces and invisible marks, made plain. NFKC would turn 5² into 52.
_PLAIN = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\u3000"), ord(" ")),
    **dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff")),
    ord("\u2212"): ord("-"),
    ord("\u2019"): ord("'"),
}

_CURRENCY = (
    r"(?:US|AU|CA|NZ|HK|NT|MX|[ACRS])?\$|[¢£¤¥\u20a0-\u20c0\uffe0\uffe1\uffe5\uffe6฿元円원]"
    r"|(?i:euros?|usd|eur|gbp)|JPY|CNY|RMB|CHF|CAD|AUD|NZD|HKD|SGD|INR|KRW|BRL|MXN|ZAR|RUB|TRY|PLN|CZK|HUF"
    r"|SEK|NOK|DKK|RM|Ft|zł|Kč|lei|(?:kr|Rs|Rp|Fr|руб|грн)\.?"  # noqa: RUF001
)
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? *(?P<inner_sign>[-+]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]{0,400}[\d.])?)"
    r"(?:(?P<exponent>[eE][-+]?\d+)|(?P<no_cents>[.,])[-\u2013\u2014]{1,2})?"
    rf" *(?P<after>{_CURRENCY})?"
)
# How a spreadsheet's accounting format shows zero.
_ZERO = re.compile(rf"(?:{_CURRENCY}) *-|- *(?:{_CURRENCY})")

_UNIT = (
    rf"(?:{_CURRENCY}|[%‰]|°[CFK]?|[kMGTmµμnc]?(?:[gmsJWVAKNBlL]|Wh|Pa|Hz|mol|bar|bit)|t|ha|h|ft|mi"
    r"|(?i:sec|min|hr|hour|day|week|month|yr|year|deg ?[cf]?|ppm|lb|oz|psi|rpm|mph|pc|unit|count"
    r"|number|person|percent|dollar|cent|point|tonne|thousand|million|billion|mio|bn|in|per)s?)"
    r"\.?(?:\^?-?\d|[²³])?"
)
UNIT = re.compile(rf"[(\[]? ?{_UNIT}(?:[ /*·]+{_UNIT}){{0,4}} ?[)\]]?")

_YEAR = re.compile(r"19\d\d|20[0-4]\d|2050")

# "698 and over", ">500", "about 12" and "#DIV/0!", but not "2021 sales", "1st bid" or "Q1".
_NEARLY_A_VALUE = re.compile(
    r"((over|above|under|below|about|approx|ca|up to|at least|(more|less) than)\b\W*|[^\w#(\[]*)"
    rf"(?!({_YEAR.pattern})(?!\d|\s*(\+|and|or)))(?!\d+(st|nd|rd|th)\b)\d|#\S+[!?]$|-?inf(inity)?$",
    re.IGNORECASE,
)

# A number with a sign or a unit that makes its cell text: -0,11%, (1,5 %), <0,5, 12,5 kg or 1,2M.
_FORMATTED = re.compile(
    rf"[(<>=~≈≤≥±▲▼ ]*(?P<number>\D{{0,5}}+\d[\d.,' ]{{0,30}}\d)"
    rf" ?(?:[%‰]|[^\W\d]{{1,4}}\.?|{UNIT.pattern})?\)?"
)

# Thousands are grouped by one mark throughout. In India, 1234567 is written 12,34,567.
_THOUSANDS = r"(?!0)\d{1,3}(?P<mark>[%s' ])\d{3}(?:(?P=mark)\d{3})*"
_LAKHS = r"(?!0)\d\d?(?:,\d\d)+,\d{3}"
_POINT_DIGITS = re.compile(rf"(?:\d*|{_THOUSANDS % ','}|{_LAKHS})(?:\.\d*)?")
_COMMA_DIGITS = re.compile(rf"(?:\d*|{_THOUSANDS % '.'})(?:,\d*)?")


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None if it cannot be."""

    point: float | None
    comma: float | None
    currency: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves, if it proves one."""
        if self.comma is None:
            return "."
        return "," if self.point is None else None


@functools.lru_cache(maxsize=4096)
def _parse_text(text: str) -> Number | None:
    if not text.isascii() or "\0" in text:
        text = text.translate(_PLAIN)
    text = text.strip()
    if _ZERO.fullmatch(text):
        return Number(0.0, 0.0)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"  # How accountants write a loss.
    match = _AMOUNT.fullmatch(text)
    if match is None:
        return None
    sign, before, inner_sign, digits, exponent, no_cents, after = match.groups("")
    digits += no_cents
    if (sign and inner_sign) or (before and after):
        return None
    plain = f"{sign}{inner_sign}{digits}{exponent}".replace(" ", "").replace("'", "")
    point = comma = None
    # Nobody groups thousands in front of an exponent.
    if _POINT_DIGITS.fullmatch(digits) and not (exponent and "," in digits):
        point = float(plain.replace(",", ""))
    if _COMMA_DIGITS.fullmatch(digits) and not (exponent and "." in digits):
        comma = float(plain.replace(".", "").replace(",", "."))
    if point is None and comma is None:
        return None
    return Number(point, comma, before or after)


def parse_number(cell: Cell) -> Number | None:
    """The number in a cell, or None if it holds anything else."""
    if isinstance(cell, str):
        return _parse_text(cell)
    return None if math.isnan(cell) else Number(cell, cell)


def decimal_mark_in(cell: Cell) -> str | None:
    """The decimal mark that a cell proves, even if its number has a unit or a percent sign."""
    number = parse_number(cell)
    if number is None:
        formatted = _FORMATTED.fullmatch(cell_text(cell).translate(_PLAIN))
        if formatted:
            number = parse_number(formatted["number"])
    return number.mark if number else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return parse_number(cell) is not None


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return cell_text(cell).translate(_PLAIN).strip().lower() in _MISSING


def is_text(cell: Cell) -> bool:
    """Whether a cell holds something other than a number."""
    return not is_number(cell) and not is_missing(cell)


def is_label(cell: Cell) -> bool:
    """Whether a cell is text that cannot stand for a value."""
    return is_text(cell) and cell != UNCALCULATED and not _NEARLY_A_VALUE.match(cell_text(cell))


def is_year(cell: Cell) -> bool:
    """Whether a cell may be a year that names a column."""
    return _YEAR.fullmatch(cell_text(cell)) is not None


def holds_value(cells: Sequence[Cell]) -> bool:
    """Whether a row has a number that no header would have."""
    return any(is_number(cell) and not is_year(cell) for cell in cells)
