"""Where the titles end, which row names the columns, and where the data starts.

The danger is to take a first value for a title or a name, since that drops it unseen. So a row
counts as data whenever it may be, and is then refused if it turns out to be text.
"""

import re
from collections.abc import Sequence

from threshgym.datafiles.cells import is_missing, is_number, is_text
from threshgym.datafiles.options import Options, name_key, option, position
from threshgym.datafiles.table import (
    UNCALCULATED,
    Cell,
    Row,
    cell_at,
    cell_text,
    column_of,
    filled,
)
from threshgym.support.errors import InputError, shorten

_MAX_TITLE_ROWS = 50

_YEAR = re.compile(r"19\d\d|20[0-4]\d|2050")

# Beside one of these, even 1850 or "30-day price" is a name.
_HEADING = re.compile(r"(country )?(name|code)|id|country|region|item|product|year|date")

# "698 and over", ">500", "about 12" and "#DIV/0!", but not "2021 sales", "1st bid" or "Q1".
_NEARLY_A_VALUE = re.compile(
    r"((over|above|under|below|about|approx|ca|up to|at least|(more|less) than)\b\W*|[^\w#(\[]*)"
    rf"(?!({_YEAR.pattern})(?!\d|\s*(\+|and|or)))(?!\d+(st|nd|rd|th)\b)\d|#\S+[!?]$|-?inf(inity)?$",
    re.IGNORECASE,
)


def find_header(head: list[Row], unit: str, options: Options) -> tuple[Row | None, int]:
    """The header, if there is one, and how many of these first rows come before the data."""
    if options.header == 0:
        return None, 0
    if options.header is not None:
        if head[0][0] != options.header:
            raise InputError(
                f"{unit.title()} {options.header} is empty, so it cannot be the header. "
                f"Correct {option('header')}."
            )
        return head[0], 1

    numeric = _numeric_columns(head)
    top = head[: _MAX_TITLE_ROWS + 1]
    naming = [index for index in range(len(top)) if _names_columns(head, index, numeric)]
    start = max((index for index in naming if _ends_notes(top, index, naming)), default=0)
    later = (index for index in range(start, len(top)) if index not in naming)
    data = next((index for index in later if _holds_data(top[index][1], numeric)), len(top))

    index = _row_with_names(head, data, naming, options)
    if index is None:
        index = _best_header(head, [index for index in naming if start <= index < data])
    if index is not None:
        return head[index], index + 1
    if data == len(top):
        return None, 0
    if any(_HEADING.fullmatch(name_key(cell)) for cell in head[data][1]):
        return head[data], data + 1
    _check_not_a_header(head[data:], unit)
    return None, data


def is_year(cell: Cell) -> bool:
    """Whether a cell may be a year that names a column."""
    return _YEAR.fullmatch(cell_text(cell)) is not None


def _is_label(cell: Cell) -> bool:
    return is_text(cell) and cell != UNCALCULATED and not _NEARLY_A_VALUE.match(cell_text(cell))


def _numeric_columns(head: list[Row]) -> list[int]:
    """The columns that are mostly numbers, or all of them if none is."""
    first = next((at for at, row in enumerate(head) if any(map(is_number, row[1]))), 0)
    used = sorted({index for _, cells in head for index in filled(cells)})
    columns = {index: column_of(head[first:], index) for index in used}
    return [
        index
        for index, cells in columns.items()
        if sum(map(is_number, cells)) >= max(1, sum(map(is_text, cells)))
    ] or used


def _holds_data(cells: Sequence[Cell], numeric: list[int]) -> bool:
    return any(not _is_label(cells[index]) for index in set(filled(cells)).intersection(numeric))


def _names_columns(head: list[Row], at: int, numeric: list[int]) -> bool:
    """Whether a row has words, or a run of years, where the rows below have numbers."""
    cells, below = head[at][1], head[at + 1 : at + 21]
    above_numbers = [cell_at(cells, index) for index in numeric]
    numbers = [cell for cell in above_numbers if is_number(cell)]
    if not all(map(is_year, numbers)):
        return False
    years = [index for index in numeric if is_year(cell_at(cells, index))]
    if years and all(is_year(cell) for index in years for cell in column_of(below, index)):
        return False
    if any(map(_is_label, above_numbers)):
        used = {index for _, row in head[-20:] for index in filled(row)}
        # One cell at the left edge of a wider table is its title.
        return len(filled(cells)) > 1 or len(used) == 1 or filled(cells)[0] > min(used)
    ordered = sorted({int(cell_text(year)) for year in numbers})
    return len(ordered) > 1 and ordered[-1] - ordered[0] <= 10 * (len(ordered) - 1)


def _ends_notes(top: list[Row], at: int, naming: list[int]) -> bool:
    """Whether all above this row are notes such as `Rows,250`, though they may hold numbers."""
    width = len(filled(top[at][1]))
    after_gap = at > 0 and top[at][0] > top[at - 1][0] + 1
    for index, (_, cells) in enumerate(top[:at]):
        used = filled(cells)
        is_pair = after_gap and len(used) == 2 and index not in naming
        if not is_text(cells[used[0]]) or not (len(used) < width or is_pair):
            return False
    return True


def _row_with_names(head: list[Row], data: int, naming: list[int], options: Options) -> int | None:
    """The row that holds the names asked for. A small number is a position, not a name."""
    width = max(len(cells) for _, cells in head)
    asked = {name_key(name) for name in options.columns if not 0 <= (position(name) or -1) <= width}
    asked -= {"0"}
    rows = sorted({*range(min(data + 1, len(head))), *naming})
    found = [at for at in rows if asked <= {name_key(cell_text(cell)) for cell in head[at][1]}]
    if not asked or not found:
        return None
    # A title may repeat the name of a column.
    early = [at for at in found if at < data] or found[:1]
    return max(early, key=lambda at: (len(filled(head[at][1])), at))


def _best_header(head: list[Row], candidates: list[int]) -> int | None:
    """The row with the most names. Of equals the first, unless it is plainly a title."""

    def names(at: int) -> list[str]:
        return list({cell_text(cell) for cell in head[at][1] if not is_missing(cell)})

    def is_title(at: int) -> bool:
        if at == candidates[-1]:
            return False
        own, following = names(at), names(at + 1)
        is_sentence = len(own) == 1 and len(own[0].split()) > len(" ".join(following).split())
        before_gap = head[at + 1][0] > head[at][0] + 1
        return len(following) >= len(own) and (is_sentence or before_gap or own[0][0] == "#")

    untitled = [at for at in candidates if not is_title(at)]
    return max(untitled, key=lambda at: len(names(at)), default=None)


def _check_not_a_header(rows: list[Row], unit: str) -> None:
    """A lone year, or the 0, 1, 2 that pandas writes, may be a name as well as a value."""
    (number, cells), below = rows[0], rows[1:]
    texts = [cell_text(cells[index]) for index in filled(cells)]
    counts_up = texts == [str(count) for count in range(len(texts))]
    numbers = [index for index in filled(cells) if is_number(cells[index])]
    lone_years = all(
        is_year(cells[index])
        and int(cell_text(cells[index])) % 50 != 0
        and not any(map(is_year, column_of(below, index)))
        for index in numbers
    )
    has_index = cells[0] == "" and column_of(below[:2], 0) == ["0", "1"]
    if below and numbers and (lone_years or (counts_up and (len(texts) > 2 or has_index))):
        raise InputError(
            f"{unit.title()} {number}, with {shorten(cell_text(cells[numbers[0]]))}, may hold "
            f"column names or values. For names give {option('header', number)}; for values give "
            f"{option('header', 0)}."
        )
