"""How the suite's page orders, colours and draws several algorithms."""

import base64
import re

import pytest
from matplotlib.figure import Figure
from reports.pages import Page

from threshgym.reports import markup, style, write_suite_report
from threshgym.reports.suite_plot import plot_abilities
from threshgym.suite import Record, Results
from threshgym.suite.tasks import BY_NAME

CURVE = ((0, 0.5), (500, 0.8), (1000, 0.9))


def run_of(task, algo, score, curve=()):
    constant = BY_NAME[task].constant_ratio or 0.0
    optimum = BY_NAME[task].optimal_ratio or 1.0
    ratio = constant + score * (optimum - constant)
    return Record(task, algo, 0, ratio, 0, "exact", optimum, 1, 1, {}, {}, curve)


def page_of(tmp_path, *runs):
    write_suite_report(tmp_path / "r.html", Results(runs))
    return Page(tmp_path / "r.html")


def series_colours(page):
    """For each plot, the colours of the palette in the order in which it first uses them."""
    sources = [attrs["src"].partition(",")[2] for tag, attrs in page.tags if tag == "img"]
    found = [
        re.findall("|".join(style.SERIES), base64.b64decode(each).decode()) for each in sources
    ]
    return [list(dict.fromkeys(colours)) for colours in found]


@pytest.mark.parametrize("task", ["single-exponential-20", "late-reward"])
def test_the_better_algorithm_leads_and_each_keeps_its_colour(tmp_path, task):
    page = page_of(
        tmp_path, run_of(task, "a-worse", 0.6, CURVE), run_of(task, "z-better", 0.9, CURVE)
    )
    assert re.findall(r"IQM of ([\w-]+)", page.text) == ["z-better", "a-worse"]
    assert page.text.index(f"{task}, z-better") < page.text.index(f"{task}, a-worse")
    accent, second = style.SERIES[:2]
    assert series_colours(page) == [[accent, second], [accent], [second]]
    assert "different tasks" not in page.text


def test_algorithms_on_different_tasks_come_with_a_warning(tmp_path):
    page = page_of(tmp_path, run_of("late-reward", "a", 0.6), run_of("raw-units", "b", 0.9))
    assert "ran on different tasks" in page.text


def test_scores_far_below_zero_are_bars_of_different_lengths():
    scores = {"late-reward": 0.9, "long-horizon": -1.17, "raw-units": -5.16}
    results = Results(tuple(run_of(task, "ppo", score) for task, score in scores.items()))
    ax = plot_abilities(Figure().add_subplot(), results.summaries, {"ppo": style.BLUE})
    bars = [container[0] for container in ax.containers]
    assert [bar.get_width() for bar in bars] == pytest.approx(list(scores.values()))
    good, bad, worst = (abs(bar.get_window_extent().width) for bar in bars)
    assert 1.3 * bad < worst < good
    assert ax.get_xlim()[0] < -5.16
    assert "log scale" in ax.get_xlabel()


@pytest.mark.parametrize(
    "curve", [((0, 0.5), (1000, 0.9)), ((0, 0.5), (100_000, 0.89), (102_400, 0.9))]
)
def test_a_curve_of_two_points_is_told_and_not_drawn(tmp_path, curve):
    page = page_of(tmp_path, run_of("few-samples", "ppo", 0.8, curve))
    assert len(page.plots) == 1
    assert "goes from 0.5000 to 0.9000" in page.text


def test_drawing_is_tracked_plot_by_plot(tmp_path, monkeypatch):
    events = []

    def track(items, description):
        for item in items:
            events.append(description)
            yield item

    monkeypatch.setattr(markup, "track", track)
    monkeypatch.setattr(markup, "_svg", lambda draw, height: events.append("drawn") or b"<svg/>")
    page_of(tmp_path, run_of("late-reward", "ppo", 0.8, CURVE))
    assert events == ["Drawing the report", "drawn"] * 2
