"""Which lines of text that start with #, // or ``` are comments, and which a header or data."""

import re

from threshgym.datafiles.cells import holds_value, is_label, is_number
from threshgym.datafiles.dialect import split_each
from threshgym.datafiles.keywords import Options, name_key, option
from threshgym.datafiles.rows import HEAD_ROWS, DataTable
from threshgym.support.errors import InputError, shorten

MARKED = re.compile(r" *(#|//|```)")
# Marked as only a comment or NumPy's header is.
COMMENT = re.compile(r" *(#+ +[^\s,;|]|#\s*$|//|```)")

_NUMBERED_LABEL = re.compile(r"#\d+( .*)?|# \d+")
_SPREADSHEET_ERROR = re.compile(r"#+|#N/?A|#\S+[!?]")


class CommentScreen:
    """Judges each marked line by the shape of the unmarked lines at the `start` of the file."""

    def __init__(self, start: list[str], table: DataTable, options: Options) -> None:
        self._table = table
        self._options = options
        self._delimiter = table.delimiter or ","
        unmarked = [line for line in start if line.strip() and not MARKED.match(line)][:HEAD_ROWS]
        rows = split_each(unmarked, self._delimiter)
        numeric = next((at for at, row in enumerate(rows) if any(map(is_number, row))), 0)

        # How many lines stand above the first unmarked one, and above the first with a number.
        self._above_table = start.index(unmarked[0]) if rows else len(start)
        self._above_numbers = start.index(unmarked[numeric]) if rows else len(start)
        self._first_data = next(filter(holds_value, rows), [])
        first_numeric = rows[numeric] if rows else []
        self._width = len(self._first_data or first_numeric)

        only_titles_above = all(len(row) < self._width for row in rows[:numeric])
        starts_with_data = self._width == 1 or (bool(rows) and first_numeric == self._first_data)
        self._lacks_header = options.header is None and only_titles_above and starts_with_data
        names_seen = {name_key(cell) for row in rows[: numeric + 1] for cell in row}
        self._names_not_seen = options.names - names_seen

    def screened(self, line: int, text: str) -> str:
        """A marked line as it is or, if it is a comment, an empty line."""
        (cells,) = split_each([text], self._delimiter)
        if not self._is_comment(line, text, cells):
            return text
        looks_like_data = len(cells) == self._width and holds_value(cells)
        is_told = "for a comment" in "".join(self._table.doubts)
        if looks_like_data and line > self._above_table and not is_told:
            self._table.doubts.append(f"took line {line}, {shorten(text.strip())}, for a comment")
        self._table.comments.add(line)
        return "\n"

    def _is_comment(self, line: int, text: str, cells: list[str]) -> bool:
        first = cells[0].strip()
        has_value = holds_value(cells)
        starts_with_labels = not any(map(is_number, self._first_data[:1]))
        if line <= (self._options.header or 0):
            return False
        if first.startswith("```"):  # The fence around a table that was copied from Markdown.
            return True
        if has_value and starts_with_labels and _NUMBERED_LABEL.fullmatch(first):
            return False
        if COMMENT.match(text):
            return not (line <= self._above_numbers and self._is_header(cells))
        if not has_value:
            return len(cells) != self._width and line > self._above_table
        if not self._first_data or _SPREADSHEET_ERROR.fullmatch(first):
            return False
        if len(cells) <= self._width and not self._options.skip_text:
            raise InputError(
                f"Line {line}, {shorten(text.strip())}, may be a comment or data. For a comment "
                f"give {option('skip_text', True)}; for data, put its first cell in quotes."
            )
        return True

    def _is_header(self, cells: list[str]) -> bool:
        """Whether a comment has a name that was asked for, or the names that the table lacks."""
        is_asked_for = not self._names_not_seen.isdisjoint(map(name_key, cells))
        if is_asked_for and not holds_value(cells) and not self._options.header:
            return True
        return self._lacks_header and len(cells) == self._width and all(map(is_label, cells))
