"""Clues in other columns, stray cells, and libraries that have changed."""

import sys

import openpyxl
import pytest
import xlrd
import xlwt
from openpyxl.worksheet._reader import WorkSheetParser

from threshgym.datafiles import read_column


def prices_beside(other):
    return f'day,price,other\n02.01.2024,250.257,"{other}"\n03.01.2024,310.412,\n'


@pytest.mark.parametrize(
    "other",
    [
        "-0,11%",
        "+1,46 %",
        "(0,5%)",
        "\u22120,3\xa0%",
        "2,5‰",
        "12,5 kg",
        "1,2M",
        "<0,5",
        "3,5 km/h",
    ],
)
def test_a_formatted_number_in_any_column_shows_the_decimal_mark(write, samples, other):
    assert samples(write(prices_beside(other)), "price") == [250_257, 310_412]
    swapped = prices_beside(other.replace(",", ".")).replace("250.257", '"250,257"')
    assert samples(write(swapped.replace("310.412", "7")), "price") == [7, 250_257]


@pytest.mark.parametrize("other", ["1,2,3", "Rome, 5", "A1,5", "1, 2", "12,345%", "5, Main St"])
def test_other_text_with_a_comma_is_no_clue(write, samples, other):
    assert samples(write(prices_beside(other)), "price") == [250.257, 310.412]


@pytest.mark.parametrize("other", ["1. Mai", "02.01.2024", "v1.5", "10.0.0.1"])
def test_other_text_with_a_point_is_no_clue(write, refusal, other):
    assert "no clue" in refusal(write(f"price;other\n1.200;{other}\n7;\n"), "price")


def test_each_doubt_has_a_line_of_its_own(write):
    text = "price;change;count\n250.257;0,1%;2\n7;0,2%;1\n"
    summary, mark, counts = str(read_column(write(text), "price")).splitlines()
    assert summary.startswith("Read 2 values") and "took" not in summary
    assert mark.startswith("Please check: took '250.257' as 250257")
    assert counts.startswith("Please check: counted each row once")


@pytest.mark.parametrize(
    "text",
    [
        "date,price,,\n2024-01-02,250,0.04%,\n2024-01-03,310,,\n2024-01-04,980,,\n",
        "date;price;;\na;250;;\nb;310;;see note\nc;980;;\n",
        "id,price,\n1,250,\n2,310,revised\n3,980,\n",
        "date,price,\na,250\nb,310,revised\nc,980\n",
        "price\t\n250\t\n310\trevised\n980\t\n",
    ],
)
def test_a_remark_in_an_unnamed_column_is_passed_over(write, samples, text):
    assert samples(write(text), "price") == [250, 310, 980]
    reading = read_column(write(text), "price").law.reading
    assert "passed over cells in unnamed columns" in reading.notes[-1]
    assert not reading.doubts


def test_a_number_in_an_unnamed_column_is_a_doubt(write):
    law = read_column(write("name;price;\na;250;513\nb;310;\nc;980;\n"), "price").law
    assert law.values.tolist() == [250, 310, 980]
    assert "such as '513' on line 2" in law.reading.doubts[0]


@pytest.mark.parametrize(
    ("header", "usual", "moved"),
    [
        ("name,price,", "a,5,", "b,1,234"),
        ("name,price,", "a,5,", "b,$1,234.50"),
        ("name,price,", "a,5,", "b,1,234 kg"),
        ("name,age,price,", "a,30,5,", "Smith, John,30,250"),
        ("street,price,city,", "a,5,Rome,", "Main St, 12,250,Rome"),
    ],
)
def test_cells_pushed_into_an_unnamed_column_are_refused(write, refusal, header, usual, moved):
    message = refusal(write("\n".join([header, usual, moved, usual])), "price", skip_text=True)
    assert "Line 3" in message
    assert "which has no name, so its cells may have moved" in message


@pytest.mark.parametrize("table", ["name,price\na,5\nb,7", "price\n5\n7", "5\n7"])
def test_a_markdown_fence_is_passed_over(write, samples, table):
    assert samples(write(f"```csv\n{table}\n```\n")) == [5, 7]


@pytest.fixture
def xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([5])
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def assert_blames(library, message):
    assert f"The installed {library} does not work" in message
    assert f"pip install '{library}>=" in message
    assert "damaged" not in message


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (WorkSheetParser, "parse"),
        (WorkSheetParser, "parse_cell"),
        (WorkSheetParser, "__init__"),
        (openpyxl.reader.excel.ExcelReader, "read_manifest"),
    ],
)
def test_a_change_inside_openpyxl_is_not_called_damage(xlsx, refusal, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    assert_blames("openpyxl", refusal(xlsx))


def test_a_module_gone_from_openpyxl_is_not_called_damage(xlsx, refusal, monkeypatch):
    monkeypatch.delitem(sys.modules, "threshgym.datafiles.xlsx", raising=False)
    monkeypatch.setitem(sys.modules, "openpyxl.worksheet._reader", None)
    assert_blames("openpyxl", refusal(xlsx))


def test_a_change_inside_xlrd_is_not_called_damage(tmp_path, refusal, monkeypatch):
    book = xlwt.Workbook()
    book.add_sheet("bids").write(0, 0, 5)
    book.save(tmp_path / "book.xls")
    open_workbook = xlrd.open_workbook

    def without_the_private_list(*arguments, **keywords):
        opened = open_workbook(*arguments, **keywords)
        del opened._all_sheets_map
        return opened

    monkeypatch.setattr(xlrd, "open_workbook", without_the_private_list)
    assert_blames("xlrd", refusal(tmp_path / "book.xls"))
