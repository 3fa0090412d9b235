"""One sheet of an xlsx, xls or ods workbook as a table.

python-calamine reads all three kinds, but lays a sheet out as a full rectangle, so that one far
cell can abort the process. It also shows an error as an empty cell.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import xlrd
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from threshgym.datafiles.archive import TOO_COMPLEX, Archive
from threshgym.datafiles.cells import is_number
from threshgym.datafiles.keywords import Options, find, listing, name_key, option, position
from threshgym.datafiles.rows import UNCALCULATED, Cell, Row, Table, as_cell, cell_text, explaining
from threshgym.distributions.reading import counted
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import check_unpacked_size

# Cells count with their gaps: one stray cell far to the right makes its whole row long.
_MAX_ROWS, _MAX_CELLS = 2**20, 30_000_000

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Sheet(NamedTuple):
    """A tab, even that of a chart, so that positions count as tabs do. `rows` starts anew."""

    title: str
    visible: bool
    rows: Callable[[], Iterator[Row]]


def read_workbook(path: Path, is_zip: bool, options: Options, stack: ExitStack) -> Table:
    """Stream the rows of the sheet asked for, or of the only one that holds data."""
    # openpyxl warns of features that would be lost on saving, which never happens here.
    stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
    with explaining("workbook"):
        if is_zip:
            archive = stack.enter_context(Archive(path))
            check_unpacked_size(archive, path.name, "Save the sheet as CSV.")
            reader = _ods if "content.xml" in archive.namelist() else _xlsx
        sheets = list(reader(archive) if is_zip else _xls(path))
    if options.sheet is not None:
        sheet = sheets[find(options.sheet, [sheet.title for sheet in sheets], "sheet")]
        return Table(_rows(sheet), "row", sheet=sheet.title)
    ranks = [_rank(sheet, options) for sheet in sheets]
    best = max(ranks, default=())
    used = [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank == best and rank[0]]
    if not used:
        raise InputError("The workbook is empty. Check that it was saved with its data.")
    if len(used) > 1:
        names, fix = listing(shorten(sheet.title) for sheet in used), option("sheet", used[0].title)
        raise InputError(f"Several sheets hold data: {names}. Choose one, as in {fix}.")
    notes = [f"passed over {counted(len(sheets) - 1, 'other sheet')}"] if sheets[1:] else []
    return Table(_rows(used[0]), "row", sheet=used[0].title, notes=notes)


def _rank(sheet: Sheet, options: Options) -> tuple[bool, ...]:
    """How likely a sheet is to be meant, so that a "Read me" beside the data needs no choice."""
    cells = {cell for _, row in Table(_rows(sheet), "row").peek() for cell in row}
    names = {name_key(name) for name in options.columns if position(name) is None}
    has_names = names <= {name_key(cell_text(cell)) for cell in cells}
    return bool(cells), sheet.visible, has_names, any(map(is_number, cells))


def _rows(sheet: Sheet) -> Iterator[Row]:
    size = 0
    with explaining("workbook"):
        for number, cells in sheet.rows():
            size += len(cells)
            if number > _MAX_ROWS or size > _MAX_CELLS:
                raise InputError(TOO_COMPLEX)
            if cells.count("") < len(cells):
                yield number, cells


class _Parser(WorkSheetParser):
    """openpyxl shows a formula or its result but never both, which this tells apart."""

    stale: bool
    formulas: dict[int, int]  # For a column, the last row that a formula fills.

    def parse_cell(self, element: ElementTree.Element) -> tuple[int, Cell]:
        cell = super().parse_cell(element)
        row, column, value = cell["row"], cell["column"], cell["value"]
        if (formula := element.find(FORMULA_TAG)) is not None:
            span = formula.get("ref") if formula.get("t") == "array" else None
            _, _, right, bottom = range_boundaries(span) if span else (0, 0, column, row)
            self.formulas.update(dict.fromkeys(range(column, right + 1), bottom))
        if self.formulas.get(column, 0) >= row:
            is_empty_text = element.get("t") == "str" and element.find(VALUE_TAG) is not None
            # Programs that do not calculate store nothing, or zero and a request to do so.
            if (value is None and not is_empty_text) or (self.stale and not value):
                return column, UNCALCULATED
        return column, unescape(value) if isinstance(value, str) else as_cell(value, "")


def _xlsx(archive: Archive) -> Iterator[Sheet]:
    """Through openpyxl, of which only the steps that values depend on are run."""
    if "xl/workbook.bin" in archive.namelist() or "[Content_Types].xml" not in archive.namelist():
        raise InputError("It is an xlsb workbook, or an archive inside another. Save it as CSV.")
    reader = ExcelReader(archive.fp, keep_links=False)
    reader.archive = archive
    reader.read_manifest(), reader.read_strings(), reader.read_workbook()
    apply_stylesheet(archive, book := reader.wb)
    stale = re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(reader.parser.workbook_part_name))

    def rows(part: str) -> Iterator[Row]:
        with archive.open(part) as source:
            parser = _Parser(source, reader.shared_strings, True, book.epoch, book._date_formats)
            parser.stale, parser.formulas = bool(stale), {}
            for row, found in parser.parse():
                known = {at: UNCALCULATED for at, end in parser.formulas.items() if end >= row}
                cells = known | dict(found)
                yield row, [cells.get(at + 1, "") for at in range(max(cells, default=0))]

    for sheet, link in reader.parser.find_sheets():
        if link.target in reader.valid_files:
            yield Sheet(unescape(sheet.name), sheet.state == "visible", partial(rows, link.target))


def _xls(path: Path) -> Iterator[Sheet]:
    """Through xlrd. The format holds at most 65,536 rows of 256 cells."""
    book = xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True)
    readers: dict[int, Callable[[Any], Cell]] = {
        xlrd.XL_CELL_DATE: lambda days: str(xlrd.xldate_as_datetime(days % 2.9e6, book.datemode)),
        xlrd.XL_CELL_BOOLEAN: lambda value: str(bool(value)),
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.__getitem__,
    }

    def rows(sheet: Any) -> Iterator[Row]:
        for number, row in enumerate(sheet.get_rows() if sheet else (), 1):
            yield number, [readers.get(cell.ctype, as_cell)(cell.value) for cell in row]

    for sheet in (book.sheet_by_index(at) if at >= 0 else None for at in book._all_sheets_map):
        name, is_hidden = (sheet.name, sheet.visibility) if sheet else ("", True)
        yield Sheet(name, not is_hidden, partial(rows, sheet))


def _ods(archive: Archive) -> Iterator[Sheet]:
    """In one pass, as all share one part. Repeated rows and trailing blanks are not written out."""
    runs: list[Any] = []
    hidden, number, size = set(), 1, 0
    with archive.open("content.xml") as source:
        for _, element in ElementTree.iterparse(source):
            if element.tag == f"{_TABLE}table-row":
                cells: list[Cell] = []
                width = 0
                for child in element:
                    repeats = int(child.get(f"{_TABLE}number-columns-repeated", 1))
                    if (cell := _ods_cell(child)) != "":
                        if (size := size + width + repeats - len(cells)) > _MAX_CELLS:
                            raise InputError(TOO_COMPLEX)
                        cells += [""] * (width - len(cells)) + [cell] * repeats
                    width += repeats
                end = number + int(element.get(f"{_TABLE}number-rows-repeated", 1))
                runs += [(range(number, end), cells)] if cells else []
                number = end
                element.clear()
            elif element.tag == f"{_TABLE}table":
                title, style = (element.get(_TABLE + key, "") for key in ("name", "style-name"))
                rows = partial(lambda runs: ((at, row) for ats, row in runs for at in ats), runs)
                yield Sheet(title, style not in hidden, rows)
                runs, number = [], 1
            elif element.tag.endswith("}style") and element.findall(f"*[@{_TABLE}display='false']"):
                hidden.add(element.get(element.tag.removesuffix("style") + "name"))


def _ods_cell(cell: ElementTree.Element) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    lines = [line for line in cell if line.tag.endswith("}p")]
    for gap in cell.iter():
        gap.text = " " if gap.tag.endswith(("}s", "}tab", "}line-break")) else gap.text
    text = "\n".join("".join(line.itertext()) for line in lines)
    has_failed = text.startswith(("#", "Err:")) or not (kind or lines)
    if has_failed and f"{_TABLE}formula" in cell.attrib:
        return text or UNCALCULATED
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    return cell.get(f"{_OFFICE}{kind}-value") or text
