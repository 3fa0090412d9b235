"""Tell a file's format from its content, since exports often carry the wrong extension."""

import importlib
import re
import stat
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path

from threshgym.datafiles.arff import ARFF_START, read_arff
from threshgym.datafiles.arrays import read_npy, read_parquet
from threshgym.datafiles.delimited import read_text
from threshgym.datafiles.encoding import find_encoding
from threshgym.datafiles.json_tables import read_json
from threshgym.datafiles.keywords import Options, listing
from threshgym.datafiles.rows import DataTable, explaining
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES

_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY|\x17rE)": "bz2", rb"\xfd7zXZ": "lzma"}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_XLS = b"\xd0\xcf\x11\xe0"

# What a zip may hold besides the data: hidden files, a README, a licence, folders and documents.
_BESIDE_A_TABLE = re.compile(r"(?i)(^|/)(\.[^/]*|(read_?me|licen[cs]e)[^/]*)$|/$|\.(pdf|md|names)$")

_OTHER_FORMATS = {
    b"|".join(_PACKERS): "an archive inside another. Unpack it first",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|(?s:.{257})ustar[ \0]": "a zstd, 7z or tar file. Unpack it",
    rb"ARROW1\0|\x89HDF": "an Arrow or HDF file. Save the table as Parquet or CSV",
    rb"\x80[\x02-\x05]": "a pickle, and loading one can run any code. Save it as CSV or npy",
    rb"%PDF-|SQLite format|RD[AX]\d\n|X\n\0\0": "a PDF, a database or R data. Export a CSV from it",
}
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)

# Not `[Price]` or `{id}`, which may start a header.
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|(-?[\d.eE+-]+|null|NaN)\s*(,|\]\s*$)))')


def open_table(path: Path, options: Options, stack: ExitStack) -> DataTable:
    """The file's rows, readable until `stack` is closed."""
    path, notes = _unpack(path, stack)
    start = _start_of(path)
    for signature, advice in _OTHER_FORMATS.items():
        if re.match(signature, start):
            raise InputError(f"It is {advice}.")
    if start.startswith((*_ZIP, _XLS)):
        from threshgym.datafiles.workbook import read_workbook

        table = read_workbook(path, start.startswith(_ZIP), options, stack)
    elif start.startswith((b"\x93NUMPY", b"PAR1\x15")):
        options.check_no_sheet()
        table = read_parquet(path, stack) if start.startswith(b"PAR1") else read_npy(path)
    else:
        encoding = find_encoding(path, start, options, notes)
        # A byte that does not decode turns its cell into text, which is refused if it matters.
        file = stack.enter_context(path.open(encoding=encoding, errors="replace"))
        text = start.decode(encoding, "replace").replace("\r", "\n")
        if _MARKUP.match(text):
            raise InputError("It is a web page or XML. Download the data, or save it as CSV.")
        if path.suffix.lower() in (".json", ".jsonl", ".ndjson") or _JSON.match(text):
            table = read_json(file, options)
        else:
            options.check_no_sheet()
            read = read_arff if ARFF_START.match(text) else read_text
            table = read(file, options)
    table.notes += notes
    return table


def _start_of(path: Path) -> bytes:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"It is {kind}. Name a data file.")
    if status.st_size == 0:
        raise InputError("The file is empty. Check that it was saved with its data.")
    if status.st_size > MAX_FILE_BYTES:
        limit = f"{MAX_FILE_BYTES // 2**20:,} MiB"
        raise InputError(f"It is larger than the limit of {limit}. Save only the column to read.")
    with path.open("rb") as file:
        return file.read(2**17)


def _unpack(path: Path, stack: ExitStack) -> tuple[Path, list[str]]:
    """A temporary copy of what an archive holds, and a note on it. Any other file is left as is."""
    start = _start_of(path)
    packer = next((module for mark, module in _PACKERS.items() if re.match(mark, start)), None)
    with explaining("archive"):
        if packer:
            name = path.stem
            source = stack.enter_context(importlib.import_module(packer).open(path))
        elif start.startswith(_ZIP):
            archive = stack.enter_context(zipfile.ZipFile(path))
            if any(re.match(r"xl/|content\.xml$", name) for name in archive.namelist()):
                return path, []  # It is a workbook.
            names = [name for name in archive.namelist() if not _BESIDE_A_TABLE.search(name)]
            if len(names) != 1:
                held = listing(map(shorten, names)) or "no table"
                raise InputError(f"The zip archive holds {held}. Unpack it and name one data file.")
            name = names[0]
            source = stack.enter_context(archive.open(name))
        else:
            return path, []
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        copy = Path(folder, "table" + Path(name).suffix[:10])
        with copy.open("wb") as file:
            while file.write(source.read(2**20)):
                if file.tell() > MAX_UNPACKED_BYTES:
                    limit = f"{MAX_UNPACKED_BYTES // 2**20} MiB"
                    raise InputError(f"It unpacks to more than {limit}. Unpack it yourself first.")
    return copy, [f"unpacked {shorten(name)}"]
