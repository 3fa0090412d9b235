import dataclasses
import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import threshgym as tg
from threshgym import reports
from threshgym.game.game import Game
from threshgym.game.scales import level_of, quantile_at
from threshgym.reports import labels, ruler
from threshgym.reports.hotspot import hotspot

pytestmark = pytest.mark.filterwarnings("error")

ENV = Game(tg.Problem(20))


@pytest.fixture
def ax():
    return Figure().add_subplot()


def profile_of(name, *problem, action="quantile"):
    env = Game(tg.Problem(*problem), action)
    return reports.profile(tg.make_policy(name, env), env)


@pytest.fixture(scope="module")
def seen():
    return profile_of("quantile-step", 20)


def test_the_ranking_puts_each_ratio_by_its_name(ax):
    results = {name: tg.evaluate(tg.make_policy(name, ENV), ENV) for name in ("gambler", "optimal")}
    assert reports.plot_ranking(ax, results) is ax
    assert [text.get_text() for text in ax.get_yticklabels()] == ["optimal", "gambler"]
    dots = [bar.lines[0].get_xydata()[0].tolist() for bar in ax.containers]
    assert dots == [[results["optimal"].ratio, 0], [results["gambler"].ratio, 1]]
    marks = {line.get_label(): line.get_xdata()[0] for line in ax.lines}
    assert (marks["prophet"], marks["optimum"]) == (1, pytest.approx(tg.solve(ENV).ratio))


def test_thresholds_are_drawn_where_the_axis_says(ax, seen):
    reports.plot_thresholds(ax, seen)
    own, optimal = (line.get_ydata() for line in ax.lines[:2])
    assert -np.log(quantile_at(own, 20)) == pytest.approx(np.log(20 / 2.035135), rel=1e-6)
    assert -np.log(quantile_at(optimal, 20)) == pytest.approx(seen.optimal_thresholds[0])
    ticks = [float(text.get_text()) for text in ax.get_yticklabels()]
    assert len(ticks) >= 4
    assert -np.log(quantile_at(ax.get_yticks(), 20)) == pytest.approx(ticks)
    assert ax.xaxis_inverted()


def test_the_maps_show_shares_and_agree_on_colours(seen):
    meshes = {
        show: reports.plot_map(Figure().add_subplot(), seen, show).collections[0]
        for show in ("regret", "visits", "thresholds", "optimal")
    }
    assert meshes["regret"].get_array().filled(0) == pytest.approx(seen.regrets / seen.regret)
    assert meshes["visits"].get_array().filled(0) == pytest.approx(seen.visits / 20)
    assert meshes["thresholds"].get_clim() == meshes["optimal"].get_clim()


def test_the_causes_stack_up_to_the_regret(ax, seen):
    reports.plot_causes(ax, seen)
    assert ax.dataLim.y1 == pytest.approx(seen.regret)


def test_spending_ends_at_the_retests_of_an_episode(ax):
    seen = profile_of("binary-search", 6, "four_point", "multi")
    reports.plot_spending(ax, seen)
    totals = [spending["retest"].sum() for spending in (seen.spending, seen.optimal_spending)]
    assert [line.get_ydata()[-1] for line in ax.lines[:2]] == pytest.approx(totals)


def test_learning_curves_are_drawn_as_given(ax):
    curves = [[0, 0.5], [10, 0.8]], [[0, 0.4], [10, 0.7]]
    reports.plot_learning_curve(ax, *curves, optimum=0.9)
    assert [line.get_xydata().tolist() for line in ax.lines] == [*curves, [[0, 0.9], [1, 0.9]]]


def test_the_worst_case_marks_the_guarantee(ax):
    case = tg.worst_case(tg.make_policy("quantile-step", ENV, k=1), ENV)
    reports.plot_worst_case(ax, {"_one": case})
    assert ax.lines[1].get_xydata().tolist() == [[1e-4, case.ratio]]
    assert ax.get_legend().get_texts()[0].get_text() == f"_one: {case.ratio:.4f}"


