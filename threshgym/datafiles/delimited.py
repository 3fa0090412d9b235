"""CSV, TSV and plain text as a table, without its comment lines."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import TextIO

from threshgym.datafiles.cells import is_number
from threshgym.datafiles.comments import COMMENT, MARKED, CommentScreen
from threshgym.datafiles.dialect import find_delimiter, split
from threshgym.datafiles.keywords import Options
from threshgym.datafiles.rows import HEAD_ROWS, MAX_LINE_CHARACTERS, DataTable, Row, check_size
from threshgym.support.errors import InputError

# What Markdown and database shells draw under a header.
_RULE = re.compile(r"(?=.*[|+])(?=.*---)[-|+: ]+\n")
# Excel's way to state the delimiter, on the first line.
_DECLARATION = re.compile(r'"?sep=([^\w"])"?\n', re.IGNORECASE)


def read_text(file: TextIO, options: Options) -> DataTable:
    """Stream a file's rows, numbered by the line on which each starts."""
    check_lines(file)
    start = file.readlines(2**17)
    delimiter = options.delimiter
    declared = _DECLARATION.fullmatch(start[0]) if start else None
    if declared:
        start[0] = "\n"
        delimiter = delimiter or declared[1]
    start[:3] = ["\n" if _RULE.fullmatch(line[:1000]) else line for line in start[:3]]

    from_header_on = start[options.header - 1 :] if options.header else start
    sample = _sample(from_header_on)
    delimiter = delimiter or find_delimiter(sample, options)
    table = DataTable(iter(()), "line", delimiter=delimiter)
    text = "".join(sample)
    has_bare_numbers = re.search(r'"\W\d', text) is not None
    table.quoted = has_bare_numbers and all(line[0] == '"' for line in sample)
    if delimiter == " " and "\t" in text:
        table.notes.append("took any run of spaces and tabs for one separator")
    table.rows = _rows(start, file, delimiter, CommentScreen(from_header_on, table, options))
    return table


def check_lines(file: TextIO) -> None:
    """Refuse too many lines or too long a one, far quicker than reading would. Then rewind."""
    lines = unfinished = 0
    while chunk := file.read(MAX_LINE_CHARACTERS):
        if unfinished + len(chunk.partition("\n")[0]) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"Line {lines + 1} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Save one value to a line."
            )
        unfinished = len(chunk) - chunk.rfind("\n") - 1
        lines += chunk.count("\n")
        check_size(lines - HEAD_ROWS)
    file.seek(0)


def _sample(lines: list[str]) -> list[str]:
    """The lines that show the delimiter. A comment right above numbers may be NumPy's header."""
    kept = [line for line in lines if line.strip() and not COMMENT.match(line)][:HEAD_ROWS]
    first = next((at for at, line in enumerate(kept) if re.match(r"\s*[-+.]?\d", line)), None)
    if first is None or lines.index(kept[first]) == 0:
        return kept
    above = lines[lines.index(kept[first]) - 1]
    width = _rough_width(kept[first])
    if first == 0 or (_rough_width(above) == width and _rough_width(kept[first - 1]) != width):
        kept.insert(first, above)
    return kept


def _rough_width(line: str) -> int:
    """How many cells a line has, before the delimiter is known."""
    return len(re.split(r"[\s,;|]+", line.strip("# \n")))


def _rows(start: list[str], file: TextIO, delimiter: str, screen: CommentScreen) -> Iterator[Row]:
    line = 1  # Where the row that is being read starts.
    batch = start
    lines_before = 0

    def batches() -> Iterator[Iterable[str]]:
        """Quotes let one row run over any number of lines, so see that rows keep ending."""
        nonlocal batch, lines_before
        stalled = 0
        while batch:
            line_at_start = line
            text = "".join(batch)
            # Lazily, so that `line` tells the start of a row from the inside of a quoted cell.
            screened = (
                screen.screened(at, each) if at == line and MARKED.match(each) else each
                for at, each in enumerate(batch, lines_before + 1)
            )
            yield screened if any(mark in text for mark in ("#", "//", "```")) else batch
            stalled = stalled + 1 if line == line_at_start else 0
            if stalled > 1:
                raise _open_quote(line)
            lines_before += len(batch)
            batch = file.readlines(MAX_LINE_CHARACTERS)

    reader = split(itertools.chain.from_iterable(batches()), delimiter, strict=True)
    while True:
        try:
            for cells in reader:
                end = reader.line_num
                if end > line and _swallows_rows(cells, delimiter):
                    raise _open_quote(line)
                yield line, cells
                line = end + 1
            return
        except csv.Error as error:
            if "field limit" in str(error):
                cell = f"a cell of over {csv.field_size_limit():,} characters, or an open quote"
                raise InputError(f"Line {line} has {cell}. Shorten it, or close it.") from None
            if reader.line_num > line or not batch:
                raise _open_quote(line) from None
        # Text after a closing quote, as in "Big" Al, does no harm beyond its own line.
        text = batch[line - lines_before - 1][: csv.field_size_limit()]
        cells = next(split([text], delimiter))
        if "\n" in cells[-1] or len(text) == csv.field_size_limit():
            raise _open_quote(line)
        yield line, cells
        line += 1


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether two stray quotes, such as ditto marks, have made one row of several."""
    rows = [text.split(delimiter) for text in delimiter.join(cells).split("\n")]
    return all(len(row) == len(cells) for row in rows) and any(
        all(map(is_number, column)) for column in zip(*rows, strict=True)
    )


def _open_quote(line: int) -> InputError:
    fix = 'Close it, and write a quote inside a cell as ""'
    return InputError(f"Line {line} has a quote that is not closed at the end of its cell. {fix}.")
