"""Which character separates the cells of a text file.

`csv.Sniffer` takes a decimal comma for the separator and is thrown by titles, so each candidate is
tried with `csv` and judged by the numbers that it yields.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from threshgym.datafiles.cells import is_number, is_text, parse_number
from threshgym.datafiles.options import Options, name_key, option, position
from threshgym.datafiles.table import filled
from threshgym.support.errors import InputError, shorten

if TYPE_CHECKING:
    from _csv import Reader

# For a file of one column: ASCII's own separator, which leaves such lines whole.
NO_DELIMITER = "\x1f"

# In a tie the earlier one wins, since a comma may also sit inside a number.
_DELIMITERS = "\t;|,"


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> "Reader":
    """A `csv` reader. With a space as the delimiter, any run of spaces is one."""
    if delimiter == " ":
        lines = (line.strip().removeprefix("# ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_delimiter(lines: list[str], options: Options) -> str:
    """The delimiter of a file that starts with these lines."""
    lines = [line.strip("\r\n") for line in lines if line.strip()]
    tables = {delimiter: _cells(lines, delimiter) for delimiter in _DELIMITERS + " "}
    scores = {delimiter: _score(tables[delimiter]) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best == ",":
        best = next((d for d in _DELIMITERS if _wins_below_titles(tables[d], tables[","])), best)
    if (best == "," or not scores[best]) and _spaces_separate(tables[" "], rival=scores[best] > 0):
        best = " "
    elif not scores[best]:
        return NO_DELIMITER
    if best in ", " and _is_inside_numbers(best, lines, tables[best], options):
        return NO_DELIMITER
    return best


def _cells(lines: list[str], delimiter: str) -> list[list[str]]:
    """Each line on its own, so that one stray quote cannot swallow the rest."""
    limit = csv.field_size_limit() - 1
    return [next(split([line[:limit]], delimiter), []) for line in lines]


def _score(rows: list[list[str]]) -> int:
    """How well a split worked: rows that yield a number, and rows that agree on their width."""
    wide = [cells for cells in rows if len(cells) > 1]
    numeric = sum(any(map(is_number, cells)) for cells in wide)
    whole = [at for at, cells in enumerate(rows) if len(cells) == 1 and is_number(cells[0])]
    # Only a title or a label was split, in a file of one column.
    if not wide or (not numeric and (whole or len(wide) < len(rows) / 2)):
        return 0
    if len(whole) > len(wide) and all(len(cells) == 1 for cells in rows[whole[0] :]):
        return 0
    return numeric + max(Counter(map(len, wide)).values())


def _wins_below_titles(rows: list[list[str]], by_comma: list[list[str]]) -> bool:
    """With decimal commas in every row, one comma in a title would tip the score."""
    header = next((at for at, cells in enumerate(rows) if len(filled(cells)) > 1), 0)
    has_names = header > 0 and any(map(is_text, rows[header]))
    return has_names and _score(rows[header:]) >= max(1, _score(by_comma[header:]))


def _spaces_separate(rows: list[list[str]], rival: bool) -> bool:
    """Spaces also part a number from its unit, so they count only if numbers end the lines."""
    rows = [cells for cells in rows if any(map(is_number, cells))]
    if rival:
        if any(re.match(r"\D*,", cell) for cells in rows for cell in cells[1:]):
            return False
        clean = sum(len(cells) > 1 and not any(map(is_text, cells)) for cells in rows)
        return clean > 0.9 * len(rows) and clean > 1
    return sum(len(cells) > 1 and is_number(cells[-1]) for cells in rows) > len(rows) / 2


def _is_one_number(line: str, decimal: str | None) -> bool:
    number = parse_number(line)
    return number is not None and (decimal is None or number.mark in (None, decimal))


def _is_inside_numbers(
    delimiter: str, lines: list[str], rows: list[list[str]], options: Options
) -> bool:
    """Whether lines such as `392,5` or `1 200` are one number each, rather than two."""
    whole = [_is_one_number(line, options.decimal) for line in lines]
    others = [cells for cells, is_whole in zip(rows, whole, strict=True) if not is_whole]
    if sum(whole) <= sum(any(map(is_number, cells)) for cells in others) / 2 or any(
        len(cells) > 1 and not any(map(is_text, cells)) for cells in others
    ):
        return False
    first = whole.index(True)
    widths = {len(cells) for cells, is_whole in zip(rows, whole, strict=True) if is_whole}
    asked = {name_key(selector) for selector in options.columns}
    if options.weights is not None:
        return False
    if asked & {name_key(line.strip('"')) for line in lines[: first + 1]}:
        return True
    names_fit = first > 0 and len(rows[first - 1]) == max(widths)
    # "Price, EUR" is one name, unless the rows too have a space after the comma.
    is_phrase = names_fit and ", " in lines[first - 1] and ", " not in lines[first]
    if is_phrase and is_number(f"1 {rows[first - 1][-1]}"):
        return True
    if any(position(selector) != 1 for selector in options.columns):
        return False
    if names_fit and delimiter == "," and not is_phrase:
        return options.decimal == ","
    has_currency = re.search(r"[^-+\d\s.,'eE]", lines[first])
    if len(widths) > 1 or options.decimal or has_currency:
        return True
    if first and not is_phrase:
        return not names_fit
    number = parse_number(lines[first])
    mark = (number and number.mark) or "."
    either = "" if number and number.mark else f" or {option('decimal', ',')}"
    raise InputError(
        f"A line such as {shorten(lines[first])} may be one number or several columns. For one "
        f"number give {option('decimal', mark)}{either}; for columns give "
        f"{option('delimiter', delimiter)}."
    )
