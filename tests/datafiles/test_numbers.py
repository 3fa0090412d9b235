"""The number parser, and how a column settles its decimal mark."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from threshgym.datafiles import read_column
from threshgym.datafiles.cells import is_missing, is_text, parse_number
from threshgym.datafiles.column import Column
from threshgym.datafiles.rows import DataTable
from threshgym.support.errors import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=120, database=None)

STYLES = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u202f")]

PIECES = [*"0159.,'-+e_ $(\t\xa0\u0663\uff11²", "234", "000", "inf", "nan"]


def new_column(decimal):
    return Column("1", [], DataTable(iter(()), "line", delimiter=";"), decimal)


def spell(number, places, decimal, thousands):
    return f"{number:,.{places}f}".translate({ord("."): decimal, ord(","): thousands})


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("12", 12, 12),
        ("+1e3", 1000, 1000),
        (".5", 0.5, None),
        ("392,5", None, 392.5),
        ("1,234", 1234, 1.234),
        ("1.234", 1.234, 1234),
        ("0,234", None, 0.234),
        ("1234,567", None, 1234.567),
        ("1,234,567", 1234567, None),
        ("12,34,567.5", 1234567.5, None),
        ("1.234,5 €", None, 1234.5),
        ("1\xa0234,5 zł", None, 1234.5),
        ("CHF 1\u2019234.50", 1234.5, None),
        ("$54,500.00 ", 54500, None),
        ("1,234E+03", None, 1234),
        ("\uff11\uff12\uff0e\uff15", 12.5, None),
        ("5,-", None, 5),
        ("CHF 1'200.\u2013", 1200, None),
        (" $ -   ", 0, 0),
        ("($5)", -5, -5),
        ("$-5", -5, -5),
        ("\u22125", -5, -5),
    ],
)
def test_both_readings_of_a_number(text, point, comma):
    assert parse_number(text)[:2] == (point, comma)


@pytest.mark.parametrize(
    "text",
    [
        *("5%", "5k", "12 kg", "5²", "½", "1_000", "1,2,3", "1.2.3", "12 34", "1,234 567", "5-"),
        *("31.01.2024", "2024-01-31", "10-20", ">5", "--5", "$5€", "inf", "0x10", "$", "TRUE"),
        *("(EUR)", "($)", "(€)", "( zł )", "(-)"),
    ],
)
def test_what_only_resembles_a_number_is_text(text):
    assert is_text(text)
    assert new_column(None).read(1, text) is None


@pytest.mark.parametrize("cell", ["", " ", "N/A", "n/a", "#N/A", "NaN", "null", "..", float("nan")])
def test_marks_for_missing(cell):
    assert is_missing(cell)
    assert parse_number(cell) is None


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_survives_its_repr(number):
    assert parse_number(repr(number)).point == number
    assert parse_number(repr(number).replace(".", ",")).comma == number


@seeded
@given(
    st.lists(st.tuples(st.integers(0, 10**10), st.integers(0, 4)), min_size=1, max_size=6),
    st.sampled_from(STYLES),
    st.sampled_from(["{}", " {} ", "€{}", "{} EUR"]),
)
def test_a_column_is_read_rightly_or_refused(amounts, style, form):
    numbers = [digits / 10**places for digits, places in amounts]
    cells = [form.format(spell(n, p, *style)) for n, (_, p) in zip(numbers, amounts, strict=True)]
    for decimal in (style[0], None):
        column = new_column(decimal)
        for line, cell in enumerate(cells):
            point, comma = column.read(line, cell)
            column.points.append(point)
            column.commas.append(comma)
        try:
            assert column.finish(None).tolist() == numbers
        except InputError as error:
            assert decimal is None
            assert "no clue to the decimal mark" in str(error)


@seeded
@given(st.lists(st.sampled_from(PIECES), max_size=6).map("".join), st.sampled_from(".,"))
def test_the_fast_path_agrees_with_the_parser(text, decimal):
    number = parse_number(text)
    expected = number and (number.point if decimal == "." else number.comma)
    column = new_column(decimal)
    try:
        read = column.read(1, text)
    except InputError:
        assert number is not None
        assert expected is None or not 0 <= expected <= 1e150
    else:
        assert read == ((expected, expected) if number else None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('price\n"1,234"\n"2,5"\n', [1.234, 2.5]),
        ('price\n"1,234"\n2.5\n', [2.5, 1234]),
        ('price\n"$1,234"\n$20\n', [20, 1234]),
        ("price\n1.234\n2.345\n", [1.234, 2.345]),
        ("name,price\na,1.125\nb,2\n", [1.125, 2]),
        ("price;rate\n1.234;0,5\n20;1\n", [20, 1234]),
        ('price,rate\n"1,234",0.5\n20,1\n', [20, 1234]),
    ],
)
def test_clues_settle_the_decimal_mark(write, samples, text, expected):
    assert samples(write(text), "price") == expected


def test_the_clue_may_come_after_the_first_rows(write, samples):
    path = write("name;price\n" + "a;1.234\n" * 3000 + "b;7,5\n")
    assert samples(path) == [7.5] + [1234] * 3000


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ('price\n"1,234"\n7\n', [7, 1234], [1.234, 7]),
        ("price\n1,234\n7\n", [7, 1234], [1.234, 7]),
        ("1,234\n2,345\n", [1234, 2345], [1.234, 2.345]),
        ("name;price\na;1.234\nb;7\n", [1.234, 7], [7, 1234]),
        ("price\n1.234\n7\n", [1.234, 7], [7, 1234]),
        ("name\tprice\na\t1.200\nb\t54.500\n", [1.2, 54.5], [1200, 54500]),
        ("name,price\na,1.200\nb,7\n", [1.2, 7], [7, 1200]),
        ("price\n1.234 €\n7 €\n", [1.234, 7], [7, 1234]),
    ],
)
def test_with_no_clue_the_option_decides(write, samples, refusal, text, point, comma):
    path = write(text)
    assert "decimal='.' (--decimal .)" in refusal(path)
    assert "decimal=',' (--decimal ,)" in refusal(path)
    assert samples(path, decimal=".") == point
    assert samples(path, decimal=",") == comma


@pytest.mark.parametrize(("form", "style"), [("${} ", (".", ",")), ("{} kr.", (",", "."))])
def test_many_amounts_in_one_style(write, samples, refusal, form, style):
    numbers = [row**2 * 4.25 for row in range(700)]
    rows = "".join(f"a;{form.format(spell(number, 2, *style))}\n" for number in numbers)
    assert samples(write(rows)) == numbers
    assert "Line 701" in refusal(write(f"{rows}a;{form.format(f'12{style[1]}34')}\n{rows}"))


def test_percentages_are_read_only_if_all_are(write, samples, refusal):
    assert samples(write("name;rate\na;2,5 %\nb;N/A\nc;40%\n"), "rate") == [2.5, 40]
    law = read_column(write("value,share\n1,75%\n2,25%\n"), "value", "share").law
    assert law.probs.tolist() == [0.75, 0.25]
    assert "among percentages" in refusal(write("rate\n" + "5%\n" * 2000 + "0.05\n"))


def test_two_decimal_marks_or_currencies_are_refused(write, refusal):
    message = refusal(write("name;price\na;1.5\nb;2,5\n"), skip_text=True)
    assert "Line 3 has '2,5'" in message
    assert "line 2 has '1.5'" in message
    assert "decimal=','" in refusal(write("price\n1.5\n"), decimal=",")
    assert "one currency" in refusal(write("price\n$5\n€6\n"))
