import dataclasses
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from reports.pages import HOSTILE_COLUMN, HOSTILE_NAMES, Page, entries_for, write_hostile_page

import threshgym as tg
from threshgym.game.game import Game
from threshgym.policies.agents.agent import Agent
from threshgym.policies.agents.network import Network
from threshgym.reports import markup, write_report, write_suite_report
from threshgym.suite import TASKS, Record, Results

ENV = Game(tg.Problem(10))


@pytest.fixture
def words_only(monkeypatch):
    """Drawing takes most of a page's time, and test_plots.py covers it."""
    monkeypatch.setattr(markup, "_svg", lambda draw, height: b"<svg/>")


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        before = matplotlib.rcParams.copy()
        write_hostile_page(path)
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    return Page(path)


def centre_agent(env, curve=()):
    network = Network((np.zeros((2, 1), np.float32),), (np.zeros(1, np.float32),))
    return Agent(env, network, curve=curve)


def test_a_page_has_every_figure_with_its_words(hostile):
    names = [tag for tag, _ in hostile.tags]
    assert names.count("img") == names.count("figcaption") == 9
    assert all(len(attrs["alt"]) > 30 for tag, attrs in hostile.tags if tag == "img")
    assert all(len(texts) > 3 for texts in hostile.plots)


def test_a_page_refers_to_nothing_outside(hostile):
    links = [attrs[key] for _, attrs in hostile.tags for key in attrs.keys() & {"src", "href"}]
    assert all(link.startswith("data:") for link in links)
    assert "url(" not in hostile.text


def test_names_stay_text(hostile):
    assert not {"script", "b", "i"} & {tag for tag, _ in hostile.tags}
    spelled = [*HOSTILE_NAMES[:3], r"_a\x00\x1b\u202e\ud800", HOSTILE_NAMES[4]]
    for name in spelled:
        assert f"|{name}|" in hostile.text
        assert name in hostile.plots[0]
    assert HOSTILE_COLUMN[:20] in hostile.text


def test_the_same_results_give_the_same_bytes(tmp_path):
    def draw(ax):
        ax.pcolormesh(np.eye(3), rasterized=True)

    for name in "ab":
        markup.write_page(tmp_path / name, "t", "s", [markup.figure("t", "s", "alt", draw)])
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_the_words_give_the_scores_and_where_the_value_goes(tmp_path, words_only):
    best = tg.solve(ENV)
    near = 0.995 * best.ratio
    agent = centre_agent(ENV, curve=((0, 0.5), (2000, near), (4000, 0.7), (6000, near)))
    result = tg.evaluate(agent, ENV)
    entries = [*entries_for(ENV, "optimal", "quantile-step"), ("agent", agent, result)]
    write_report(tmp_path / "r.html", ENV, entries)
    text = Page(tmp_path / "r.html").text
    for expected in (
        f"|{result.ratio / best.ratio:.2%}|",
        f"|agent|{result.ratio:.6f}|0|{result.regret:.5f}|",
        f"The agent ranks 3 of 3, with regret {result.regret:.5f}.",
        "Where the agent loses",
        f"adds up to a regret of {result.regret:.5f}.",
        "with nothing in hand. The main cause there: thresholds that are too high",
        "within 1% of the optimum from 6,000 steps on",
        f"quantile-step keeps a ratio of {tg.worst_case(entries[1][1], ENV).ratio:.4f}",
        "No such curve applies to the agent",
    ):
        assert expected in text


@pytest.mark.parametrize(
    ("problem", "names", "expected"),
    [
        ((10,), ["optimal", "gambler", "quantile-step"], "Where quantile-step loses"),
        ((10,), ["optimal"], "No test gives anything away"),
        ((10,), ["optimal", "gambler"], "|solver|"),
        ((1,), ["optimal", "gambler"], "How gambler plays"),
        ((3, {"values": [2], "probs": [1]}), ["quantile-step"], "with regret 0.000000"),
        ((5, "four_point", "multi"), ["binary-search"], "How the tests are spent"),
        ((5, "four_point", "multi"), ["quantile-step"], "Where quantile-step loses"),
    ],
)
def test_the_page_says_what_can_be_shown(tmp_path, words_only, problem, names, expected):
    env = tg.Problem(*problem)
    write_report(tmp_path / "r.html", env, entries_for(env, *names))
    text = Page(tmp_path / "r.html").text
    assert expected in text
    assert "nan" not in text


