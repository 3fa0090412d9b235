"""CSV, TSV and plain text as a table."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from threshgym.datafiles.cells import is_number
from threshgym.datafiles.dialect import find_delimiter, split
from threshgym.datafiles.options import Options
from threshgym.datafiles.table import (
    HEAD_ROWS,
    MAX_LINE_CHARACTERS,
    Row,
    Table,
    too_many_rows,
)
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_ATOMS

_SAMPLE_CHARACTERS = 2**17

# What Markdown and database shells draw under a header.
_RULE = re.compile(r"(?=.*[|+])(?=.*---)[-|+: ]+\n")


@contextlib.contextmanager
def open_text(path: Path, encoding: str, options: Options) -> Iterator[Table]:
    """Stream a file's rows, numbered by the line on which each starts."""
    # A byte that does not decode turns its cell into text, which is refused if it matters.
    with path.open(encoding=encoding, errors="replace") as file:
        _check_size(file)
        file.seek(0)
        start = file.readlines(_SAMPLE_CHARACTERS)
        declared = re.fullmatch(r'"?sep=([^\w"])"?\n', start[0], re.IGNORECASE) if start else None
        if declared:
            start[0] = "\n"  # Excel's way to state the delimiter.
        start[:3] = ["\n" if _RULE.fullmatch(line[:1000]) else line for line in start[:3]]
        sample = start[max((options.header or 0) - 1, 0) :][:HEAD_ROWS]
        delimiter = options.delimiter or (
            declared[1] if declared else find_delimiter(sample, options)
        )
        yield Table(_rows(start, file, delimiter), "line", delimiter=delimiter)


def _check_size(file: TextIO) -> None:
    """Counting lines is far quicker than reading them, and takes no memory."""
    lines = unfinished = 0
    while chunk := file.read(MAX_LINE_CHARACTERS):
        if unfinished + len(chunk.partition("\n")[0]) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"Line {lines + 1} is longer than the limit of {MAX_LINE_CHARACTERS:,} "
                "characters. Save the values one below the other."
            )
        unfinished = len(chunk) - chunk.rfind("\n") - 1
        lines += chunk.count("\n")
        if lines > MAX_ATOMS + HEAD_ROWS:
            raise too_many_rows()


def _rows(start: list[str], file: TextIO, delimiter: str) -> Iterator[Row]:
    line, batch, lines_before = 1, start, 0

    def batches() -> Iterator[Iterable[str]]:
        """Quotes let one row run over any number of lines, so see that rows keep ending."""
        nonlocal batch, lines_before
        stalled = 0
        while batch:
            before = line
            yield batch
            stalled = stalled + 1 if line == before else 0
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
                raise InputError(
                    f"Line {line} has a cell of over {csv.field_size_limit():,} characters, or a "
                    "quote that is not closed. Shorten the cell, or close the quote."
                ) from None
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
    return InputError(
        f"Line {line} has a quote that is not closed at the end of its cell. "
        'Close the quote, and write a quote inside a cell as "".'
    )
