"""One sheet of an xlsx, xls or ods workbook as a table.

python-calamine reads all three kinds, but lays a sheet out as a full rectangle, so that one far
cell can abort the process. It also shows an error as an empty cell.
"""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from threshgym.datafiles.archive import TOO_COMPLEX, Archive
from threshgym.datafiles.cells import is_number
from threshgym.datafiles.keywords import Options, find, listing, name_key, option, position
from threshgym.datafiles.ods import ods_sheets
from threshgym.datafiles.rows import DataTable, Row, cell_text, explaining
from threshgym.datafiles.sheets import MAX_CELLS, MAX_ROWS, Sheet
from threshgym.distributions.reading import counted
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import check_unpacked_size


class _Fit(NamedTuple):
    """Signs that a sheet is the one meant, from the weightiest down."""

    has_cells: bool
    is_visible: bool
    has_names_asked_for: bool
    has_numbers: bool


def read_workbook(path: Path, is_zip: bool, options: Options, stack: ExitStack) -> DataTable:
    """Stream the rows of the sheet asked for, or of the only one that holds data."""
    # openpyxl warns of features that would be lost on saving, which never happens here.
    stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
    with explaining("workbook"):
        sheets = _sheets(path, is_zip, stack)
    notes = []
    if options.sheet is not None:
        sheet = sheets[find(options.sheet, [sheet.title for sheet in sheets], "sheet")]
    else:
        sheet = _only_sheet_with_data(sheets, options)
        if len(sheets) > 1:
            notes.append(f"passed over {counted(len(sheets) - 1, 'other sheet')}")
    return DataTable(_rows(sheet), "row", sheet=sheet.title, notes=notes)


def _sheets(path: Path, is_zip: bool, stack: ExitStack) -> list[Sheet]:
    """Each format's library is imported only for it, so that a fault in one spares the rest."""
    if not is_zip:
        from threshgym.datafiles.xls import xls_sheets

        return xls_sheets(path)
    archive = stack.enter_context(Archive(path))
    check_unpacked_size(archive, path.name, "Save the sheet as CSV.")
    if "content.xml" in archive.namelist():
        return ods_sheets(archive)
    from threshgym.datafiles.xlsx import xlsx_sheets

    return xlsx_sheets(archive)


def _only_sheet_with_data(sheets: list[Sheet], options: Options) -> Sheet:
    """The sheet that fits best, so that a "Read me" beside the data needs no choice."""
    fits = [_fit(sheet, options) for sheet in sheets]
    if not any(fit.has_cells for fit in fits):
        raise InputError("The workbook is empty. Check that it was saved with its data.")
    best = max(fits)
    likeliest = [sheet for sheet, fit in zip(sheets, fits, strict=True) if fit == best]
    if len(likeliest) > 1:
        names = listing(shorten(sheet.title) for sheet in likeliest)
        fix = option("sheet", likeliest[0].title)
        raise InputError(f"Several sheets hold data: {names}. Choose one, as in {fix}.")
    return likeliest[0]


def _fit(sheet: Sheet, options: Options) -> _Fit:
    cells = {cell for _, row in DataTable(_rows(sheet), "row").peek() for cell in row}
    names = {name_key(name) for name in options.columns if position(name) is None}
    has_names = names <= {name_key(cell_text(cell)) for cell in cells}
    return _Fit(bool(cells), sheet.visible, has_names, any(map(is_number, cells)))


def _rows(sheet: Sheet) -> Iterator[Row]:
    size = 0
    with explaining("workbook"):
        for number, cells in sheet.rows():
            size += len(cells)
            if number > MAX_ROWS or size > MAX_CELLS:
                raise InputError(TOO_COMPLEX)
            if cells.count("") < len(cells):
                yield number, cells
