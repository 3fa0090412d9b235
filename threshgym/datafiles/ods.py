"""The sheets of an OpenDocument workbook. They share one XML part, which is read in one pass."""

from collections.abc import Iterator
from functools import partial
from xml.etree import ElementTree

from threshgym.datafiles.archive import TOO_COMPLEX, Archive
from threshgym.datafiles.rows import UNCALCULATED, Cell, Row
from threshgym.datafiles.sheets import MAX_CELLS, Sheet
from threshgym.support.errors import InputError

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

# The format stores equal rows once. These are their numbers, and their cells.
_Run = tuple[range, list[Cell]]


def ods_sheets(archive: Archive) -> list[Sheet]:
    """Every tab, in order."""
    sheets = []
    hidden_styles = set()
    runs: list[_Run] = []
    number = 1
    room = MAX_CELLS
    with archive.open("content.xml") as source:
        for _, element in ElementTree.iterparse(source):
            if element.tag == f"{_TABLE}table-row":
                cells = _cells(element, room)
                room -= len(cells)
                end = number + int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if cells:
                    runs.append((range(number, end), cells))
                number = end
                element.clear()
            elif element.tag == f"{_TABLE}table":
                title = element.get(f"{_TABLE}name", "")
                is_visible = element.get(f"{_TABLE}style-name", "") not in hidden_styles
                sheets.append(Sheet(title, is_visible, partial(_rows, runs)))
                runs = []
                number = 1
            elif element.tag.endswith("}style") and element.findall(f"*[@{_TABLE}display='false']"):
                namespace = element.tag.removesuffix("style")
                hidden_styles.add(element.get(f"{namespace}name"))
    return sheets


def _rows(runs: list[_Run]) -> Iterator[Row]:
    for numbers, cells in runs:
        for number in numbers:
            yield number, cells


def _cells(row: ElementTree.Element, room: int) -> list[Cell]:
    """A row's cells, without the blanks at its end. It is refused if they exceed `room`."""
    cells: list[Cell] = []
    width = 0
    for child in row:
        repeats = int(child.get(f"{_TABLE}number-columns-repeated", 1))
        cell = _cell(child)
        if cell != "":
            if width + repeats > room:
                raise InputError(TOO_COMPLEX)
            cells += [""] * (width - len(cells))
            cells += [cell] * repeats
        width += repeats
    return cells


def _cell(cell: ElementTree.Element) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    lines = [line for line in cell if line.tag.endswith("}p")]
    for part in cell.iter():
        if part.tag.endswith(("}s", "}tab", "}line-break")):
            part.text = " "
    text = "\n".join("".join(line.itertext()) for line in lines)
    has_failed = text.startswith(("#", "Err:")) or not (kind or lines)
    if has_failed and f"{_TABLE}formula" in cell.attrib:
        return text or UNCALCULATED
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    return cell.get(f"{_OFFICE}{kind}-value") or text
