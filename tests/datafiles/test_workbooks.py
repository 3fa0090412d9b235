"""Workbooks, written by XlsxWriter and by openpyxl."""

import datetime
import zipfile

import openpyxl
import pytest
import xlsxwriter

from threshgym.datafiles import read_column

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return workbook


def edit(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[SHEET]
    parts[SHEET] = parts[SHEET].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)


def test_merged_titles_and_an_empty_first_column(tmp_path, samples):
    path = tmp_path / "data.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Pay")
        sheet.merge_range("B1:C1", "Salaries")
        sheet.merge_range("B2:C2", "2024, before tax")
        for row, cells in enumerate([("Name", "Pay"), ("A", 1.234), ("B", None), ("C", "$70")], 2):
            sheet.write_row(row, 1, cells)
    assert samples(path) == samples(path, "pay") == samples(path, 3) == [1.234, 70]
    assert str(read_column(path)) == (
        "Read 2 values from column 'Pay' of sheet 'Pay' in 'data.xlsx'; "
        "left out 1 empty or N/A cell; passed over 2 title rows."
    )


def test_years_stored_as_numbers(workbook, samples):
    path = workbook(a=[["name", 2020, 2021], ["x", 1, 2], ["y", 3, 4]])
    assert samples(path, "2021") == samples(path, 3) == [2, 4]


def test_a_workbook_under_another_extension(workbook, samples, tmp_path):
    assert samples(workbook(a=[[5], [6]]).rename(tmp_path / "data.csv")) == [5, 6]


def test_a_sheet_of_notes_needs_no_choice(workbook, samples):
    path = workbook(About=[["Made in March"]], Bids=[["price"], [1], [2]])
    assert samples(path) == [1, 2]
    assert "passed over 1 other sheet" in str(read_column(path))
    assert samples(workbook(a=[["size"], [9]], b=[["price"], [1]]), "price") == [1]


def test_choosing_a_sheet(workbook, samples, refusal):
    path = workbook(blank=[], Bids=[[1], [2]], Asks=[[3], [4]])
    assert "'Bids', 'Asks'. Choose one, as in sheet='Bids' (--sheet Bids)" in refusal(path)
    assert samples(path, sheet="asks") == samples(path, sheet="3") == [3, 4]
    assert "Did you mean 'Asks'?" in refusal(path, sheet="Ask")
    assert samples(workbook(blank=[], hidden=[[9]], Bids=[[1], [2]])) == [1, 2]
    assert "empty" in refusal(workbook(blank=[]))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime.date(2024, 1, 31), "a date"),
        (True, "not a number"),
        ("#REF!", "a spreadsheet error"),
        ("=A2*2", "a formula saved without its result"),
        (-1, "cannot be negative"),
    ],
)
def test_cells_that_are_not_values(workbook, refusal, cell, cause):
    message = refusal(workbook(a=[["price"], [5], [cell], [6]]))
    assert "Row 3 has" in message
    assert cause in message


@pytest.mark.parametrize("result", [10, 0])
def test_a_formula_counts_only_if_it_was_calculated(tmp_path, samples, refusal, result):
    path = tmp_path / "data.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["price", 5])
        sheet.write_formula("A3", "=A2*2", None, result)
    if result:
        assert samples(path) == [5, 10]
    else:
        assert "a formula saved without its result" in refusal(path)


@pytest.mark.parametrize("declared", [b"A1:A1", b"A1:XFD1048576"])
def test_the_declared_range_is_not_trusted(workbook, samples, declared):
    path = workbook(a=[[1], [2], [3]])
    edit(path, b"A1:A3", declared)
    assert samples(path) == [1, 2, 3]


def test_damaged_workbooks(workbook, refusal, write):
    path = workbook(a=[[1], [2]])
    assert "damaged" in refusal(write(path.read_bytes()[:900], "cut.xlsx"))
    edit(path, b"</sheetData>", b"")
    assert "damaged" in refusal(path)
    edit(path, b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "1">]><worksheet')
    assert "XML entities" in refusal(path)
