"""`Evaluation` is an ordinary dataclass of five figures, which remembers where it came from."""

import copy
import dataclasses
import json
import pickle
from pathlib import Path

import pytest

import threshgym as tg
from threshgym.evaluation import result as results
from threshgym.game.game import Game

FIXTURE = Path(__file__).parents[1] / "fixtures/evaluations/release-0.1.pickle"
FIGURES = ["value", "ratio", "error", "method", "regret"]


def scored(env):
    return tg.evaluate(tg.make_policy("one-threshold", env), env)


@pytest.fixture(scope="module")
def wide():
    return scored(Game(tg.Problem(20), "discrete"))


def test_it_is_five_figures(wide):
    plain = tg.Evaluation(**json.loads(json.dumps(vars(wide))))
    assert list(vars(wide)) == [field.name for field in dataclasses.fields(wide)] == FIGURES
    assert vars(wide) == dataclasses.asdict(wide)
    assert (plain, hash(plain), repr(plain)) == (wide, hash(wide), repr(wide))
    assert tg.Evaluation(*dataclasses.astuple(wide)) == wide
    assert plain.upper_regret is None
    with pytest.raises(dataclasses.FrozenInstanceError):
        wide.ratio = 1.0


@pytest.mark.parametrize(
    "copied",
    [dataclasses.replace, copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))],
)
def test_a_copy_keeps_its_label_and_its_bound(wide, copied):
    assert "regret at least 0." in str(wide)
    assert str(copied(wide)) == str(wide)
    assert copied(wide).upper_regret == wide.upper_regret > wide.regret


def test_replace_changes_only_what_it_is_asked_to(wide):
    changed = dataclasses.replace(wide, error=0.001)
    assert str(changed) == str(wide).replace(" (", " +/- 1.0e-03 (")


def test_a_slow_bound_is_computed_only_when_asked_for(monkeypatch):
    problem = tg.Problem(8, variant="several", choose=2)
    bound = tg.solve(problem).upper_ratio
    asked = []
    monkeypatch.setattr(results, "upper_ratio", lambda game: asked.append(game) or bound)
    result = scored(problem)
    unpickled = pickle.loads(pickle.dumps(result))
    assert "regret at least 0.0" in str(unpickled) == str(result)
    assert not asked
    assert result.regret < result.upper_regret == result.upper_regret == bound - result.ratio
    assert len(asked) == 1
    assert unpickled.upper_regret == result.upper_regret
    assert list(vars(result)) == FIGURES


def test_results_pickled_by_the_release_open_whole():
    stored = pickle.loads(FIXTURE.read_bytes())
    assert {name: str(result) for name, result in stored.items()} == {
        "exact": "ratio 0.921124 (exact), regret 0.070579, value 2.38048",
        "narrow": "ratio 0.885014 (exact), regret 0.07919, value 1.62253",
        "wide": "ratio 0.869666 (exact), regret at least 0.110200, value 3.12883",
        "bounded": "ratio 0.873564 (exact), regret 0.08480, value 1.81993",
        "bare": "ratio 0.500000 (exact), regret 0.250000, value 2",
    }
    assert all(list(vars(result)) == FIGURES for result in stored.values())
    assert stored["bounded"].upper_regret == 0.08480397120480965
    assert stored["exact"].upper_regret == pytest.approx(stored["exact"].regret, abs=1e-12)
    assert stored["bare"].upper_regret is None
