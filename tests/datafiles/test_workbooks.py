"""Workbooks, written by XlsxWriter, openpyxl and xlwt, or in the XML of LibreOffice."""

import datetime
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

from threshgym.datafiles import read_column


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
    assert any(old in part for part in parts.values())
    parts = {name: part.replace(old, new) for name, part in parts.items()}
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


def test_a_strict_workbook(workbook, samples, refusal):
    path = workbook(a=[["price", "day"], [5, datetime.date(2024, 1, 31)], [6]])
    for kind, part in [(b"spreadsheetml", b"main"), (b"officeDocument", b"relationships")]:
        usual = b"http://schemas.openxmlformats.org/%s/2006/%s" % (kind, part)
        edit(path, usual, b"http://purl.oclc.org/ooxml/%s/%s" % (kind, part))
    edit(path, b"<workbook ", b'<workbook conformance="strict" ')
    assert samples(path, "price") == [5, 6]
    assert "a date" in refusal(path, "day")


def test_a_line_break_in_a_name(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "data.xlsx") as book:
        book.add_worksheet().write_column("A1", ["Unit\r\nprice", 5, 6])
    assert read_column(path, "unit price").law.reading.column == repr("Unit\r\nprice")


def test_a_chart_counts_as_a_sheet(tmp_path, samples, refusal):
    with xlsxwriter.Workbook(path := tmp_path / "data.xlsx") as book:
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=Bids!$A$1:$A$2"})
        book.add_chartsheet("Plot").set_chart(chart)
        book.add_worksheet("Bids").write_column("A1", [1, 2])
        book.add_worksheet("Asks").write_column("A1", [3, 4])
    assert samples(path, sheet=2) == [1, 2]
    assert "no values" in refusal(path, sheet=1)


@pytest.mark.parametrize("calculated", [False, True])
def test_every_cell_of_an_array_formula_is_a_formula(tmp_path, samples, refusal, calculated):
    with xlsxwriter.Workbook(path := tmp_path / "data.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["size", "price"])
        sheet.write_row("A2", [1, 5])
        sheet.write_array_formula("A3:B4", "{=A2:B2*2}")
    if calculated:
        edit(path, b' fullCalcOnLoad="1"', b"")
        assert samples(path, "price") == [0, 0, 5]
    else:
        assert "Row 3 has '=(formula)' in column 'price'" in refusal(path, "price")
        assert samples(path, "price", skip_text=True) == [5]


def test_a_formula_with_a_text_result(workbook, refusal):
    path = workbook(a=[["price"], [5], ["=A2"], [6]])
    edit(path, b' fullCalcOnLoad="1"', b"")
    edit(path, b'<c r="A3"><f>A2</f><v /></c>', b'<c r="A3" t="str"><f>A2</f></c>')
    assert "a formula saved without its result" in refusal(path)
    edit(path, b"</f>", b"</f><v></v>")
    assert read_column(path).law.reading.empty == 1
    edit(path, b"<v></v>", b"<v>$7</v>")
    assert read_column(path).law.values.tolist() == [5, 6, 7]


@pytest.mark.slow
def test_an_xls_workbook(tmp_path, samples, refusal, write):
    book, path = xlwt.Workbook(), tmp_path / "data.xls"
    hidden, sheet = book.add_sheet("Old"), book.add_sheet("Bids")
    hidden.write(0, 0, 9)
    hidden.visibility = 1
    for row, cells in enumerate([("price", "flag", "day", "ratio"), (1.234, True), ("$70",)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.write(1, 2, datetime.date(2024, 1, 31), xlwt.easyxf(num_format_str="D-MMM-YY"))
    sheet.row(1).set_cell_error(3, "#DIV/0!")
    sheet.write(2**16 - 1, 255, "far corner")
    book.save(path)
    assert samples(path, "price") == samples(path, 1, sheet=2) == [1.234, 70]
    assert "Row 2 has 'True'" in refusal(path, "flag")
    assert "a date" in refusal(path, "day")
    assert "a spreadsheet error" in refusal(path, "ratio")
    assert "damaged" in refusal(write(path.read_bytes()[:2000], "cut.xls"))


@pytest.fixture
def ods(tmp_path):
    def ods(*rows):
        spaces = " ".join(
            f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
            for name in ("office", "table", "text", "style")
        )
        with zipfile.ZipFile(tmp_path / "data.ods", "w") as archive:
            archive.writestr(
                "content.xml",
                f'<office:document-content {spaces}><style:style style:name="ta2">'
                '<style:table-properties table:display="false"/></style:style>'
                f'<table:table table:name="Old" table:style-name="ta2">{row(number(9))}'
                f'</table:table><table:table table:name="Bids">{"".join(rows)}</table:table>'
                "</office:document-content>",
            )
        return tmp_path / "data.ods"

    return ods


def row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def cell(attributes="", text="", times=1):
    start = f'table:table-cell {attributes} table:number-columns-repeated="{times}"'
    return f"<{start}>{text and f'<text:p>{text}</text:p>'}</table:table-cell>"


def number(value, times=1):
    return cell(f'office:value-type="currency" office:value="{value}"', "1,23 €", times)


def test_an_ods_workbook(ods, samples):
    path = ods(
        row(cell(text="a"), cell(text="b"), cell(text="Unit<text:s/><text:span>price</text:span>")),
        row(cell(times=2), number(1.234), cell(times=16381), times=2),
        row(number(7, times=3)),
        row(cell(times=16384), times=2**20 - 5),
        row(cell(times=16383), cell(text="far corner")),
    )
    assert samples(path, "unit price") == samples(path, 3, sheet=2) == [1.234, 1.234, 7]


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        (row(cell('office:value-type="date" office:date-value="2024-01-31"', "2024")), "a date"),
        (row(cell('office:value-type="boolean" office:boolean-value="true"', "1")), "'true'"),
        (row(cell('table:formula="of:=1/0" office:value-type="float"', "#DIV/0!")), "error"),
        (row(cell('table:formula="of:=1"')), "a formula saved without its result"),
        (row(number(1, times=10**9)), "loaded safely"),
        (row(cell(), times=10**9) + row(number(1)), "loaded safely"),
        ("<table:table-row>", "damaged"),
    ],
    ids=range(7),
)
def test_ods_cells_that_are_not_values(ods, refusal, last, cause):
    assert cause in refusal(ods(row(cell(text="price")), row(number(5)), last), "price")
