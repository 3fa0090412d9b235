"""Any mix of the ways to save a table gives its values, or a refusal that an option settles."""

import csv
import io
import random

import pytest

from threshgym.datafiles import read_column
from threshgym.support.errors import InputError

MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")]
TITLES = [
    [],
    [],
    [["Sales report"]],
    [["Bids, 2024"], []],
    [["Survey"], ["Made", "2024-01-31"], []],
]


def dressed_table(rng):
    """A file's bytes, its values, the options that pick them, and those that settle a doubt."""
    places, scale = rng.choice([0, 1, 2, 3]), rng.choice([30, 3000, 10**7])
    values = [round(rng.uniform(1, scale), places) for _ in range(rng.randint(2, 12))]
    decimal, thousands = rng.choice(MARKS)
    marks = {ord("."): decimal, ord(","): thousands}
    form = rng.choice(["{}", "{}", "${} ", "{} €"])
    cells = [form.format(f"{value:,.{places}f}".translate(marks)) for value in values]
    name = rng.choice(["price", "Unit price", "2021", "total;2023;[€]"])
    columns = {
        name: cells,
        "Name": [rng.choice(["José", "Al Bo", "Cy, Jr"]) for _ in values],
        "id": [f"{row + 100:05}" for row in range(len(values))],
    }
    names = rng.sample([name, *rng.sample(["Name", "id"], extra := rng.randint(0, 2))], extra + 1)
    rows = [list(row) for row in zip(*map(columns.get, names), strict=True)]
    titles = rng.choice(TITLES) if (has_header := rng.random() < 0.7) else []
    rows = [*titles, names, *rows] if has_header else rows
    trailing = [""] * (rng.random() < 0.2)
    text, delimiter = io.StringIO(), rng.choice(",;\t")
    writer = csv.writer(text, delimiter=delimiter, lineterminator=rng.choice(["\n", "\r\n"]))
    writer.writerows(row + trailing for row in rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    header = len(titles) + 1 if has_header else 0
    settling = {"decimal": decimal, "delimiter": delimiter, "header": header}
    return content, sorted(values), name if has_header else names.index(name) + 1, settling


@pytest.mark.parametrize("seed", range(5))
def test_a_dressed_table_is_never_misread(write, samples, seed):
    rng = random.Random(seed)
    for _ in range(40):
        content, values, column, settling = dressed_table(rng)
        path = write(content)
        try:
            read = samples(path, column)
        except InputError as error:
            named = {key: value for key, value in settling.items() if f"{key}=" in str(error)}
            assert named, (content, str(error))
            read = samples(path, column, **{**named, "decimal": settling["decimal"]})
        if read != values:
            # The one guess allowed, which is stated.
            assert "which decimal=" in str(read_column(path, column)), content
            assert samples(path, column, decimal=settling["decimal"]) == values