def test_names_are_not_mathtext_on_a_users_axis(seen):
    name, figure = r"$\frac{$ цена ⌒", Figure()
    first, second = figure.subplots(2)
    reports.plot_ranking(first, {name: tg.evaluate(tg.make_policy("gambler", ENV), ENV)})
    reports.plot_thresholds(second, seen, label=name)
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    assert first.get_yticklabels()[0].get_text() == name


@pytest.mark.parametrize(
    ("problem", "action"),
    [
        ((1,), "quantile"),
        ((3, {"values": [2], "probs": [1]}), "discrete"),
        ((3, {"values": [2], "probs": [1]}, "multi"), "threshold"),
        ((30, {"values": [0, 1e-140, 1e140], "probs": [0.9, 0.09, 0.01]}), "quantile"),
    ],
)
def test_degenerate_cases_draw_without_a_warning(problem, action):
    seen, figure = profile_of("quantile-step", *problem, action=action), Figure()
    axes = iter(figure.subplots(4))
    for plot in (reports.plot_thresholds, reports.plot_map, reports.plot_causes):
        plot(next(axes), seen)
    reports.plot_map(next(axes), seen, "optimal")
    figure.draw_without_rendering()
    assert all(np.isfinite(ax.viewLim.bounds).all() for ax in figure.axes)


def test_the_hotspot_is_the_planted_block(seen):
    visits, losses = np.ones((4, 20)), np.full((4, 20), 0.01)
    even = dataclasses.replace(seen, visits=visits, causes={"too low": losses.copy()})
    assert hotspot(even) is None
    losses[1:3, 4:9] = 1
    spot = hotspot(dataclasses.replace(even, causes={"too low": losses}))
    assert spot == (slice(1, 3), slice(4, 9), pytest.approx(10 / 10.7), pytest.approx(10 / 80))


@pytest.mark.parametrize(
    ("law", "action", "title", "expected"),
    [
        ("four_point", "discrete", "threshold", {"0", "1", "2", "3"}),
        ("nugget(alpha=90)", "quantile", "quantile tested", {"0.1", "0.001"}),
        ("expon(scale=1e6)", "quantile", "threshold", {"3M", "5M"}),
    ],
)
def test_ticks_suit_the_law(law, action, title, expected):
    reach = 1 if action == "discrete" else -level_of(0.2, 100)
    ticks = ruler.ticks(Game(tg.Problem(100, law), action), -reach, reach)
    assert ticks.title == title
    assert expected <= set(ticks.labels)


def test_numbers_are_short_and_tell_values_apart():
    values = [0, 1e-7, 0.05, 1254, 80_000, 999_999, 1e20]
    assert list(map(labels.number, values)) == ["0", "1e-07", "0.05", "1,250", "80k", "1M", "1e+20"]
    assert labels.distinct([0.5123, 0.9996, 0.9999]) == ["0.512", "0.9996", "0.9999"]
    shares = [labels.percent(share) for share in (0, 1e-5, 0.004, 0.5, 0.997, 1)]
    assert shares == ["0%", "under 0.1%", "0.4%", "50%", "99.7%", "100%"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax, seen: reports.plot_map(seen, ax), "one matplotlib axis"),
        (lambda ax, seen: reports.plot_thresholds(ax, ENV), "Expected a Profile"),
        (lambda ax, seen: reports.plot_map(ax, seen, "regrets"), "Did you mean 'regret'"),
        (lambda ax, seen: reports.plot_ranking(ax, {"a": 0.9}), "results of evaluate"),
        (lambda ax, seen: reports.plot_worst_case(ax, {}), "results of worst_case"),
        (lambda ax, seen: reports.plot_learning_curve(ax), "pairs of steps"),
        (lambda ax, seen: reports.plot_learning_curve(ax, [(0, np.nan)]), "pairs of steps"),
        (lambda ax, seen: reports.plot_map(ax, dataclasses.replace(seen, causes=None)), "spending"),
    ],
)
def test_bad_input_names_the_fix(ax, seen, call, message):
    with pytest.raises(tg.InputError, match=message):
        call(ax, seen)
