"""Finding the header, and choosing the columns."""

import pytest

from threshgym.datafiles import read_column

YEARS = (
    '\ufeff"Data Source","Survey",\n\n"Last Updated Date","2022-12-22",\n\n'
    '"Country","Code","2019","2020","2021",\n'
    '"A","AAA","1.5","","3.5",\n"B","BBB","2.5","7","",\n"C","CCC","","8","4.5",\n'
)


@pytest.mark.parametrize("column", ["2021", 2021, " 2021 ", 5, "5"])
def test_years_as_column_names(write, column):
    law = read_column(write(YEARS), column).law
    assert (law.reading.column, law.reading.empty) == ("'2021'", 1)
    assert law.values.tolist() == [3.5, 4.5]
    assert "passed over 2 title lines" in str(law.reading)


def test_a_header_of_years_alone(write, samples):
    path = write("2020,2021\n5,6\n7,8\n")
    assert samples(path, "2021") == samples(path, 2) == [6, 8]


@pytest.mark.parametrize("name", ["1850", "2000", "30-day price", "3P"])
def test_a_number_beside_a_usual_heading_is_a_name(write, samples, name):
    assert samples(write(f"Country,{name}\na,1999\nb,6\n")) == [6, 1999]


def test_years_as_values(write, samples):
    assert samples(write("2020,2021\n2018,2022\n"), 2) == [2021, 2022]
    assert samples(write("2000\n150\n300\n")) == [150, 300, 2000]


def test_a_lone_year_may_be_a_name_or_a_value(write, samples, refusal):
    path = write("2021\n5\n6\n")
    assert "header=1 (--header 1)" in refusal(path)
    assert samples(path, "2021") == samples(path, header=1) == [5, 6]
    assert samples(path, header=0) == [5, 6, 2021]


def test_the_column_numbers_that_pandas_writes(write, samples, refusal):
    path = write(",0\n0,1.5\n1,2.5\n")
    assert "header=1" in refusal(path, 2)
    assert samples(path, "0", header=1) == [1.5, 2.5]


def test_the_header_option_passes_over_anything(write, samples, refusal):
    path = write("1;2;3\n4;5;6\n\nname,price\na,7\nb,9\n")
    assert samples(path, header=4) == [7, 9]
    assert "Line 3 is empty" in refusal(path, header=3)
    assert "ends before" in refusal(path, header=30)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("score\n698 and over\n697\n696\n", 2),
        ("score\nover 697\n697\n696\n", 2),
        ("score\nabsent\n697\n696\n", 2),
        ("score\ntoo high to say\n697\n696\n", 2),
        ("698 and over\n697\n696\n", 1),
        ("698+,3\n697,5\n696,4\n", 1),
        ("score,count\ntop,3\n697,5\n696,4\n", 2),
        ("score,count\ntop,few\n697,5\n696,4\n", 2),
    ],
)
def test_a_top_bin_is_never_taken_for_a_header(write, refusal, text, line):
    assert f"Line {line} has" in refusal(write(text), 1)


def test_values_with_counts(write):
    path = write("score,count\n698 and over,9\n697,1\n696,3\n696,4\n5,\n,2\n4,0\n")
    law = read_column(path, "score", "count", skip_text=True).law
    assert law.spec == {"values": [696, 697], "probs": [7 / 8, 1 / 8]}
    assert (
        law.reading.count,
        law.reading.total_weight,
        law.reading.empty,
        law.reading.skipped,
    ) == (4, 8, 2, 1)
    assert read_column(path, weights="count", skip_text=True).law == law


def test_a_row_left_out_for_its_weight_takes_its_doubtful_value_along(write, samples):
    path = write("v;w\n1.234;\n7;1\n2.000;1\n0,5;1\n")
    assert samples(path, "v", "w") == [0.5, 7, 2000]


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("id,price\n1,5\n2,6\n", (), "'id' (looks like an id), 'price'"),
        ("id,price\n1,5\n2,6\n", (), "column='price' (--column price)"),
        ("0,5.5\n1,6\n2,4\n", (), "1 (looks like an id)"),
        ("userId,name\n17,a\n4,b\n", (), "only column of numbers is 'userId' (looks like an id)"),
        ("area,name\n017,a\n104,b\n", (), "looks like an id"),
        ("bin,count\n0-10,5\n10-20,6\n", (), "'count' (looks like weights)"),
        ("customer,size\n1001,12 kg\n1007,9 kg\n", (), "'customer', 'size'"),
        ("Bids\nprice\n5\n6\n", (), "If this line is the header, give header=2"),
        ("a,b\nx,y\nz,w\n", (), "None of the columns 'a', 'b'"),
        ("name,price\na,5\n", ("prize",), "Did you mean 'price'?"),
        ("name,price\na,5\n", (3,), "a position from 1 to 2"),
        ("name,price\na,5\n", ("0",), "a position from 1 to 2"),
        ("a,5\nb,6\n", ("price",), "no header was found"),
        ("price,price\n1,5\n", ("price",), "columns 1, 2 are all named 'price'"),
        ("a,b\n1,5\n", ("a", 1), "both the values and the weights"),
        ("a,b\n1,5\n", ("a", "c"), "weights= (--weights)"),
        ("a,b\n1,-5\n", ("a", "b"), "Line 2 has '-5' in column 'b'"),
        ("a,b\n1,0\n", ("a", "b"), "Every weight is zero"),
        ("a,b\n1,\n2,N/A\n", ("b",), "No row has a number in column 'b'"),
        ("price\n0\n0\n", (), "is zero"),
        ("name,price\n", (), "no rows below"),
        ("2020,2021,2022\n", ("2021",), "no rows below"),
    ],
)
def test_refusals_list_the_choices(write, refusal, text, columns, cause):
    assert cause in refusal(write(text), *columns)
