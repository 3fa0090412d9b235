"""Tables as R, Eurostat, Weka and loggers write them. Each holds the prices 250, 310 and 980."""

import pytest

from threshgym.datafiles import read_column

PRICES = [250, 310, 980]
ROW_NAMES, COMMENTS = "first column for row names", "comment line"

SHAPES = {
    "write.table": ('"site" "price"\n"1" "n" 250\n"2" "s" 310\n"3" "e" 980\n', ROW_NAMES),
    "write.table, one column": ('"price"\n"1" 250\n"2" 310\n"3" 980\n', ROW_NAMES),
    "write.table, filtered": ('"price"\n"7" 250\n"3" 310\n"12" 980\n', ROW_NAMES),
    "write.table, text last": (
        '"price" "note"\n"a" 250 "x, y"\n"b" 310 "a \\"b\\" c"\n"c" 980 NA\n',
        ROW_NAMES,
    ),
    "write.table, commas": ('"price","note"\n"4",250,"a"\n"9",310,"b"\n"2",980,"c"\n', ROW_NAMES),
    "write.table, unquoted": ("site\tprice\n1\tn\t250\n2\ts\t310\n3\te\t980\n", ROW_NAMES),
    "write.csv": ('"","site","price"\n"1","n",250\n"4","s",310\n"5","e",980\n', ROW_NAMES),
    "pandas": (",price\n0,250\n1,310\n2,980\n", ROW_NAMES),
    "units": ("site,price\nname,EUR\nn,250\ns,310\ne,980\n", "line 2, with 'EUR', for units"),
    "units in brackets": ("price\n(EUR)\n250\n310\n980\n", "'(EUR)', for units"),
    "compound units": ("site;price\n;[€/m²]\nn;250\ns;310\ne;980\n", "for units"),
    "tabs and spaces": ("site    price\nn\t250\ns   310\ne \t980\n", "spaces and tabs"),
    "tabs that align": ("site\t\tprice\nn\t\t250\nsouthern\t310\ne\t\t980\n", "spaces and tabs"),
    "comments": ("# of 2024, 3 offers\nsite,price\nn,250\n# twice, 40\ns,310\ne,980\n", COMMENTS),
    "comments in one column": ("price\n250\n# 40\n310\n// 7\n#\n980\n", "3 comment lines"),
    "comments among spaces": ("# made today\nsite price\nn 250\n# s 40\ns 310\ne 980\n", COMMENTS),
    "comment with a quote": ('site,price\nn,250\n# a,"b\ns,310\n#note\ne,980\n', COMMENTS),
    "prose": ("# the price now\nsite price\n# a note\nn 250\ns 310\ne 980\n", "2 comment lines"),
    "many comments": ("# a, b; 1 2\n" * 80 + "site\tprice\nn\t250\ns\t310\ne\t980\n", COMMENTS),
    "numpy": ("# run 7\n# price\n250\n310\n980\n", "passed over 1"),
    "arff": (
        "% offers\n@RELATION offers\n@attribute 'the site' string\n@attribute price numeric\n\n"
        "@data\n'n, \\'x\\'',250 % dear\n% s,40\n\"s, t\", 310.000\ne\t980\n",
        "ARFF",
    ),
}


@pytest.mark.parametrize("column", [None, "price"])
@pytest.mark.parametrize("case", SHAPES)
def test_each_shape_is_read_and_noted(write, case, column):
    text, note = SHAPES[case]
    law = read_column(write(text), column).law
    assert (law.values.tolist(), law.reading.count, law.reading.empty) == (PRICES, 3, 0)
    assert note in "; ".join(law.reading.notes)


@pytest.mark.parametrize("mark", [" ", ","])
def test_a_row_name_or_the_start_of_a_number(write, samples, refusal, mark):
    path = write("price\n1 250\n2 310\n3 980\n".replace(" ", mark))
    assert "one number or a row's name and its value" in refusal(path, "price")
    assert samples(path, delimiter=mark) == samples(path, "price", delimiter=mark) == PRICES
    assert samples(path, "price", decimal=".") == [1250, 2310, 3980]


