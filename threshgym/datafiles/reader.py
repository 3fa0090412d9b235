"""From a path to a distribution, or to one for each group of rows."""

import contextlib
import errno
import os
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from threshgym.datafiles.body import Body
from threshgym.datafiles.formats import open_table
from threshgym.datafiles.keywords import Options, Selector, option
from threshgym.datafiles.reading import FileLaw, Result
from threshgym.distributions import Finite
from threshgym.distributions.reading import Reading, counted
from threshgym.support.errors import InputError, printable, shorten, warn
from threshgym.support.files import PathLike


def read_distribution(
    path: PathLike,
    column: Selector | None = None,
    weights: Selector | None = None,
    *,
    decimal: Literal[".", ","] | None = None,
    skip_text: bool = False,
    sheet: Selector | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: int | None = None,
) -> FileLaw:
    """Read one column of a text, workbook, JSON, Parquet or npy file as a distribution.

    Empty and N/A cells are left out, with a warning.

    Args:
        path: The file, which may be compressed. Its format is told from its content.
        column: A name, in any case, or a position from 1. By default the only column of numbers.
        weights: The column of counts or probabilities, if rows are not single samples.
        decimal: "." or ",", for numbers such as 1,234.
        skip_text: Leave out rows with text in these columns, and totals, instead of refusing.
        sheet: A workbook's sheet or a JSON table's key. By default the only one with data.
        encoding: The encoding of text that has no byte-order mark, such as "cp1250".
        delimiter: The character between cells, or "tab" or "space".
        header: The number of the line that names the columns, or 0 if none does.

    Returns:
        The empirical distribution of the column. Its `reading` says which column was read, how
        many values, what was left out, and what you should check.

    Raises:
        InputError: If a cell is not a number, or the file could be read in two ways. The message
            names the keyword that settles it.
    """
    options = column, weights, decimal, skip_text, sheet, encoding, delimiter, header
    law = read_column(path, *options).law
    if law.reading.empty or law.reading.skipped or law.reading.doubts:
        warn(str(law.reading))
    return law


def read_column(path: PathLike, *selectors: Any, **keywords: Any) -> Result:
    """Like `read_distribution`, but with no warning, for a caller that prints the result.

    Args:
        path: The file.
        selectors: `column`, and then `weights`.
        keywords: The other arguments of `read_distribution`.

    Returns:
        A result whose `law` is the distribution, and which prints as what was read.
    """
    with _reading(path, Options(*selectors, **keywords)) as body:
        reading = body.reading(Path(path).name)
        counts = f"{counted(reading.count, 'value')}, {reading.empty + reading.skipped:,} left out"
        law = FileLaw.from_samples(*body.numbers, name=f"column {reading.column} ({counts})")
        law.check_not_zero()
    law.reading = reading
    return Result(law)


def read_groups(path: PathLike, by: Selector, **keywords: Any) -> tuple[list[Finite], Reading]:
    """Like `read_column`, with one law for each name in the column `by`, in the file's order."""
    options = Options(**keywords)
    options.by = by
    with _reading(path, options) as body:
        laws = []
        for name, rows in body.groups().items():
            numbers = [column[rows] for column in body.numbers]
            laws.append(Finite.from_samples(*numbers, name=printable(name)))
        return laws, body.reading(Path(path).name)


@contextlib.contextmanager
def _reading(path: PathLike, options: Options) -> Iterator[Body]:
    """Read a file. Any failure, also in building its laws, becomes a refusal that names it."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file, not {shorten(path)}.")
    refusal = f"Cannot read {shorten(os.fspath(path), 300)}."
    try:
        with contextlib.ExitStack() as stack:
            # Unlike `Path.expanduser`, this leaves a name such as ~$bids.xlsx alone.
            expanded = os.path.expanduser(path)  # noqa: PTH111
            table = open_table(Path(expanded), options, stack)
            body = Body(table, options)
            body.read()
        # A JSON document is still held by its rows, and building a large law needs the room.
        table.rows = iter(())
        yield body
    except InputError as error:
        raise InputError(f"{refusal} {error}") from error.__cause__
    except FileNotFoundError:
        fix = "Download it first" if "://" in str(path) else "Check the name and the folder"
        raise InputError(f"{refusal} There is no such file. {fix}.") from None
    except (MemoryError, OSError) as error:
        traceback.clear_frames(error.__traceback__)
        cause = "It does not fit in memory. Take a sample, or save each value once with its count"
        if isinstance(error, OSError) and error.errno != errno.ENOMEM:
            cause = f"{error.strerror or error}. Check its permissions, and close it in any program"
        raise InputError(f"{refusal} {cause}.") from error
    except RecursionError:
        raise InputError(f"{refusal} It is nested too deeply. Save a flat table.") from None
    except UnicodeError as error:
        raise InputError(f"{refusal} It does not decode. Change {option('encoding')}.") from error
