"""Text files as people save them."""

import codecs

import pytest

from threshgym.datafiles import read_column

CLEAN = "name,price\nJosé,1234.5\nBo,20.25\nCy,3000\n"
PRICES = [20.25, 1234.5, 3000]

SAME_AS_CLEAN = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": "name;price\nJosé;1\xa0234,5 €\nBo;20,25 €\nCy;3000 €\n".encode("cp1252"),
    "cp1250": "name;price\nŁoś;1234,5 zł\nBo;20,25 zł\nCy;3000 zł\n".encode("cp1250"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": "name    price\nJosé   1234.5\n  Bo    20.25\nCy       3000\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": "name;price\nA;1.234,5\nB;20,25\nC;3.000\n",
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in the header": CLEAN.replace("price", "price,"),
    "trailing separator in the rows": "name,price\nA,1234.5,\nB,20.25,\nC,3000,\n",
    "blank rows": "\n" + CLEAN.replace("Bo", "\n,\n  \nBo") + ",\n\n",
    "title": "Bids, by bidder\n\n" + CLEAN,
    "padded title": "Price,\n" + CLEAN,
    "notes with numbers": "Export\nRows,3\n\n" + CLEAN,
    "group names": ",Offer\n" + CLEAN,
    "spaces and case": CLEAN.replace("price", "  PRICE "),
    "quoted separators": 'name,price\n"A; B, ""C""",1234.5\n"two\nlines",20.25\nC;D,3000\n',
    "bare quotes": 'name\tprice\n"Big" Al\t1234.5\n12" pie\t20.25\n"C" \t3000\n',
    "markdown": "| name | price |\n|---|--:|\n| A | 1234.5 |\n| B | 20.25 |\n| C | 3000 |\n",
    "remarks left off": "name,price,note\nA,1234.5\nB,20.25,late\nC,3000\n",
    "rated average": "rating,price\nGood,1234.5\nAverage,20.25\nAverage,3000\n",
    "every row a total": "sex,price\nTotal,1234.5\nTotal,20.25\nTotal,3000\n",
    "one column": "price\n1234.5\n20.25\n3000",
    "one column with a title": "Bids of March, 2024\nprice\n1234.5\n20.25\n3000\n",
    "one column of decimal commas": "price\n1234,5\n20,25\n3000,0\n",
    "one column of thousands": "price\n1,234.5\n20.25\n3,000\n",
    "one column with spaces": "price\n1 234,5\n20,25\n3 000\n",
    "one column of money": "price\nUSD 1234.5\nUSD 20.25\nUSD 3000\n",
    "numpy header": "# price\n1.2345e+03\n2.025e+01\n3e+03\n",
}


@pytest.mark.parametrize("column", [None, "price"])
@pytest.mark.parametrize("case", SAME_AS_CLEAN)
def test_same_result_as_a_clean_file(write, samples, case, column):
    path = write(SAME_AS_CLEAN[case])
    assert samples(path, column) == PRICES
    assert read_column(path, column).law.reading.empty == 0


@pytest.mark.parametrize(
    "text",
    [
        "1234.5\n20.25\n3000\n",
        "1234,5\n20,25\n3000\n",
        "A,1234.5\nB,20.25\nC,3000\n",
        "Z,N/A\nA,1234.5\nB,20.25\nC,3000\n",
        "My bids\nA,1234.5\nB,20.25\nC,3000\n",
        "1234.5, 20.25, 3000",
        "1234.5 20.25 3000\n",
    ],
)
def test_no_header(write, samples, text):
    assert samples(write(text)) == PRICES


def test_tabs_with_decimal_commas_and_a_stray_tab(write, samples):
    path = write("108\t392,5\n109\t400\t\n110\t17,25\n")
    assert samples(path, 2) == samples(path, "2") == [17.25, 392.5, 400]


def test_separators_in_a_quoted_name_beside_an_id(write, samples, refusal):
    path = write('"Code";"Name";"total;2023;[zł]";\n0201000;"North";6871,28;\n0202000;"S";70,5;\n')
    assert samples(path, 3) == samples(path, "TOTAL;2023;[ZŁ]") == [70.5, 6871.28]
    assert "'Code' (looks like an id), 'total;2023;[zł]'" in refusal(path)


def test_a_comma_in_the_only_name(write, samples, refusal):
    assert samples(write("Price, EUR\n1,5\n2,25\n"), 1) == [1.5, 2.25]
    assert "one number or several columns" in refusal(write("Price, net\n1,5\n2,25\n"), 1)
    assert samples(write("price, count\n1,1\n2,2\n"), "price", "count") == [1, 2, 2]


def test_a_footer_of_statistics(write, samples):
    path = write("name,price\na,5\nb,6\nc,9\n\nMean,6.67\nMax,9\nCount,3\n")
    assert samples(path, skip_text=True) == [5, 6, 9]
    assert samples(write("name,price\na,5\nb,6\nc,9\nMax,9\n")) == [5, 6, 9, 9]


def test_a_stray_quote_far_into_the_file(write, samples):
    rows = "".join(f"{'x' * 400},{row}\n" for row in range(4000))
    assert samples(write(f'name,price\n{rows}"Big" Al,4000\nb,4001\n')) == list(range(4002))


@pytest.mark.parametrize("row", ["Total,5", "a,-5", "a,inf", "a,1_0", "a,5,5", "a,5 kg"])
def test_one_fault_among_many_plain_rows(write, refusal, row):
    plain = "a,1.5\n" * 700
    assert "Line 702" in refusal(write(f"name,price\n{plain}{row}\n{plain}"))