def test_a_curve_from_another_env_is_not_held_against_this_optimum(tmp_path, words_only):
    agent = centre_agent(Game(tg.Problem(20)), curve=((0, 0.5), (10, 0.99)))
    write_report(tmp_path / "r.html", ENV, [("mine", agent, tg.evaluate(agent, ENV))])
    text = Page(tmp_path / "r.html").text
    assert "in 10 steps. It was trained on another env: single-test, n = 20" in text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda entries: {"entries": []}, "one or more triples"),
        (lambda entries: {"entries": [entries[0][:2]]}, "one or more triples"),
        (lambda entries: {"entries": entries * 2}, "same name"),
        (lambda entries: {"entries": entries, "focus": "gamble"}, "Did you mean 'gambler'"),
        (lambda entries: {"entries": entries, "curve": [1, 2, 3]}, "pairs of steps and ratio"),
        (lambda entries: {"entries": entries, "curve": 7}, "pairs of steps and ratio"),
    ],
)
def test_bad_input_leaves_the_old_page(tmp_path, change, message):
    path = tmp_path / "r.html"
    path.write_text("old")
    with pytest.raises(tg.InputError, match=message):
        write_report(path, ENV, **change(entries_for(ENV, "gambler")))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def suite_results(task):
    first = Record(task.name, "ppo", 0, 0.5, 0, "exact", 1.0, 1, 1, {}, {"numpy": "<b>"}, ())
    curve = ((0, 0.5), (5, 0.8), (10, 0.9))
    ratios = enumerate([0.91, 0.99, 0.95, 0.94, 0.5])
    runs = [
        dataclasses.replace(first, seed=seed, ratio=ratio, curve=curve) for seed, ratio in ratios
    ]
    return Results((*runs, dataclasses.replace(first, algo="mine")))


def test_the_suite_page_has_every_seed_and_the_median_agent(tmp_path):
    task, results = TASKS[0], suite_results(TASKS[0])
    agent = centre_agent(task.game)
    agent.save(tmp_path / f"{task.name}.ppo.seed3.npz")
    write_suite_report(tmp_path / "r.html", results, tmp_path)
    page = Page(tmp_path / "r.html")
    low, high = results.summaries[1].interval
    assert "|0.9100|0.9900|0.9500|0.9400|0.5000|" in page.text
    assert f"|0.9400|0.9333|{low:.4f} to {high:.4f}|" in page.text
    assert "|one seed|" in page.text
    assert f"adds up to a regret of {tg.evaluate(agent, task.game).regret:.5f}" in page.text
    assert "numpy <b>" in page.text
    assert len(page.plots) == 5


def test_the_suite_page_outlives_a_missing_or_damaged_agent(tmp_path, words_only):
    results = suite_results(TASKS[0])
    write_suite_report(tmp_path / "r.html", results, tmp_path)
    assert len(Page(tmp_path / "r.html").plots) == 2
    (tmp_path / f"{TASKS[0].name}.ppo.seed3.npz").write_text("damaged")
    write_suite_report(tmp_path / "r.html", results, tmp_path)
    text = Page(tmp_path / "r.html").text
    assert "The agent of seed 3 cannot be shown" in text
    with pytest.raises(tg.InputError, match="load_results"):
        write_suite_report(tmp_path / "r.html", str(tmp_path))


def test_matplotlib_loads_late_and_pyplot_never():
    code = (
        "import sys, threshgym.reports as r, threshgym.reports.tables; r.profile\n"
        "assert 'matplotlib' not in sys.modules\n"
        "[getattr(r, name) for name in r.__all__]\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
