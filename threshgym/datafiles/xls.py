"""The sheets of an xls workbook, through xlrd. It holds at most 65,536 rows of 256 cells."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import xlrd

from threshgym.datafiles.rows import Cell, Row, as_cell
from threshgym.datafiles.sheets import Sheet, unfit_library

VERSIONS = ">=2.0.1,<2.1"

# xlrd raises on a date past the year 9999. Any date is text to us, so another will do.
_MOST_DAYS = 2.9e6


def xls_sheets(path: Path) -> list[Sheet]:
    """Every tab, in order."""
    book = xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True)
    try:
        # Only this private list has the tabs of charts too, each as -1.
        tabs = [book.sheet_by_index(at) if at >= 0 else None for at in book._all_sheets_map]
    except (AttributeError, TypeError, LookupError) as error:
        raise unfit_library("xlrd", VERSIONS) from error
    chart = Sheet("", visible=False, rows=lambda: iter(()))
    return [
        Sheet(tab.name, not tab.visibility, partial(_rows, tab, book.datemode)) if tab else chart
        for tab in tabs
    ]


def _rows(tab: xlrd.sheet.Sheet, date_mode: int) -> Iterator[Row]:
    for number, row in enumerate(tab.get_rows(), 1):
        yield number, [_cell(cell, date_mode) for cell in row]


def _cell(cell: xlrd.sheet.Cell, date_mode: int) -> Cell:
    if cell.ctype == xlrd.XL_CELL_DATE:
        return str(xlrd.xldate_as_datetime(cell.value % _MOST_DAYS, date_mode))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return as_cell(cell.value)
