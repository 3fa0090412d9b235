"""`Solution` as an object: its pickles and its lazy bound."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import threshgym as tg
from threshgym.game.game import Game
from threshgym.optimum import planning
from threshgym.optimum.metering import meter_for

FIXTURES = Path(__file__).parents[1] / "fixtures" / "solutions"
# Release 0.1.0 pickled each solution before its bound was read, and then wrote down its answers.
RELEASED = json.loads((FIXTURES / "unversioned.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_solution_pickled_by_the_release_answers_as_it_did(name):
    stored = gzip.decompress((FIXTURES / f"unversioned-{name}.pickle.gz").read_bytes())
    old, expected = pickle.loads(stored), RELEASED[name]
    for best in (old, pickle.loads(pickle.dumps(old))):
        assert best.ratio == expected["ratio"]
        assert best.policy.value == pytest.approx(best.value, rel=1e-12)
        assert best.upper_ratio == pytest.approx(expected["upper_ratio"], abs=1e-12)
        actions, _ = best.policy.predict(expected["observations"])
        np.testing.assert_allclose(actions, expected["actions"], atol=1e-6)
        if expected["regrets"]:
            regrets = best.action_regret(expected["observations"], expected["tried"])
            np.testing.assert_allclose(regrets, expected["regrets"], atol=1e-6)


@pytest.mark.parametrize("variant", ["single", "multi", "distinct"])
def test_a_pickle_leaves_out_the_tables_that_price_steps(variant):
    game = Game(tg.Problem(7, variant=variant))
    best = tg.solve(game)
    size = len(pickle.dumps(best))
    meter_for(game)
    assert len(pickle.dumps(best)) == size


def test_repr_does_not_compute_the_bound(monkeypatch):
    best = tg.solve(tg.Problem(3))
    monkeypatch.setattr(planning, "upper_ratio", None)
    assert f"ratio={best.ratio}, upper_ratio=<not computed yet>" in repr(best)


def test_an_exact_solution_shows_its_bound_at_once():
    best = tg.solve(tg.Problem(3, "four_point"))
    assert f"upper_ratio={best.ratio}" in repr(best)


def test_a_bound_that_was_given_is_kept():
    policy = tg.solve(tg.Problem(3)).policy
    given = tg.Solution(1.0, 0.5, upper_ratio=0.75, expected_max=2.0, mean=1.0, policy=policy)
    assert pickle.loads(pickle.dumps(given)).upper_ratio == 0.75
