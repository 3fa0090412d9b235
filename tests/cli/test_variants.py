"""The commands on distinct boxes and several picks, and where the optimum is only bracketed."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import whole_histories

GROUPS = {
    "north": [100, 220, 130, 130],
    "south": [80, 400, 90],
    "east": [150, 170],
    "west": [150, 170],
}


def write_offers():
    rows = [
        f"{name},{prices[row]}"
        for row in range(4)
        for name, prices in GROUPS.items()
        if row < len(prices)
    ]
    Path("offers.csv").write_text("\n".join(["region,price", *rows]))


def test_each_group_is_a_box_and_following_the_csv_earns_the_optimum(run):
    write_offers()
    outcome = run("solve --data offers.csv --column price --by region --csv table.csv")
    assert [line.split()[1] for line in outcome.out.splitlines() if line[:3].strip().isdigit()] == [
        *GROUPS
    ]
    table = [
        [*map(float, row)]
        for row in list(csv.reader(Path("table.csv").read_text().splitlines()))[1:]
    ]

    def worth(box, best):
        if box == len(GROUPS):
            return best
        *_, threshold, passed, failed = [row for row in table if row[0] == box and row[1] <= best][
            -1
        ]
        chance = np.mean(np.array([*GROUPS.values()][box]) >= threshold)
        return chance * worth(box + 1, max(best, passed)) + (1 - chance) * worth(
            box + 1, max(best, failed)
        )

    boxes = [
        [part.tolist() for part in np.unique(prices, return_counts=True)]
        for prices in GROUPS.values()
    ]
    assert worth(0, 0) == pytest.approx(whole_histories.optimum(boxes))


def test_a_group_of_zeros_is_a_box_worth_nothing(run):
    Path("zeros.csv").write_text("district,price\nA,2\nA,3\nB,0\nB,0\nC,1\nC,4\n")
    result = run("solve --data zeros.csv --column price --by district --json").json
    assert (result["n"], result["expected_max"], result["value"]) == pytest.approx((3, 3.25, 3.25))
    Path("zeros.json").write_text("[[0], [0, 0]]")
    assert "is zero" in run("solve --distributions zeros.json").err


def test_a_list_of_laws_is_read_from_json(run):
    laws = [{"values": [1], "probs": [1]}, {"values": [0, 10], "probs": [0.9, 0.1]}]
    Path("laws.json").write_text(json.dumps(laws))
    result = run("solve --env distinct --distributions laws.json --json").json
    assert (result["env"], result["n"], result["value"]) == ("distinct", 2, pytest.approx(1.9))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", ["--env distinct -n 5", "--env several -n 6 --choose 2 --distribution four_point"]
)
def test_bench_ranks_the_policies_that_fit(run, options):
    outcome = run(f"bench {options} --json --report page.html")
    assert list(outcome.policies)[::3] == ["optimal", "random"]
    assert set(outcome.policies) == {"optimal", "gambler", "one-threshold", "random"}
    assert "Left out" not in outcome.err
    assert "Where the value is lost" in Path("page.html").read_text(encoding="utf-8")


def test_solve_prints_thresholds_for_several_picks(run):
    text = run("solve --env several -n 20 --choose 2 --distribution four_point").out
    assert "4.03988" in text and "the mean sum of the 2 largest" in text and "nothing held" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--distributions none.json", "Cannot read 'none.json'"),
        ("--distributions offers.csv", "is not JSON"),
        ("--distributions offers.csv --distribution uniform", "not both"),
        ("--env distinct --data offers.csv", "Add --by"),
        ("--by region", "Add --data"),
        ("--env single --choose 2", "does not take choose"),
        ("--choose 9 -n 8", "from 1 to 8"),
        ("--choose 2 --csv table.csv", "too many cases"),
        ("-n 2.5", "not a whole number"),
    ],
)
def test_bad_options_are_refused(run, options, cause):
    write_offers()
    outcome = run(f"solve {options}")
    assert outcome.code == 2
    assert cause in outcome.err


def test_a_count_may_be_written_as_a_float(run):
    assert run("solve -n 1e1 --json").json["n"] == 10


def test_every_output_says_where_the_optimum_is_only_bracketed(run):
    line = "bench --env multi -n 6 --budget 3 --policy optimal --policy gambler --action discrete"
    text = run(f"{line} --report page.html").out
    assert "exact" not in next(row for row in text.splitlines() if row.startswith("optimal"))
    for output in (text, Path("page.html").read_text(encoding="utf-8")):
        assert "regret at least" in output and "only bracketed" in output
    document = run(f"{line} --json").json
    assert document["policies"][0]["ratio"] < document["upper_ratio"] < 1

    exact = run(f"{line} --distribution four_point").out
    assert "at least" not in exact and "bound" not in exact
