import csv
import functools
from pathlib import Path

import numpy as np
import pytest


def test_json_holds_the_solution(run):
    result = run("solve -n 1000 --distribution four_point --json").json
    assert result["ratio"] == result["upper_ratio"] == pytest.approx(0.97991216264)
    assert result["value"] == pytest.approx(result["ratio"] * result["expected_max"])
    assert result["mean"] == pytest.approx(0.006)


def test_text_says_which_figure_is_a_bound(run):
    assert "exact" in run("solve --env multi -n 10 --distribution four_point").out
    assert "a lower bound; no policy exceeds 0.96741" in run("solve").out
    assert "the only upper bound is the prophet" in run("solve --choose 50").out


def test_data_is_answered_in_its_own_units(run):
    Path("bids.csv").write_text("bid;times\n1000;8\n2000;5\n5000;3\nN/A;1\n9000;2\n20000;1\n")
    outcome = run("solve -n 5 --data bids.csv --column bid --weights times")
    assert "9,159.35" in outcome.out
    assert "passed 9,000" in outcome.out
    assert all(part in outcome.err for part in ("'bid'", "5 values", "1 empty or N/A"))


def test_a_doubt_about_the_values_has_its_own_line(run):
    Path("prices.csv").write_text('price,change\n250.257,"-0,11%"\n310.412,"1,46%"\n')
    outcome = run("solve -n 1 --data prices.csv --column price --json")
    assert outcome.json["mean"] == pytest.approx((250_257 + 310_412) / 2)
    assert outcome.err.splitlines()[1].startswith("Please check: took '250.257' as 250257")


@pytest.mark.parametrize(("n", "size"), [(1, 3), (2, 1), (7, 5), (40, 300)])
def test_following_the_csv_by_hand_earns_the_optimal_value(run, n, size):
    samples = np.random.default_rng(n).lognormal(size=size)
    np.save("samples.npy", samples)
    value = run(f"solve -n {n} --data samples.npy --csv table.csv --json").json["value"]
    table = {
        (row["last_positive"], left): row["threshold"]
        for row in csv.DictReader(Path("table.csv").read_text().splitlines())
        for left in range(int(row["boxes_left_to"]), int(row["boxes_left_from"]) + 1)
    }

    @functools.cache
    def worth(last, left, highest_failed):
        if not left and last == "none":
            return samples[samples < highest_failed].mean()
        if not left or table[last, left] == "stop":
            return samples[samples >= float(last)].mean()
        threshold = table[last, left]
        chance = (samples >= float(threshold)).mean()
        failed = max(highest_failed, float(threshold)) if last == "none" else 0
        otherwise = worth(last, left - 1, failed) if chance < 1 else 0
        return chance * worth(threshold, left - 1, 0) + (1 - chance) * otherwise

    assert worth("none", n, 0) == pytest.approx(value, rel=1e-12)


def test_names_stay_text_in_the_terminal(run):
    Path("[red]a\x1b[2J.csv").write_text("[bold]=cmd()\x1b[31m\n1\n2\n")
    outcome = run("solve -n 2 --csv out.csv --data", "[red]a\x1b[2J.csv")
    assert "[bold]=cmd()" in outcome.out
    assert "[red]a" in outcome.err
    assert "\x1b" not in outcome.out + outcome.err
    assert "cmd" not in Path("out.csv").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve -n 0", "n must be an integer"),
        ("solve --env many", "--env must be one of"),
        ("solve --distribution pareto(b=1)", "infinite mean"),
        ("solve --column price", "Add --data"),
        ("solve --data missing.csv", "no such file"),
        ("solve --data mine.csv --distribution uniform", "not both"),
        ("solve --data mine.csv --csv mine.csv", "would replace"),
        ("solve --csv mine.csv/table.csv", "Cannot write"),
        ("solve --env multi --csv table.csv", "no such table"),
        ("bench --policy optimum", "Did you mean 'optimal'"),
        ("bench --policy binary-search", "retests"),
        ("bench --agent mine.csv", "mine.csv"),
        ("bench --report .", "not a regular file"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, line, cause):
    Path("mine.csv").write_text("1\n2\n")
    code, out, err = run(line)
    assert (code, out, err.count("Error: ")) == (2, "", 1)
    assert cause in err.splitlines()[-1]
    assert Path("mine.csv").read_text() == "1\n2\n"
