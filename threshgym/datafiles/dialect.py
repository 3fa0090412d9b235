"""Which character separates the cells of a text file.

`csv.Sniffer` takes a decimal comma for the separator and is thrown by titles, so each candidate is
tried with `csv` and judged by the numbers that it yields.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from threshgym.datafiles.cells import is_number, is_text, parse_number
from threshgym.datafiles.header import EUROSTAT, counts_rows
from threshgym.datafiles.keywords import Options, name_key, option, position
from threshgym.datafiles.rows import filled
from threshgym.support.errors import InputError, shorten

# For a file of one column: ASCII's own separator, which leaves such lines whole.
NO_DELIMITER = "\x1f"

# In a tie the earlier one wins, since a comma may also sit inside a number.
_DELIMITERS = "\t;|,"

# As write.table has it: a quoted row name, a space, and the cells.
_ROW_FROM_R = re.compile(r'"[^"]*" ["\w-][^\t]*')


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    """A `csv` reader. With a space as the delimiter, any run of spaces and tabs is one."""
    if delimiter == " ":
        # R's write.table puts a backslash before a quote.
        lines = (line.replace("\t", " ").replace('\\"', '""') for line in lines)
        lines = (line.strip().removeprefix("# ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_each(lines: list[str], delimiter: str) -> list[list[str]]:
    """Each line on its own, so that one stray quote cannot swallow the rest."""
    limit = csv.field_size_limit() - 1
    return [next(split([line.strip("\r\n")[:limit]], delimiter), []) for line in lines]


def find_delimiter(lines: list[str], options: Options) -> str:
    """The delimiter of a file that starts with these lines."""
    lines = [line.strip("\r\n") for line in lines if line.strip()]
    tables = {delimiter: split_each(lines, delimiter) for delimiter in _DELIMITERS + " "}
    if any(row[1:] and EUROSTAT.fullmatch(row[0]) for row in tables["\t"]):
        return "\t"
    if len(lines) > 1 and all(map(_ROW_FROM_R.fullmatch, lines[1:])):
        return " "
    scores = {delimiter: _score(tables[delimiter]) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best == ",":
        winners = (each for each in _DELIMITERS if _wins_below_titles(tables[each], tables[","]))
        best = next(winners, best)
    if (best == "," or not scores[best]) and _spaces_separate(tables[" "], rival=scores[best] > 0):
        best = " "
    elif best == "\t" and _spaces_stand_for_tabs(lines, tables[" "], options):
        return " "
    elif not scores[best]:
        return NO_DELIMITER
    is_inside = best in ", " and _is_inside_numbers(best, lines, options)
    return NO_DELIMITER if is_inside else best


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
    """Spaces also part a number from its unit, so they count only if numbers end the lines.

    If commas are a `rival`, nearly every line must split into numbers alone.
    """
    rows = [cells for cells in rows if any(map(is_number, cells))]
    if rival:
        if any(re.match(r"\D*,", cell) for cells in rows for cell in cells[1:]):
            return False
        clean = sum(len(cells) > 1 and not any(map(is_text, cells)) for cells in rows)
        return clean > 0.9 * len(rows) and clean > 1
    return sum(len(cells) > 1 and is_number(cells[-1]) for cells in rows) > len(rows) / 2


def _spaces_stand_for_tabs(lines: list[str], rows: list[list[str]], options: Options) -> bool:
    """Whether, from the header down, the lines agree on their width only if spaces count too."""
    first_numeric = next((at for at, row in enumerate(rows) if any(map(is_number, row))), 0)
    top = max(first_numeric - 1, 0)
    tabs = {line.count("\t") for line in lines[top:]}
    inner_tabs = {line.rstrip().count("\t") for line in lines[top:]}
    is_ragged = len(tabs) > 1 and len(inner_tabs) > 1
    agree_with_spaces = len({len(row) for row in rows[top:]}) == 1
    return is_ragged and agree_with_spaces and not any(" " in name for name in options.names)


def _is_inside_numbers(delimiter: str, lines: list[str], options: Options) -> bool:
    """Whether lines such as `392,5` or `1 200` are one number each, rather than two."""
    rows = split_each(lines, delimiter)
    marks = (None, *(options.decimal or ".,"))
    # Which lines could be one number.
    whole = [bool(number and number.mark in marks) for number in map(parse_number, lines)]
    others = [cells for cells, is_whole in zip(rows, whole, strict=True) if not is_whole]
    has_columns = any(len(cells) > 1 and not any(map(is_text, cells)) for cells in others)
    is_rare = sum(whole) <= sum(any(map(is_number, cells)) for cells in others) / 2
    if has_columns or is_rare or options.weights is not None or options.by is not None:
        return False

    first = whole.index(True)
    header = rows[first - 1] if first else []
    widths = {len(cells) for cells, is_whole in zip(rows, whole, strict=True) if is_whole}
    starts = [cells[0] for cells in rows[first:] if cells]
    has_row_numbers = len(header) == 1 and widths == {2} and counts_rows(starts)
    asks_for_first = all(position(selector) in (None, 1) for selector in options.columns)
    if has_row_numbers and asks_for_first and not options.decimal:
        raise _ambiguous(lines[first], "a row's name and its value", delimiter)
    if options.names & {name_key(line.strip('"')) for line in lines[: first + 1]}:
        return True  # The column asked for is named by a whole line.

    names_fit = len(header) == max(widths)
    # "Price, EUR" is one name, unless the rows too have a space after the comma.
    is_phrase = names_fit and ", " in lines[first - 1] and ", " not in lines[first]
    if is_phrase and is_number(f"1 {header[-1]}"):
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
    raise _ambiguous(lines[first], "several columns", delimiter)


def _ambiguous(line: str, other: str, delimiter: str) -> InputError:
    number = parse_number(line)
    possible = [number.mark] if number and number.mark else [".", ","]
    marks = " or ".join(option("decimal", mark) for mark in possible)
    fix = f"For one number give {marks}; else {option('delimiter', delimiter)}"
    return InputError(f"A line such as {shorten(line)} may be one number or {other}. {fix}.")
