"""From a path to a law."""

import logging
import os
import warnings
from pathlib import Path

from threshgym.distributions.datafiles.body import Body
from threshgym.distributions.datafiles.cells import parse_number
from threshgym.distributions.datafiles.choice import choose_columns
from threshgym.distributions.datafiles.formats import open_table
from threshgym.distributions.datafiles.layout import Layout, find_layout
from threshgym.distributions.datafiles.options import Options, Selector, option
from threshgym.distributions.datafiles.reading import Reading, counted
from threshgym.distributions.finite import Finite
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike

logger = logging.getLogger(__name__)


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
) -> Finite:
    """The empirical law of one column of a CSV, TSV, text, xlsx, JSON or npy file.

    The law's name says which column was read and how many values. Empty and N/A cells are left
    out with a warning. Anything else that is not a number, or that could be read in two ways,
    raises `InputError` with the keyword that settles it.

    Args:
        path: The file. Its format is told from its content.
        column: A name, in any case, or a position from 1. By default the only column of numbers.
        weights: The column of counts or probabilities, if rows are not single samples.
        decimal: "." or ",", for numbers such as 1,234.
        skip_text: Leave out rows with text in these columns, and totals, instead of refusing.
        sheet: A workbook's sheet, by name or position. By default the only one with data.
        encoding: The encoding of text that has no byte-order mark, such as "cp1250".
        delimiter: The character between cells, or "tab" or "space".
        header: The number of the line that names the columns, or 0 if none does.
    """
    options = Options(column, weights, decimal, skip_text, sheet, encoding, delimiter, header)
    reading = _read(path, options)
    logger.info("%s", reading)
    if reading.needs_attention:
        warnings.warn(str(reading), stacklevel=2)
    return reading.law


def read_column(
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
) -> Reading:
    """Like `read_distribution`, but return the account with the law, for the caller to show."""
    options = Options(column, weights, decimal, skip_text, sheet, encoding, delimiter, header)
    return _read(path, options)


def _read(path: PathLike, options: Options) -> Reading:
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


def _read_file(path: Path, options: Options) -> Reading:
    with open_table(path, options) as table:
        layout = find_layout(table, options)
        indices = [index for index in choose_columns(layout, options) if index is not None]
        body = Body(table, layout, indices, options)
        body.read()
    # A JSON document is still held by its rows, and building a large law needs the room.
    table.rows = iter(())

    labels = [column.label for column in body.columns]
    count, left_out = len(body.columns[0].values), body.empty + body.skipped
    if not count:
        raise InputError(
            f"No row has a number in column {' and in column '.join(labels)}. "
            f"Choose another with {option('column')}."
        )
    clue = _decimal_clue(layout)
    values, *weights = (
        column.finish(clue, table.delimiter == ";", table.notes) for column in body.columns
    )
    name = f"column {labels[0]} ({counted(count, 'value')}, {left_out:,} left out)"
    sheet = "" if table.sheet is None else f"sheet {shorten(table.sheet)} in "
    return Reading(
        law=Finite.from_samples(values, weights[0] if weights else None, name=name),
        source=sheet + shorten(path.name, 100),
        column=labels[0],
        weights=labels[1] if weights else None,
        count=count,
        total_weight=float(weights[0].sum() if weights else count),
        empty=body.empty,
        skipped=body.skipped,
        first_skipped=body.first_skipped,
        possible_total=body.possible_total,
        notes=tuple(table.notes),
    )


def _decimal_clue(layout: Layout) -> str | None:
    """The decimal mark that the first rows show, in any column, unless they show both."""
    numbers = (parse_number(cell) for _, cells in layout.sample for cell in cells)
    marks = {number.mark for number in numbers if number is not None} - {None}
    return marks.pop() if len(marks) == 1 else None
