"""What the caller is told, and files that are no tables at all."""

import gzip
import pickle
import random
import warnings
from pathlib import Path

import gymnasium as gym
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import threshgym as tg
from threshgym.datafiles import read_column


def test_a_clean_file_gives_its_account_without_a_warning(write):
    with warnings.catch_warnings(action="error"):
        law = tg.read_distribution(str(write("price\n1\n1\n4\n")))
    assert str(law.reading) == (
        "Read 3 values from column 'price' of 'data.csv'; left out 0 empty or N/A cells."
    )
    assert repr(law) == "<Distribution column 'price' (3 values, 0 left out), mean 2>"


def test_whatever_is_left_out_is_warned_of(write):
    with pytest.warns(UserWarning, match=r"1 empty or N/A cell and 1 text row") as caught:
        tg.read_distribution(write("price\n1\nN/A\nmany\n4\n"), skip_text=True)
    assert "first 'many' on line 4" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("text", "column", "doubt"),
    [
        ("price\n1\n2\n4\n7\n", None, "kept the last value, the sum of all the others"),
        ("area,price\nWorld,7\na,1\nb,2\nc,4\n", None, "kept the first value"),
        ("price\n1.234\n5.678\n", None, "took '1.234' as 1.234"),
        ("score,count\n1,5\n2,6\n", "score", "counted each row once, which weights='count'"),
        ("exam score\nabsent\n5\n6\n", None, "took 'absent' for the column's name"),
        ("Item,12\nOther,5\n", None, "took '12' for the column's name"),
    ],
)
def test_doubts_are_warned_of(write, text, column, doubt):
    with pytest.warns(UserWarning, match=doubt):
        tg.read_distribution(write(text), column)


def test_the_law_outlives_its_file(write):
    path = write("price\n1\n1\n1\n4\n")
    law = tg.read_distribution(path)
    path.unlink()
    assert law.spec == {"values": [1, 4], "probs": [0.75, 0.25]}
    assert tg.make_distribution(law.spec) == law
    assert pickle.loads(pickle.dumps(law)).reading == law.reading
    env = gym.make("threshgym/SingleTest-v0", n=1, distribution=law)
    assert tg.solve(env).value == pytest.approx(1.75)


def test_a_law_pickled_by_an_earlier_release():
    from threshgym.distributions import datafiles as old

    law = pickle.loads((Path(__file__).parents[1] / "fixtures/laws/file-law.pickle").read_bytes())
    assert law == tg.make_distribution([1, 1, 4])
    assert isinstance(law.reading, old.Reading)
    assert (law.reading.count, law.reading.empty) == (3, 1)
    assert (old.read_column, old.read_distribution) == (read_column, tg.read_distribution)


def test_names_cannot_control_the_terminal(write, refusal):
    name = "\x1b]0;x\x07\u202eprice"
    path = write(f"{name},b\n1,\x1b[2J\n2,3\n4,5\n", "\x1b[31m\n.csv")
    law = read_column(path, name).law
    shown = [str(law.reading), repr(law), refusal(path), refusal(path, "b"), refusal(path, "c")]
    assert all(text.isprintable() for text in shown)
    assert r"\x1b]0;x\x07\u202eprice" in str(law.reading)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n,,\n", "no values"),
        (random.Random(0).randbytes(3000), "binary data"),
        (bytes(3000), "binary data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "workbook is damaged"),
        (gzip.compress(b"X\n\0\0\0\3" + bytes(99)), "R data"),
        (pickle.dumps([1, 2]), "pickle"),
        (b"<!DOCTYPE html>\n<p>404</p>", "web page"),
        (b"PK\x05\x06" + bytes(18), "zip archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_not_tables(write, refusal, content, cause):
    message = refusal(write(content))
    assert "data.csv" in message
    assert cause in message.partition("data.csv")[2]


def test_paths_that_are_not_files(tmp_path, refusal):
    assert "no such file" in refusal(tmp_path / "missing.csv")
    assert "It is a folder" in refusal(tmp_path)
    assert "name of a file" in refusal([1, 2])


@pytest.mark.parametrize(
    "options",
    [
        {"column": 1.5},
        {"column": ""},
        {"weights": [1, 2]},
        {"decimal": ";"},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"encoding": "utf-16"},
        {"delimiter": "ab"},
        {"header": -1},
        {"sheet": "a"},
    ],
)
def test_bad_options_are_named(write, refusal, options):
    assert next(iter(options)) in refusal(write("1\n2\n"), **options).split("data.csv")[-1]


PIECES = [*'\n\n\n,,;\t "[]{}:-.$#\0', "1", "25", "234", "2021", "price", "N/A", "Total", '"a"']


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    st.sampled_from([(), (1,), ("2",), ("price",), (1, 2)]),
    st.booleans(),
)
def test_any_text_gives_a_law_or_a_plain_refusal(write, text, columns, skip_text):
    try:
        outcome = read_column(write(text), *columns, skip_text=skip_text)
    except tg.InputError as error:
        assert str(error).isprintable()
    else:
        lines = str(outcome).split("\n")
        assert len(lines) == 1 + len(outcome.law.reading.doubts)
        assert all(line.isprintable() for line in lines)
