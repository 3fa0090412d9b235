"""Tell a file's format from its content, since exports often carry the wrong extension."""

import contextlib
import re
import stat
from collections.abc import Iterator
from pathlib import Path

from threshgym.datafiles.arrays import read_array
from threshgym.datafiles.documents import open_document
from threshgym.datafiles.encoding import find_encoding
from threshgym.datafiles.options import Options
from threshgym.datafiles.table import Table
from threshgym.datafiles.text import open_text
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_FILE_BYTES

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as xlsx or CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed. Unpack it first",
    rb"PAR1\x15|ARROW1\0|\x89HDF": "a Parquet, Arrow or HDF file. Save the column as CSV or npy",
    rb"\x80[\x02-\x05]": "a pickle, and loading one can run any code. Save it as CSV or npy",
    rb"%PDF-": "a PDF document. Save the table as CSV or xlsx",
    rb"SQLite format": "a database. Export the column as CSV",
}
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)

# Not `[Price]` or `{id}`, which may start a header.
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|(-?[\d.eE+-]+|null|NaN)\s*(,|\]\s*$)))')


@contextlib.contextmanager
def open_table(path: Path, options: Options) -> Iterator[Table]:
    """The file's rows, readable until the context ends."""
    _check_file(path)
    with path.open("rb") as file:
        start = file.read(4096)
    for signature, advice in _OTHER_FORMATS.items():
        if re.match(signature, start):
            raise InputError(f"It is {advice}.")

    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from threshgym.datafiles.workbook import open_workbook

        with open_workbook(path, options) as table:
            yield table
    elif start.startswith(b"\x93NUMPY"):
        options.check_no_sheet()
        yield read_array(path)
    else:
        encoding, notes = find_encoding(path, options)
        with _open_decoded(path, start.decode(encoding, "replace"), encoding, options) as table:
            table.notes += notes
            yield table


def _open_decoded(
    path: Path, start: str, encoding: str, options: Options
) -> contextlib.AbstractContextManager[Table]:
    if _MARKUP.match(start):
        raise InputError(
            "It is a web page or XML, not a table. Download the data itself, or open the file in "
            "a spreadsheet and save it as xlsx or CSV."
        )
    if path.suffix.lower() in (".json", ".jsonl", ".ndjson") or _JSON.match(start):
        return open_document(path, encoding, options)
    options.check_no_sheet()
    return open_text(path, encoding, options)


def _check_file(path: Path) -> None:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError("It is a folder. Name a data file inside it.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError("It is a pipe or a device. Save the data to a file first.")
    if status.st_size == 0:
        raise InputError("The file is empty. Check that it was saved with its data.")
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(
            f"It is larger than the limit of {MAX_FILE_BYTES // 2**20:,} MiB. "
            "Save only the column to read."
        )