@pytest.mark.parametrize("cell", ["", "nan"])
def test_one_gap_among_many_plain_rows(write, cell):
    reading = read_column(write("1.5\n" * 700 + f"{cell}\n" + "2\n" * 700)).law.reading
    assert (reading.count, reading.empty) == (1400, 1)


def test_dollars_and_missing_cells(write):
    law = read_column(write('\ufeffpay,job\n"$54,500.00 ",a\nN/A,b\n,c\n'), "pay").law
    assert (law.values.tolist(), law.reading.count, law.reading.empty) == ([54500], 1, 2)


def test_a_blank_line_inside_one_column_is_an_empty_cell(write):
    law = read_column(write('price\n1\n\n2\n""\n4\n\n\n')).law
    assert (law.reading.count, law.reading.empty) == (3, 2)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("цена", "cp1251"), ("价格", "gbk"), ("価格", "cp932"), ("wartość", "cp1250")],
)
def test_the_name_asked_for_settles_the_code_page(write, samples, name, encoding):
    path = write(f"a;{name}\n1;2,5\n3;4\n".encode(encoding))
    assert samples(path, name) == [2.5, 4]
    assert f"guessed the encoding {encoding}" in str(read_column(path, name))
    assert read_column(path, 2, encoding=encoding).law.reading.column == repr(name)


def test_a_code_page_is_recognised_from_its_text(write):
    rows = ["город;стоимость", "Москва, центральный район;5", "Нижний Новгород и область;7"]
    assert read_column(write("\n".join(rows).encode("cp1251"))).law.reading.column == "'стоимость'"


def test_a_legacy_byte_far_into_the_file(write, samples):
    assert samples(write(b"price\n" + b"5\n" * 40_000 + b"\xa37\n"))[-1] == 7


@pytest.mark.parametrize("separator", [",", " "])
def test_one_number_or_two_columns(write, samples, refusal, separator):
    path = write("1,200\n2,300\n".replace(",", separator))
    assert "delimiter=" in refusal(path, 1)
    assert samples(path, 1, delimiter=separator) == [1, 2]
    assert samples(path, 2) == [200, 300]
    assert samples(path, decimal=".") == [1200, 2300]
    assert read_column(path, 1, 2).law.probs.tolist() == [0.4, 0.6]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,price\na,5\nb,1,234\nc,6\n", "Line 3, which starts with 'b', has 3 cells"),
        ("name,price\na,1,234\nb,2,345\n", "such as 1,234 was split"),
        ("name,price,note\na,5,\nb,1,234,\nc,6,\n", "Line 3, which starts with 'b', has 4 cells"),
        ("name,price,size\na,5,1\nb,6,2\nc,7", "Line 4, which starts with 'c', has 2 cells"),
        ('name,price\na,5\n"b,6\nc,7\n', "Line 3 has a quote that is not closed"),
        ('name,price\n"a,5\nb,6\n"c",7\n', "Line 2 has a quote that is not closed"),
        ('name,price\na,5\n",6\n",7\n', "Line 3 has a quote that is not closed"),
        ('name,price\n"a\nb",5\nc,-6\n', "Line 4 has '-6' in column 'price'"),
        ("price\n5\n(6)\n", "cannot be negative"),
        ("price\n5\n1e999\n", "Line 3 has '1e999'"),
    ],
)
def test_faults_that_skipping_text_does_not_hide(write, refusal, text, cause):
    assert cause in refusal(write(text), "price", skip_text=True)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c,absent", "Line 5 has 'absent' in column 'price', which is not a number"),
        ("c,(EUR)", "not a number"),
        ("c,#DIV/0!", "a spreadsheet error"),
        ("c,inf", "not a number"),
        ("Total,11", "Line 5, with 'Total', looks like a total"),
        ("All sales,18", "Line 5, with 'All sales', looks like a total"),
        ("Average,6", "Line 5, with 'Average', looks like a total or an average"),
        (",18", "Line 5, with '18', looks like a total"),
        ("Source: 2021 survey", "has 1 cell where the table has 2"),
    ],
)
def test_text_is_refused_unless_skipped(write, samples, refusal, row, cause):
    path = write(f"name,price\na,5\nb,6\nd,7\n{row}\n")
    assert cause in refusal(path)
    assert "skip_text=True (--skip-text)" in refusal(path)
    assert samples(path, skip_text=True) == [5, 6, 7]
    assert read_column(path, skip_text=True).law.reading.skipped == 1


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c,698 and over", "has '698 and over' in column 'price', which is not a number"),
        ("c,12 m", "not a number"),
        ("c,250 e", "not a number"),
        ("c,12%", "a percentage"),
        ("c,2024-01-31", "a date"),
        ("New York City 310", "has 1 cell where the table has 2"),
    ],
)
def test_skipping_is_not_advised_where_it_would_drop_a_value(write, refusal, row, cause):
    path = write("name,price\nz,absent\n" + "a,5\n" * 1500 + f"{row}\n")
    assert "Line 1503" in refusal(path)
    assert cause in refusal(path)
    assert "skip_text" not in refusal(path)
    reading = read_column(path, skip_text=True).law.reading
    assert (reading.count, reading.skipped) == (1500, 2)
    assert "may be real values" in reading.doubts[0]
