"""CSV, TSV and plain text as a table, without its comment lines."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TextIO

from threshgym.datafiles.cells import holds_value, is_label, is_number
from threshgym.datafiles.dialect import find_delimiter, split, split_each
from threshgym.datafiles.keywords import Options, name_key, option
from threshgym.datafiles.rows import HEAD_ROWS, MAX_LINE_CHARACTERS, Row, Table, check_size
from threshgym.support.errors import InputError, shorten

# What Markdown and database shells draw under a header.
_RULE = re.compile(r"(?=.*[|+])(?=.*---)[-|+: ]+\n")

_MARKED = re.compile(r" *(#|//)")
_COMMENT = re.compile(r" *(#+ +[^\s,;|]|#\s*$|//)")


def read_text(file: TextIO, options: Options) -> Table:
    """Stream a file's rows, numbered by the line on which each starts."""
    check_lines(file)
    start = file.readlines(2**17)
    declared = re.fullmatch(r'"?sep=([^\w"])"?\n', start[0], re.IGNORECASE) if start else None
    if declared:
        start[0] = "\n"  # Excel's way to state the delimiter.
    start[:3] = ["\n" if _RULE.fullmatch(line[:1000]) else line for line in start[:3]]
    sample = _sample(below := start[max((options.header or 0) - 1, 0) :])
    mark = options.delimiter or (declared[1] if declared else find_delimiter(sample, options))
    text, table = "".join(sample), Table(iter(()), "line", delimiter=mark)
    table.quoted = all(line[0] == '"' for line in sample) and bool(re.search(r'"\W\d', text))
    if mark == " " and "\t" in text:
        table.notes.append("took any run of spaces and tabs for one separator")
    table.rows = _rows(start, file, mark, _screen(below, table, options))
    return table


def check_lines(file: TextIO) -> None:
    """Refuse too many lines or too long a one, far quicker than reading would. Then rewind."""
    lines = unfinished = 0
    while chunk := file.read(MAX_LINE_CHARACTERS):
        if unfinished + len(chunk.partition("\n")[0]) > MAX_LINE_CHARACTERS:
            limit, fix = f"{MAX_LINE_CHARACTERS:,} characters", "Save one value to a line"
            raise InputError(f"Line {lines + 1} is longer than the limit of {limit}. {fix}.")
        unfinished = len(chunk) - chunk.rfind("\n") - 1
        lines += chunk.count("\n")
        check_size(lines - HEAD_ROWS)
    file.seek(0)


def _sample(lines: list[str]) -> list[str]:
    """The lines that show the delimiter. A comment right above numbers may be NumPy's header."""
    kept = [line for line in lines if line.strip() and not _COMMENT.match(line)][:HEAD_ROWS]
    for at, line in enumerate(kept):
        if re.match(r"\s*[-+.]?\d", line):
            above = lines[: lines.index(line)][-1:]
            trio = (kept[at - 1], *above, line)
            before, *widths = (len(re.split(r"[\s,;|]+", each.strip("# \n"))) for each in trio)
            return kept[:at] + above * (not at or before != widths[0] == widths[-1]) + kept[at:]
    return kept


def _screen(start: list[str], table: Table, options: Options) -> Callable[[int, str], str]:
    """A function that empties a marked line, unless it is the header or has a label such as #1."""
    others = [line for line in start if line.strip() and not _MARKED.match(line)][:HEAD_ROWS]
    rows = split_each(others, mark := table.delimiter or ",")
    numeric = next((at for at, row in enumerate(rows) if any(map(is_number, row))), 0)
    top, end = (start.index(others[at]) if others else len(start) for at in (0, numeric))
    data = next(filter(holds_value, rows), [])
    width = len(data or (rows[numeric] if rows else []))
    lacks_header = all(len(row) < width for row in rows[:numeric]) and options.header is None
    lacks_header = lacks_header and (width == 1 or rows[numeric:][:1] == [data])
    unnamed = options.names - {name_key(cell) for row in rows[: numeric + 1] for cell in row}

    def screen(line: int, text: str) -> str:
        (cells,) = split_each([text], mark)
        first, fits, has_value = cells[0].strip(), len(cells) == width, holds_value(cells)
        is_numbered = re.fullmatch(r"#\d+( .*)?|# \d+", first) and not any(map(is_number, data[:1]))
        if line <= (options.header or 0) or (is_numbered and has_value):
            return text
        if _COMMENT.match(text):
            is_asked = unnamed & {*map(name_key, cells)} and not (has_value or options.header)
            if line <= end and (is_asked or (lacks_header and fits and all(map(is_label, cells)))):
                return text
        elif not has_value:
            if fits or line <= top:
                return text
        elif not data or re.fullmatch(r"#+|#N/?A|#\S+[!?]", first):  # As spreadsheets show faults.
            return text
        elif len(cells) <= width and not options.skip_text:
            raise InputError(
                f"Line {line}, {shorten(text.strip())}, may be a comment or data. For a comment "
                f"give {option('skip_text', True)}; for data, put its first cell in quotes."
            )
        if fits and has_value and line > top and "for a comment" not in "".join(table.doubts):
            table.doubts.append(f"took line {line}, {shorten(text.strip())}, for a comment")
        table.comments.add(line)
        return "\n"

    return screen


def _rows(start: list[str], file: TextIO, delimiter: str, screen: Any) -> Iterator[Row]:
    line, batch, lines_before = 1, start, 0

    def batches() -> Iterator[Iterable[str]]:
        """Quotes let one row run over any number of lines, so see that rows keep ending."""
        nonlocal batch, lines_before
        stalled = 0
        while batch:
            before, text = line, "".join(batch)
            # Lazily, so that `line` tells the start of a row from the inside of a quoted cell.
            screened = (
                screen(at, each) if at == line and _MARKED.match(each) else each
                for at, each in enumerate(batch, lines_before + 1)
            )
            yield screened if "#" in text or "//" in text else batch
            stalled = stalled + 1 if line == before else 0
            if stalled > 1:
                raise _open_quote(line)
            lines_before += len(batch)
            batch = file.readlines(MAX_LINE_CHARACTERS)

    reader = split(itertools.chain.from_iterable(batches()), delimiter, strict=True)
    while True:
        try:
            for cells in reader:
                if (end := reader.line_num) > line and _swallows_rows(cells, delimiter):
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
