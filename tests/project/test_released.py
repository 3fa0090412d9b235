"""Programs written against a release keep working, and what they stored keeps opening."""

import gzip
import json
import pickle
import pickletools
from importlib import import_module
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path

import gymnasium as gym
import pytest
import released

import threshgym as tg
from threshgym.cli import main
from threshgym.envs import saving
from threshgym.game.variants import VARIANTS

FIXTURES = Path(__file__).parents[1] / "fixtures"


def stored(name):
    return json.loads((FIXTURES / name).read_text(encoding="utf-8"))


PICKLED = {
    name: numbers
    for path in sorted(FIXTURES.glob("pickles/*.json"))
    for name, numbers in stored(path).items()
}


@pytest.mark.parametrize("names", ["names.json", "names-2.json"])
def test_every_released_name_takes_what_it_took(names):
    for path, before in stored(f"released/{names}").items():
        home, name = path.split(":")
        if home.endswith(".sb3") and not find_spec("stable_baselines3"):
            continue
        now = released.parameters(attrgetter(name)(import_module(home)))
        positional = [each[0] for each in before if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert [each[0] for each in now[: len(positional)]] == positional, path
        defaults = {name: default for name, _, default in now}
        for name, _, default in before:
            # None may stand for a default that depends on the variant. The next test has those.
            assert name in defaults, (path, name)
            assert not default or defaults[name] in (default, [None]), (path, name)


@pytest.mark.parametrize("name", ["SingleTest", "MultiTest", "FreeOrder"])
def test_the_defaults_of_a_problem_stay(name):
    problem = gym.make(f"threshgym/{name}-v0").unwrapped.problem
    assert problem == tg.Problem(100, "exponential", problem.variant, 100)
    assert problem == tg.Problem(variant=problem.variant)


@pytest.mark.parametrize("fixture", ["flags.json", "flags-2.json"])
def test_every_released_flag_stays(fixture):
    now = released.flags()
    for command, flags in stored(f"released/{fixture}").items():
        assert set(flags) <= set(now[command])


@pytest.mark.parametrize("name", released.SIZES)
def test_seeded_episodes_stay(name):
    now = released.traces(name, **released.SIZES[name])
    for case, numbers in stored(f"released/{name}-v0.json").items():
        assert now[case] == pytest.approx(numbers, rel=2e-7, abs=1e-9), case


@pytest.mark.parametrize("name", PICKLED)
def test_a_pickled_env_plays_on(name):
    env = pickle.loads(gzip.decompress((FIXTURES / f"pickles/{name}.pickle.gz").read_bytes()))
    again = pickle.loads(pickle.dumps(env))
    for each in (env, again):
        assert released.play(each, 10, 1) == pytest.approx(PICKLED[name], rel=2e-7, abs=1e-9)
        assert each.render_mode is None or "tests made" in each.render()
    assert again.unwrapped.problem == env.unwrapped.problem


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_a_pickle_names_only_modules_that_never_move(variant):
    tracked = gym.make_vec(variant.env_id, 2, n=2 + variant.several_picks, track_regret=True)
    for env in (gym.make(variant.env_id, n=4), gym.make_vec(variant.env_id, 2, n=4), tracked):
        env.reset(seed=0)
        words = {word for _, word, _ in pickletools.genops(pickle.dumps(env)) if type(word) is str}
        modules = {word.partition(":")[0] for word in words if word.startswith("threshgym.")}
        assert modules <= {"threshgym.envs", "threshgym.distributions"}


@pytest.mark.parametrize(("name", "tally"), stored("pickles/tallies/v2.json").items())
def test_a_pickled_env_keeps_its_tally(name, tally):
    env = pickle.loads(gzip.decompress((FIXTURES / f"pickles/{name}.pickle.gz").read_bytes()))
    assert {field: getattr(env.unwrapped.played, field) for field in tally} == tally


def test_a_pickle_from_a_later_release_is_refused():
    env = gym.make("threshgym/SingleTest-v0").unwrapped
    with pytest.raises(tg.InputError, match="Upgrade threshgym"):
        env.__setstate__(env.__getstate__() | {"version": saving.VERSION + 1})


def assert_holds(now, before):
    if isinstance(before, dict | list):
        for key in before if isinstance(before, dict) else range(len(before)):
            assert_holds(now[key], before[key])
    else:
        assert now == pytest.approx(before, abs=1e-12)


@pytest.mark.parametrize(
    "arguments", [["solve"], ["bench", "--policy", "optimal", "--policy", "gambler"]]
)
def test_a_commands_json_keeps_its_keys(arguments, capsys):
    with pytest.raises(SystemExit):
        main([*arguments, "-n", "10", "--distribution", "four_point", "--json"])
    assert_holds(json.loads(capsys.readouterr().out), stored(f"commands/{arguments[0]}-v1.json"))
