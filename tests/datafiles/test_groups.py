"""One law for each group of rows."""

import random

import pytest

from threshgym.datafiles.reader import read_groups
from threshgym.distributions import Finite
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_DISTINCT_BOXES


@pytest.mark.parametrize("weights", [None, "count"])
def test_each_group_has_the_law_of_its_rows(write, weights):
    rng = random.Random(0)
    names = ["west", "NA", "2021", "east"]
    rows = [(rng.choice(names), rng.randint(1, 9), rng.randint(1, 3)) for _ in range(300)]
    text = "".join(f"{price}, {name},{count}\n" for name, price, count in rows)
    path = write(f"price,region,count\nN/A,east,1\n{text}")
    laws, reading = read_groups(path, by="region", column="price", weights=weights)
    assert [law.name for law in laws] == list(dict.fromkeys(["east", *(row[0] for row in rows)]))
    for law in laws:
        own = [row for row in rows if row[0] == law.name]
        alone = Finite.from_samples([row[1] for row in own], weights and [row[2] for row in own])
        assert law.values.tolist() == alone.values.tolist()
        assert law.probs == pytest.approx(alone.probs)
    assert (reading.count, reading.empty, reading.notes) == (300, 1, ("made 4 groups of the rows",))


def test_the_groups_are_not_taken_for_the_values(write):
    laws, _ = read_groups(write('[{"lot": 7, "bid": 2}, {"lot": 3, "bid": 4}]'), by="lot")
    assert [(law.name, law.mean) for law in laws] == [("7", 2), ("3", 4)]


def test_one_group_settles_the_decimal_mark_of_all(write):
    laws, _ = read_groups(write("region;price\na;1.250\nb;2,5\n"), by=1)
    assert [law.mean for law in laws] == [1250, 2.5]


@pytest.mark.parametrize(
    ("row", "cause", "account"),
    [
        (",6,1", "Line 3 has no group in column 'region'", "such as '6' on line 3"),
        ("b,N/A,1", "no value to read for 'b'", "groups with no value: 'b'"),
        ("b,6,0", "no value to read for 'b'", "groups with no value: 'b'"),
        ("b,many,1", "Line 3 has 'many'", "groups with no value: 'b'"),
        ("Total,12,2", "looks like a total", "first 'Total' on line 3"),
    ],
)
def test_no_row_or_group_is_dropped_in_silence(write, row, cause, account):
    path = write(f"region,price,count\na,5,1\n{row}\nc,7,1\n")
    options = {"by": "region", "column": "price", "weights": "count"}
    with pytest.raises(InputError, match=cause):
        read_groups(path, **options)
    laws, reading = read_groups(path, **options, skip_text=True)
    assert [(law.name, law.mean) for law in laws] == [("a", 5), ("c", 7)]
    assert account in str(reading)


@pytest.mark.parametrize(
    ("rows", "by", "cause"),
    [
        ("a,5\n", "regoin", "Did you mean 'region'"),
        ("a,5\n", "price", "both the values and the groups"),
        ("".join(f"g{at},5\n" for at in range(MAX_DISTINCT_BOXES + 1)), 1, "over 10,000 groups"),
    ],
    ids=range(3),
)
def test_bad_groups(write, rows, by, cause):
    with pytest.raises(InputError, match=cause):
        read_groups(write(f"region,price\n{rows}"), by, column="price")


def test_a_group_may_be_all_zeros(write):
    laws, _ = read_groups(write("region,price\na,5\nnorth,0\nnorth,0\n"), "region")
    assert [(law.name, law.mean) for law in laws] == [("a", 5), ("north", 0)]
