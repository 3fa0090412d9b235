"""`threshgym reproduce`, its verdicts, and its stored results."""

import json
import math
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import threshgym as tg
from threshgym import cli, paper
from threshgym.paper import classic, small_cases, steps
from threshgym.paper.claims import about, above, at_least, begins, below, exactly, judge
from threshgym.reports.paper_figures import FIGURES

RESULTS = Path(__file__).parents[2] / "baselines" / "results"
NUMBER = re.compile(r"-?\d+\.\d+(?:e-\d+)?")

SLIPS = [
    "Table 1, k = 4, from the printed alphas",
    "The best first alpha, k = 3",
    "k = 2: c_2 as alpha goes to 0",
    "k = 2: c_0 as alpha grows",
    "k = 3: the appendix's formula for c_2, at that alpha",
    "k = 3 as probability tests, on that discrete distribution",
]


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main(["reproduce", *arguments])
    return stop.value.code, *capsys.readouterr()


# One test, so that the figures are computed in one worker only.
@pytest.mark.slow
def test_the_paper_is_reproduced_and_the_stored_results_are_current(capsys, tmp_path):
    code, out, _ = run(capsys, "--json", "--out", str(tmp_path / "new" / "figures"))
    document = json.loads(out)
    claims = document["claims"]
    assert (code, document["ok"]) == (0, True)
    assert {claim["family"] for claim in claims} == set(paper.FAMILIES)
    assert [claim["statement"] for claim in claims if claim["verdict"] != "holds"] == SLIPS
    assert all(claim["note"] for claim in claims if claim["verdict"] == "slip")

    pictures = {path.name: imread(path) for path in (tmp_path / "new" / "figures").iterdir()}
    assert pictures.keys() == FIGURES.keys()
    for name, picture in pictures.items():
        assert (np.ptp(picture[..., :3], axis=2) > 0.3).sum() > 1000, f"{name} shows no curve"

    code, table, _ = run(capsys)
    assert code == 0
    assert all(claim["statement"] in table for claim in claims)
    assert table.endswith("Slips in print: 6. Mismatches: 0.\n")

    runpy.run_path(str(RESULTS / "reproduction.py"))
    printed, stored = capsys.readouterr().out, (RESULTS / "reproduction.txt").read_text()
    assert NUMBER.sub("#", printed) == NUMBER.sub("#", stored)
    figures = [list(map(float, NUMBER.findall(text))) for text in (printed, stored)]
    assert figures[0] == pytest.approx(figures[1], abs=2e-6), "Run reproduction.py again"


def test_a_mismatch_exits_with_one(capsys, monkeypatch):
    monkeypatch.setitem(steps.TABLE, 3, above("0.87"))
    monkeypatch.setattr(paper, "FAMILIES", ("steps",))
    monkeypatch.setitem(paper._CLAIMS, "steps", steps._table)
    code, out, _ = run(capsys)
    assert code == 1
    assert re.search(r"k = 3, from the printed alphas +> 0.87 +0.86933655 +MISMATCH", out)


def test_a_bad_folder_is_refused_before_any_work(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(paper, "reproduce", None)
    (tmp_path / "file").write_text("mine")
    code, out, error = run(capsys, "--out", str(tmp_path / "file"))
    assert (code, out, (tmp_path / "file").read_text()) == (2, "", "mine")
    assert "Cannot write" in error


def test_an_unknown_family_is_refused():
    with pytest.raises(tg.InputError, match="Did you mean 'steps'"):
        paper.reproduce("step")


@pytest.mark.parametrize(
    ("figure", "inside", "outside"),
    [
        (about("0.745"), 0.74549, 0.74551),
        (about("0.840"), 0.83951, 0.83949),
        (begins("0.8693"), 0.86939, 0.86929),
        (above("0.86956"), 0.869561, 0.86956),
        (below("0"), -1e-300, 0),
        (at_least("0"), -1e-15, -1e-11),
        (exactly("1"), 1 - 1e-15, 1 - 1e-11),
    ],
)
def test_a_figure_is_held_to_its_printed_digits(figure, inside, outside):
    verdicts = [judge("", figure, each).verdict for each in (inside, outside, math.nan)]
    assert verdicts == ["holds", "MISMATCH", "MISMATCH"]


def test_a_known_slip_excuses_only_its_correction():
    verdicts = [
        judge("", about("0.8969"), each, correction=about("0.869")).verdict
        for each in (0.8693, 0.8969, 0.5)
    ]
    assert verdicts == ["slip", "MISMATCH", "MISMATCH"]


def test_the_integral_equation_gives_hill_and_kertzs_constant():
    assert 1 / classic.gambler_guarantee() == pytest.approx(1.34149, abs=5e-6)


def test_the_exhaustive_search_matches_exact_rational_search():
    law = tg.make_distribution({"values": [0, 1, 2, 3], "probs": [0.25] * 4})
    thresholds = small_cases.probability_tests(law, 1)
    assert thresholds.tolist() == np.triu(np.ones((4, 4))).tolist()
    assert small_cases.best_value(law, 4, thresholds) == pytest.approx(2.60546875, abs=1e-12)
    questions = small_cases.best_value(law, 4, small_cases.every_subset(law))
    assert 2.60546875 - 1e-12 <= questions <= law.expected_max(4)
