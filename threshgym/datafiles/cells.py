"""What one cell holds: a number as people write them, a mark for "missing", or text."""

import functools
import math
import re
from typing import NamedTuple

from threshgym.datafiles.table import Cell

_MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "..", "...", "\u2026", "?", ":", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "null", "none"}
)

# Not NFKC, which would turn 5² into 52.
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


def _digits_pattern(decimal: str, other: str) -> re.Pattern[str]:
    thousands = rf"(?!0)\d{{1,3}}(?P<mark>[{other}' ])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = r"|(?!0)\d\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    return re.compile(rf"(?:\d*|{thousands}{lakhs})(?:[{decimal}]\d*)?")


_POINT_DIGITS = _digits_pattern(".", ",")
_COMMA_DIGITS = _digits_pattern(",", ".")


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None if it cannot be."""

    point: float | None
    comma: float | None
    currency: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves, if it proves one."""
        return "." if self.comma is None else "," if self.point is None else None


@functools.lru_cache(maxsize=4096)
def _parse_text(text: str) -> Number | None:
    text = (text if text.isascii() and "\0" not in text else text.translate(_PLAIN)).strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"  # How accountants write a loss.
    match = _AMOUNT.fullmatch(text)
    if match is None:
        return Number(0.0, 0.0) if _ZERO.fullmatch(text) else None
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
    return None if point is None and comma is None else Number(point, comma, before or after)


def parse_number(cell: Cell) -> Number | None:
    """The number in a cell, or None if it holds anything else."""
    if isinstance(cell, str):
        return _parse_text(cell)
    return None if math.isnan(cell) else Number(cell, cell)


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return parse_number(cell) is not None


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    if isinstance(cell, str):
        return cell.translate(_PLAIN).strip().lower() in _MISSING
    return math.isnan(cell)


def is_text(cell: Cell) -> bool:
    """Whether a cell holds something other than a number."""
    return not is_number(cell) and not is_missing(cell)
