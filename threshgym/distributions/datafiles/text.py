"""CSV, TSV and plain text as a table."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from threshgym.distributions.datafiles.dialect import find_delimiter, split
from threshgym.distributions.datafiles.options import Options
from threshgym.distributions.datafiles.table import HEAD_ROWS, Row, Table, too_many_rows
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_ATOMS

MAX_LINE_CHARACTERS = 2**20

_SAMPLE_CHARACTERS = 2**17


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
    line = 1

    def batches() -> Iterator[Iterable[str]]:
        """Quotes let one row run over any number of lines, so see that rows keep ending."""
        yield start
        stalled = 0
        while batch := file.readlines(MAX_LINE_CHARACTERS):
            before = line
            yield batch
            stalled = stalled + 1 if line == before else 0
            if stalled > 1:
                raise csv.Error

    reader = split(itertools.chain.from_iterable(batches()), delimiter, strict=True)
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a quote that is not closed at the end of its cell"
        if "field limit" in str(error):
            cause = f"a cell of over {csv.field_size_limit():,} characters, or {cause}"
        raise InputError(
            f'Line {line} has {cause}. Close the quote, and write a quote inside a cell as "".'
        ) from None
