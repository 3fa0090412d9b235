"""One sheet of an xlsx workbook as a table."""

import contextlib
import warnings
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import column_index_from_string

from threshgym.datafiles.archive import Archive, too_complex
from threshgym.datafiles.cells import is_number
from threshgym.datafiles.choice import find, listing
from threshgym.datafiles.options import Options, name_key, option, position
from threshgym.datafiles.reading import counted
from threshgym.datafiles.table import UNCALCULATED, Cell, Row, Table, cell_text
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import check_unpacked_size

# The format's own limit.
_MAX_ROWS = 2**20

# Counts the gaps too: one stray cell far to the right makes every such row long.
_MAX_CELLS = 30_000_000


@contextlib.contextmanager
def _explaining() -> Iterator[None]:
    """A damaged workbook can make zipfile, expat or openpyxl raise nearly anything."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise InputError(
            "The workbook is damaged or cut short. Open it in a spreadsheet and save it again, "
            "as xlsx or CSV."
        ) from error


@contextlib.contextmanager
def open_workbook(path: Path, options: Options) -> Iterator[Table]:
    """Stream the rows of the sheet asked for, or of the only one that holds data."""
    with path.open("rb") as file, warnings.catch_warnings():
        # They concern features that would be lost on saving, which never happens here.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _explaining():
            archive = Archive(file)
            check_unpacked_size(archive, path.name, "Save the sheet as CSV.")
            _check_is_xlsx(archive.namelist())
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = archive
            reader.read()
        sheets = reader.wb.worksheets
        sheet = _choose_sheet(sheets, archive, options)
        with contextlib.closing(_rows(sheet, archive)) as rows:
            others = len(sheets) - 1 if options.sheet is None else 0
            notes = [f"passed over {counted(others, 'other sheet')}"] if others else []
            yield Table(rows, "row", sheet=sheet.title, notes=notes)


def _check_is_xlsx(members: list[str]) -> None:
    if members and all(name.endswith(".npy") for name in members):
        raise InputError("It is an npz archive. Save the one array with numpy.save.")
    if "content.xml" in members or "xl/workbook.bin" in members:
        raise InputError("It is an OpenDocument or xlsb workbook. Save it as xlsx or CSV.")
    if not any(name.startswith("xl/") for name in members):
        raise InputError("It is a zip archive, not a workbook. Unpack it and name the data file.")


def _choose_sheet(sheets: list[Any], archive: Archive, options: Options) -> Any:
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        return sheets[find(options.sheet, titles, "sheet")]
    ranks = [_rank(sheet, archive, options) for sheet in sheets]
    best = max(ranks, default=())
    used = [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank == best and rank[0]]
    if not used:
        raise InputError("The workbook is empty. Check that it was saved with its data.")
    if len(used) > 1:
        raise InputError(
            f"Several sheets hold data: {listing([shorten(sheet.title) for sheet in used])}. "
            f"Choose one, as in {option('sheet', used[0].title)}."
        )
    return used[0]


def _rank(sheet: Any, archive: Archive, options: Options) -> tuple[bool, ...]:
    """How likely a sheet is to be meant, so that a "Read me" beside the data needs no choice."""
    with contextlib.closing(_rows(sheet, archive)) as rows:
        cells = {cell for _, row in Table(rows, "row").peek() for cell in row}
    names = {name_key(name) for name in options.columns if position(name) is None}
    has_names = names <= {name_key(cell_text(cell)) for cell in cells}
    return bool(cells), sheet.sheet_state == "visible", has_names, any(map(is_number, cells))


def _rows(sheet: Any, archive: Archive) -> Generator[Row, None, None]:
    # The declared range may be huge, or too small, which would cut the data short.
    sheet.reset_dimensions()
    size = 0
    with _explaining():
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            size += len(values)
            if number > _MAX_ROWS or size > _MAX_CELLS:
                raise too_complex()
            if values.count(None) == len(values) and str(number) not in archive.formulas:
                continue
            cells = ["" if value is None else _cell(value) for value in values]
            for letters in archive.formulas.pop(str(number), ()):
                index = column_index_from_string(letters) - 1
                # Programs that do not calculate store nothing, or zero and a request to do so.
                if values[index] is None or (archive.stale and values[index] == 0):
                    cells[index] = UNCALCULATED
            yield number, cells


def _cell(value: object) -> Cell:
    """Dates and booleans become text, so that neither is taken for a number."""
    return float(value) if type(value) is float or type(value) is int else str(value)
