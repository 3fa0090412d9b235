"""Caveats in proportion: what is shown of a figure whose optimum is only bracketed."""

import re

import numpy as np
import pytest

import threshgym as tg
from threshgym.evaluation.lineup import rank
from threshgym.game.game import Game
from threshgym.optimum import brackets
from threshgym.optimum.brackets import WIDE, Bracket
from threshgym.reports.tables import ranking_text


def assert_true_of(figure, low, high):
    """One number is within half a digit of both ends, and a range holds them."""
    ends = figure.replace("%", "").split(" to ")
    if len(ends) == 2:
        assert float(ends[0]) - 1e-11 <= low <= high <= float(ends[1]) + 1e-11
        return
    half_a_digit = 0.5 * 10.0 ** -len(ends[0].partition(".")[2])
    assert max(abs(float(ends[0]) - end) for end in (low, high)) <= half_a_digit + 1e-12


def test_every_digit_shown_is_true_of_the_whole_bracket():
    generator = np.random.default_rng(0)
    for _ in range(3000):
        lower = generator.uniform(0.2, 0.99)
        upper = lower + 10 ** generator.uniform(-9, -2)
        ratio = generator.uniform(0, lower)
        bracket = Bracket(lower, upper)
        assert_true_of(bracket.optimum(), lower, upper)
        assert_true_of(bracket.share(ratio), 100 * ratio / upper, 100 * ratio / lower)
        regret = bracket.regret_figure(lower - ratio)
        if upper - lower >= WIDE:
            assert 0 <= lower - ratio - float(regret) + 1e-11 < 1.1e-6
            assert "at least" in bracket.regret_label and "bracketed" in bracket.caveat
        else:
            assert_true_of(regret, lower - ratio, upper - ratio)
            assert re.fullmatch(r"0\.\d{3,6}", regret)
            assert (bracket.regret_label, bracket.caveat) == ("regret", "")


@pytest.mark.parametrize(
    ("upper", "words"),
    [
        (0.967409, ["regret 0.000823", "99.91%", "0.967409"]),
        (0.967411, ["regret 0.00082", "99.91%", "0.96741"]),
        (0.967421, ["regret 0.0008", "99.91%", "0.9674"]),
        (0.9684, ["regret at least 0.000823", "99.81% to 99.92%", "0.967409 to 0.968400"]),
    ],
)
def test_the_words_for_an_exact_a_narrow_and_a_wide_bracket(upper, words):
    bracket = Bracket(0.967409, upper)
    assert [bracket.regret(0.0008229999999999), bracket.share(0.966586), bracket.optimum()] == words


def test_a_share_on_the_edge_of_a_digit_drops_it():
    assert Bracket(0.9, 0.900002).share(0.9 * 0.999151) == "99.9%"


def test_a_slow_bound_is_replaced_by_the_prophet(monkeypatch):
    monkeypatch.setattr(brackets, "upper_ratio", pytest.fail)
    problem = tg.Problem(8, variant="several", choose=2)
    assert brackets.quick_bracket(Game(problem)) == Bracket(tg.solve(problem).ratio, 1.0)
    for slow in (tg.Problem(10**6), tg.Problem(100, variant="multi", budget=110)):
        assert not brackets.is_quick_to_bound(Game(slow))


def rows_of(text):
    return {line.split()[0]: line.split()[1:] for line in text.split("\n\n")[1].splitlines()}


def test_a_narrow_bracket_leaves_no_caveat_and_is_not_called_exact():
    game = Game(tg.Problem(20))
    best = tg.solve(game)
    gambler = tg.make_policy("gambler", game)
    text = ranking_text(game, rank(game, ["optimal"], agent=gambler))
    assert not re.search("at least|bracket|bound|% to", text)
    ratio, _, regret, value, method = rows_of(text)["optimal"]
    assert_true_of(ratio, best.ratio, best.upper_ratio)
    assert_true_of(value, best.value, best.upper_ratio * best.expected_max)
    assert (float(regret), method) == (0, "solver")
    assert f"regret {rows_of(text)['agent'][2]}," in str(tg.evaluate(gambler, game))


def test_a_wide_bracket_keeps_its_labels():
    game = Game(tg.Problem(20), "discrete")
    gambler = tg.make_policy("one-threshold", game)
    text = ranking_text(game, rank(game, ["optimal"], agent=gambler))
    assert all(words in text for words in ("regret at least", "only bracketed", "% to "))
    assert rows_of(text)["optimal"][-2:] == ["lower", "bound"]
    assert f"regret at least {rows_of(text)['agent'][2]}," in str(tg.evaluate(gambler, game))