def test_row_names_or_a_trailing_separator(write, samples, refusal):
    path = write("price\tremark\n1\t250\t\n2\t310\t\n3\t980\t\n")
    assert samples(path, "price") == PRICES
    assert ROW_NAMES in read_column(path, "price").law.reading.doubts[0]
    assert samples(write("day,price\n1,250,\n2,310,\n3,980,\n"), "price") == PRICES
    assert samples(write("id,price,n\n1,250,4,\n2,310,5,\n3,980,6,\n"), "price") == PRICES
    assert samples(write("price\tnote\t\n1\t250\t\t\n2\t310\t\t\n3\t980\t\t\n"), "price") == PRICES
    assert "stray separator" in str(read_column(write("a,price,b\nx,250,1,\ny,310,2,\n"), "price"))
    path = write("a,price,b\n1,7,250,\n2,8,310,\n3,9,980,\n")
    assert "column=3 (--column 3); if they end in a stray separator, column=2" in refusal(
        path, "price"
    )
    assert samples(path, 3) == PRICES


def test_row_names_or_a_cell_that_was_split(write, samples, refusal):
    path = write("size,price\na,1,250\nb,4,310\nc,2,980\n")
    assert "give delimiter=','" in refusal(path, "price")
    assert samples(path, "price", delimiter=",") == PRICES


@pytest.mark.parametrize("corner", ["TIME_PERIOD", "time"])
def test_status_flags_count_only_under_the_header_of_eurostat(write, refusal, corner):
    rows = "5,X1\t240 \t250 e\n5,X2\t: \t310 \n5,X3\t900 p\t980 bp\n5,X4\t: c\t: m\n"
    law = read_column(write(f"age,geo\\{corner}\t2023 \t2024 \n{rows}"), "2024").law
    assert (law.values.tolist(), law.reading.empty) == (PRICES, 1)
    assert "status flags" in law.reading.notes[0]
    message = refusal(write(f"age,geo\ta\tb\n{rows}"), "b", delimiter="tab")
    assert "'250 e'" in message
    assert "skip_text" not in message


@pytest.mark.parametrize(
    "text",
    [
        "site,price\n#1,250\nsouth,310\n#3 east,980\n",
        "site,price\n# 1,250\n# 2,310\n# 3,980\n",
        "colour,price\n#f00,250\n#0f0,310\n#00f,980\n",
        "#,price\n4,250\n#N/A,310\n####,980\n",
        "Bids\n# price,size\n250,1\n310,2\n980,3\n",
        "# price\tsize\n250\t1\t\n310\t2\t\n980\t3\t\n",
        "a\tb\tprice\n\t#4\t250\n5\tx\t310\n6\ty\t980\n",
        "#site,price\nn,250\ns,310\ne,980\n",
        "# of sites,price\n4,250\n2,310\n7,980\n",
        'site,price\n"# north",250\n"a\n# b",310\n"#east",980\n',
    ],
)
def test_a_hash_that_starts_no_comment(write, samples, text):
    assert samples(write(text), "price") == PRICES


def test_a_comment_below_the_header_does_not_join_two_columns(write, samples):
    assert samples(write("price,n\n# note\n250,5\n310,6\n980,7\n"), 1) == PRICES


@pytest.mark.parametrize("rows", ["n,250\n#west,40\ns,310\ne,980", "4,250\n#5,40\n6,310\n7,980"])
def test_a_comment_or_a_label(write, samples, refusal, rows):
    path = write(f"site,price\n{rows}\n")
    assert "may be a comment or data" in refusal(path, "price")
    assert samples(path, "price", skip_text=True) == PRICES
    assert "took line 3" in read_column(path, "price", skip_text=True).law.reading.doubts[0]


@pytest.mark.parametrize("row", ["{1 250}", "250", "n,250,{2}"])
def test_arff_rows_that_do_not_fit(write, refusal, row):
    path = write(f"@relation r\n@attribute site string\n@attribute price real\n@data\n{row}\n")
    assert "Line 5 does not have one value for each attribute" in refusal(path)
