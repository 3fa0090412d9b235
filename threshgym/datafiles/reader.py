"""From a path to a law."""

import os
import warnings
from pathlib import Path
from typing import Any

from threshgym.datafiles.body import Body
from threshgym.datafiles.choice import choose_columns, doubts_about, label
from threshgym.datafiles.formats import open_table
from threshgym.datafiles.layout import find_layout
from threshgym.datafiles.options import Options, Selector, option
from threshgym.datafiles.reading import FileLaw, Reading, Result, counted
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike


def read_distribution(
    path: PathLike,
    column: Selector | None = None,
    weights: Selector | None = None,
    *,
    decimal: str | None = None,
    skip_text: bool = False,
    sheet: Selector | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: int | None = None,
) -> FileLaw:
    """The empirical law of one column of a CSV, TSV, text, xlsx, JSON or npy file.

    The law's `reading` says which column was read, how many values, and what was left out. Empty
    and N/A cells are left out with a warning. Anything else that is not a number, or that could be
    read in two ways, raises `InputError` with the keyword that settles it.

    Args:
        path: The file. Its format is told from its content.
        column: A name, in any case, or a position from 1. By default the only column of numbers.
        weights: The column of counts or probabilities, if rows are not single samples.
        decimal: "." or ",", for numbers such as 1,234.
        skip_text: Leave out rows with text in these columns, and totals, instead of refusing.
        sheet: A workbook's sheet or a JSON table's key. By default the only one with data.
        encoding: The encoding of text that has no byte-order mark, such as "cp1250".
        delimiter: The character between cells, or "tab" or "space".
        header: The number of the line that names the columns, or 0 if none does.
    """
    options = Options(column, weights, decimal, skip_text, sheet, encoding, delimiter, header)
    law = _read(path, options)
    if law.reading.empty or law.reading.skipped or law.reading.doubts:
        warnings.warn(str(law.reading), stacklevel=2)
    return law


def read_column(path: PathLike, *selectors: Any, **keywords: Any) -> Result:
    """Like `read_distribution`, but with no warning, for a caller that prints the result."""
    return Result(_read(path, Options(*selectors, **keywords)))


def _read(path: PathLike, options: Options) -> FileLaw:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file, not {shorten(path)}.")
    refusal = f"Cannot read {shorten(os.fspath(path), 300)}."
    try:
        return _read_file(Path(os.path.expanduser(path)), options)  # noqa: PTH111
    except InputError as error:
        raise InputError(f"{refusal} {error}") from error.__cause__
    except FileNotFoundError:
        fix = "Download it first" if "://" in str(path) else "Check the name and the folder"
        raise InputError(f"{refusal} There is no such file. {fix}.") from None
    except OSError as error:
        raise InputError(
            f"{refusal} {error.strerror or error}. Check the name and its permissions, and close "
            "any program that has it open."
        ) from error
    except UnicodeError as error:
        raise InputError(f"{refusal} It does not decode. Change {option('encoding')}.") from error


def _read_file(path: Path, options: Options) -> FileLaw:
    with open_table(path, options) as table:
        layout = find_layout(table, options)
        indices = choose_columns(layout, options)
        body = Body(table, layout, indices, options)
        values, *weights = body.read()
    # A JSON document is still held by its rows, and building a large law needs the room.
    table.rows = iter(())

    labels = [label(layout.names, index) for index in indices]
    left_out = body.empty + body.skipped
    name = f"column {labels[0]} ({counted(len(values), 'value')}, {left_out:,} left out)"
    law = FileLaw.from_samples(values, weights[0] if weights else None, name=name)
    sheet = "" if table.sheet is None else f"sheet {shorten(table.sheet)} in "
    law.reading = Reading(
        source=sheet + shorten(path.name, 100),
        column=labels[0],
        weights=labels[1] if weights else None,
        count=len(values),
        total_weight=float(weights[0].sum() if weights else len(values)),
        empty=body.empty,
        skipped=body.skipped,
        first_skipped=body.first_skipped,
        notes=tuple(table.notes),
        doubts=(*table.doubts, *doubts_about(indices, layout, options)),
    )
    return law
