"""Where the titles end, which row names the columns, and where the data starts.

The danger is to take a first value for a title or a name, since that drops it unseen. So a row
counts as data whenever it may be, and is then refused if it turns out to be text.
"""

import re
from collections.abc import Sequence

from threshgym.datafiles.cells import is_label, is_missing, is_number, is_text, is_year
from threshgym.datafiles.keywords import Options, name_key, option, position
from threshgym.datafiles.rows import Cell, DataTable, Row, cell_text, column_of, filled
from threshgym.support.errors import InputError, shorten

_MAX_TITLE_ROWS = 50
EUROSTAT = re.compile(r".*\\(time_period|time)", re.IGNORECASE)
ID_NAME = re.compile(
    r"(^|[\W_])(id|code|key|index|zip|postcode|phone|sku|no|nr)\.?$|^id[\W_]|^(#|row|unnamed: 0)$"
)

# Beside one of these, even 1850 or "30-day price" is a name.
_HEADING = re.compile(r"(country )?(name|code)|id|country|region|item|product|year|date")


def find_header(head: list[Row], table: DataTable, options: Options) -> tuple[Row | None, int]:
    """The header, if there is one, and how many of these first rows come before the data."""
    if options.header and head[0][0] != options.header:
        raise InputError(f"{table.where(options.header)} is empty. Correct {option('header')}.")
    if options.header is not None:
        return (head[0], 1) if options.header else (None, 0)

    top = head[: _MAX_TITLE_ROWS + 1]
    for at, (number, cells) in enumerate(top):
        if EUROSTAT.fullmatch(cell_text(cells[0])):
            return (number, cells), at + 1
    first = next((at for at, (_, cells) in enumerate(head) if any(map(is_number, cells))), 0)
    used = sorted({index for _, cells in head for index in filled(cells)})
    numeric = numeric_columns(head[first:], used) or used

    # Places in `head`: the rows that could be a header, the end of any notes, and the first data.
    naming = [at for at in range(len(top)) if _names_columns(head, at, numeric)]
    start = max((at for at in naming if _ends_notes(top, at, naming)), default=0)
    others = (at for at in range(start, len(top)) if at not in naming)
    data = next((at for at in others if _may_be_data(top[at][1], set(numeric))), len(top))

    index = _row_with_names(head, data, naming, options)
    if index is None:
        index = _best_header(head, [index for index in naming if start <= index < data])
    if index is not None:
        return head[index], index + 1
    if data == len(top):
        return None, 0
    if any(_HEADING.fullmatch(name_key(cell)) for cell in head[data][1]):
        return head[data], data + 1
    _check_not_a_header(head[data:], table)
    return None, data


def numeric_columns(rows: list[Row], used: list[int], texts_per_number: int = 1) -> list[int]:
    """Those of the `used` columns that are mostly numbers."""
    numeric = []
    for index in used:
        cells = column_of(rows, index)
        numbers = sum(map(is_number, cells))
        if numbers and numbers * texts_per_number >= sum(map(is_text, cells)):
            numeric.append(index)
    return numeric


def counts_rows(cells: Sequence[Cell]) -> bool:
    """Whether a column counts up from 0 or 1."""
    counts = [str(count) for count in range(len(cells) + 1)]
    return len(cells) > 1 and list(cells) in (counts[:-1], counts[1:])


def _may_be_data(cells: Sequence[Cell], numeric: set[int]) -> bool:
    """Whether a row has anything but a label in a column of numbers."""
    return any(not is_label(cells[index]) for index in filled(cells) if index in numeric)


def _names_columns(head: list[Row], at: int, numeric: list[int]) -> bool:
    """Whether a row has words, or a run of years, where the rows below have numbers."""
    cells = head[at][1]
    below = head[at + 1 : at + 21]
    above_numbers = {index: cells[index] for index in numeric if index < len(cells)}
    numbers = [cell for cell in above_numbers.values() if is_number(cell)]
    if not all(map(is_year, numbers)):
        return False
    years = [index for index, cell in above_numbers.items() if is_year(cell)]
    if years and all(is_year(cell) for index in years for cell in column_of(below, index)):
        return False
    if any(map(is_label, above_numbers.values())):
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
    asked = {name for name in options.names if position(name) not in range(width + 1)}
    rows = sorted({*range(min(data + 1, len(head))), *naming})
    found = [at for at in rows if asked <= {name_key(cell_text(cell)) for cell in head[at][1]}]
    if not asked or not found:
        return None
    # A title may repeat the name of a column, so take the fullest row, and of equals the last.
    early = [at for at in found if at < data] or found[:1]
    return max(early, key=lambda at: (len(filled(head[at][1])), at))


def _best_header(head: list[Row], candidates: list[int]) -> int | None:
    """The row with the most names. Of equals the first, unless it is plainly a title."""

    def names(at: int) -> list[str]:
        return [*dict.fromkeys(cell_text(cell) for cell in head[at][1] if not is_missing(cell))]

    def is_title(at: int) -> bool:
        own = names(at)
        following = names(at + 1)
        is_sentence = len(own) == 1 and len(own[0].split()) > len(" ".join(following).split())
        before_gap = head[at + 1][0] > head[at][0] + 1
        return len(following) >= len(own) and (is_sentence or before_gap or own[0][0] == "#")

    untitled = [at for at in candidates if at == candidates[-1] or not is_title(at)]
    return max(untitled, key=lambda at: len(names(at)), default=None)


def _check_not_a_header(rows: list[Row], table: DataTable) -> None:
    """A lone year, or the 0, 1, 2 that pandas writes, may be a name as well as a value."""
    number, cells = rows[0]
    below = rows[1:]
    texts = [cell_text(cells[index]) for index in filled(cells)]
    counts_up = texts == [str(count) for count in range(len(texts))]
    numbers = [index for index in filled(cells) if is_number(cells[index])]
    # A round number such as 2000 or 1950 is more likely a value.
    years = [at for at in numbers if is_year(cells[at]) and int(cell_text(cells[at])) % 50]
    has_years_below = any(is_year(cell) for at in years for cell in column_of(below, at))
    is_lone = years == numbers and not has_years_below
    has_index = cells[0] == "" and column_of(below[:2], 0) == ["0", "1"]
    is_from_pandas = counts_up and (len(texts) > 2 or has_index)
    if below and numbers and (is_lone or is_from_pandas):
        row = f"{table.where(number)}, with {shorten(cell_text(cells[numbers[0]]))},"
        fix = f"For names give {option('header', number)}; for values give {option('header', 0)}"
        raise InputError(f"{row} may hold column names or values. {fix}.")
