"""The sheets of an xlsx workbook, through openpyxl.

Its public reader shows a formula or its result but never both, and loads more than the values
need. So this module uses private parts of it, and pyproject.toml caps its version.
"""

import contextlib
import io
import re
from collections.abc import Iterator
from functools import partial
from xml.etree import ElementTree

from threshgym.datafiles.archive import Archive
from threshgym.datafiles.rows import UNCALCULATED, Cell, Row, as_cell
from threshgym.datafiles.sheets import Sheet, unfit_library
from threshgym.support.errors import InputError

VERSIONS = ">=3.1,<3.2"

try:
    from openpyxl import Workbook
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet
    from openpyxl.utils import range_boundaries
    from openpyxl.utils.escape import unescape
    from openpyxl.worksheet._reader import WorkSheetParser
except ImportError as error:
    raise unfit_library("openpyxl", VERSIONS) from error

_NAMESPACE = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


def xlsx_sheets(archive: Archive) -> list[Sheet]:
    """Every tab, in order."""
    parts = archive.namelist()
    if "xl/workbook.bin" in parts or "[Content_Types].xml" not in parts:
        raise InputError("It is an xlsb workbook, or an archive inside another. Save it as CSV.")
    with _checking_openpyxl():
        sheets = _sheets(archive)
    return [sheet._replace(rows=partial(_checked_rows, sheet)) for sheet in sheets]


def _checked_rows(sheet: Sheet) -> Iterator[Row]:
    with _checking_openpyxl():
        yield from sheet.rows()


@contextlib.contextmanager
def _checking_openpyxl() -> Iterator[None]:
    """A damaged file and a changed openpyxl raise the same errors. A sound file tells which."""
    try:
        yield
    except (InputError, MemoryError, OSError):
        raise
    except Exception as error:
        if not _reads_a_sound_workbook():
            raise unfit_library("openpyxl", VERSIONS) from error
        raise


def _reads_a_sound_workbook() -> bool:
    try:
        book = Workbook()
        book.active.append(["price", 2.5, "=B1"])
        file = io.BytesIO()
        book.save(file)
        with Archive(file) as archive:
            (sheet,) = _sheets(archive)
            return list(sheet.rows()) == [(1, ["price", 2.5, UNCALCULATED])]
    except Exception:
        return False


def _sheets(archive: Archive) -> list[Sheet]:
    """Run only those steps of openpyxl's reader that the values depend on."""
    reader = ExcelReader(archive.fp, keep_links=False)
    reader.archive = archive
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    book = reader.wb
    apply_stylesheet(archive, book)
    settings = archive.read(reader.parser.workbook_part_name)
    is_stale = re.search(rb"fullCalcOnLoad=.(1|true)", settings) is not None

    def rows(part: str) -> Iterator[Row]:
        with archive.open(part) as source:
            parser = _Parser(source, reader.shared_strings, True, book.epoch, book._date_formats)
            parser.is_stale = is_stale
            parser.formulas = {}
            for row, found in parser.parse():
                # An array formula with no result leaves its other cells out of the file.
                cells: dict[int, Cell] = {
                    column: UNCALCULATED for column, end in parser.formulas.items() if end >= row
                }
                cells.update(found)
                yield row, [cells.get(at + 1, "") for at in range(max(cells, default=0))]

    return [
        Sheet(unescape(sheet.name), sheet.state == "visible", partial(rows, link.target))
        for sheet, link in reader.parser.find_sheets()
        if link.target in reader.valid_files
    ]


class _Parser(WorkSheetParser):
    """Tells a formula that was saved without its result from an empty cell."""

    is_stale: bool  # Whether the file asks to be calculated when it is opened.
    formulas: dict[int, int]  # For a column, the last row that a formula fills.

    def parse_cell(self, element: ElementTree.Element) -> tuple[int, Cell]:
        cell = super().parse_cell(element)
        row = cell["row"]
        column = cell["column"]
        value = cell["value"]
        formula = element.find(f"{_NAMESPACE}f")
        if formula is not None:
            span = formula.get("ref") if formula.get("t") == "array" else None
            right, bottom = range_boundaries(span)[2:] if span else (column, row)
            self.formulas.update(dict.fromkeys(range(column, right + 1), bottom))
        if self.formulas.get(column, 0) >= row:
            is_empty_text = element.get("t") == "str" and element.find(f"{_NAMESPACE}v") is not None
            # Programs that do not calculate store nothing, or zero and a request to do so.
            if (value is None and not is_empty_text) or (self.is_stale and not value):
                return column, UNCALCULATED
        return column, unescape(value) if isinstance(value, str) else as_cell(value, "")
