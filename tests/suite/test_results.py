import json

import pytest
from suite.standins import record

from threshgym import InputError
from threshgym.suite import Results, load_results

FIRST = "single-exponential-20.ppo.seed0.json"


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_version_1_is_read_without_its_agents(stored):
    first, second = load_results(stored).runs
    assert (first.task, first.algo, first.seed, second.seed) == (
        "single-exponential-20",
        "ppo",
        0,
        1,
    )
    assert (first.ratio, first.error, first.method) == (0.7887822442371395, 0, "exact")
    assert (first.optimal_ratio, first.share) == (0.9570266586191962, 0.8242009113677139)
    assert (first.curve[0], first.steps) == ((0, 0.7890171338598063), 16384)
    assert (first.settings["steps"], first.versions["gymnasium"]) == (1000, "1.4.0")


def test_version_1_is_what_is_written(stored, tmp_path):
    load_results(stored).save(tmp_path / "again")
    assert (tmp_path / "again" / FIRST).read_bytes() == (stored / FIRST).read_bytes()


def test_other_files_in_the_folder_are_not_runs(stored):
    for name in ("notes.json", f".{FIRST}.0123abcd.tmp", FIRST.replace("0.json", "0 copy.json")):
        (stored / name).write_text("{")
    assert len(load_results(stored).runs) == 2


@pytest.mark.parametrize("key", ["version", "suite"])
def test_a_newer_version_is_refused(stored, key):
    edit(stored / FIRST, **{key: 3, "task": "yet-to-come"})
    with pytest.raises(InputError, match=r"seed0\.json.* version 3, .*Upgrade threshgym"):
        load_results(stored)


@pytest.mark.parametrize(
    "data", [b"", b'{"format": "thr', b"[]", b"{}", b"\xff\xfe\0", b"[" * 10**5]
)
def test_a_file_that_is_no_result_is_refused(stored, data):
    (stored / FIRST).write_bytes(data)
    with pytest.raises(InputError, match=r"seed0\.json' is not a suite result.*delete it"):
        load_results(stored)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("version", "1"),
        ("task", ["single-exponential-20"]),
        ("algo", "../ppo"),
        ("seed", True),
        ("ratio", float("nan")),
        ("ratio", 10**400),
        ("ratio", 1e308),
        ("error", None),
        ("method", "guess"),
        ("optimal_ratio", 0),
        ("seconds", -1.0),
        ("settings", []),
        ("settings", {"gamma": float("inf")}),
        ("versions", {"torch": 2}),
        ("versions", {"torch": "\x1b[2J"}),
        ("curve", [[1, 0.5, 2]]),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_damaged_entry_is_named(stored, key, value):
    edit(stored / FIRST, **{key: value})
    with pytest.raises(InputError, match=f"not a suite result.*'{key}'"):
        load_results(stored)


def test_a_missing_entry_is_named(stored):
    (stored / FIRST).write_text((stored / FIRST).read_text().replace('"curve"', '"other"'))
    with pytest.raises(InputError, match="it has no 'curve'"):
        load_results(stored)


def test_a_copied_run_does_not_count_twice(stored):
    (stored / FIRST.replace("seed0", "seed7")).write_bytes((stored / FIRST).read_bytes())
    with pytest.raises(InputError, match="count twice"):
        load_results(stored)


def test_seeds_with_other_settings_are_not_summarised_together(stored):
    edit(stored / FIRST, settings=load_results(stored).runs[0].settings | {"steps": 5})
    with pytest.raises(InputError, match="seed 0 has steps = 5, not 1000"):
        load_results(stored)


def test_a_folder_that_is_missing_or_empty_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_results(tmp_path / "missing")
    with pytest.raises(InputError, match="holds no suite results"):
        load_results(tmp_path)


def test_some_tasks_and_algorithms_can_be_read(stored):
    mine = (record(algo="mine"), record("single-pareto-100", "mine"))
    Results(mine).save(stored)
    assert load_results(stored, algos="mine").runs == mine
    assert load_results(stored, tasks="single-pareto-100").runs == mine[1:]
    with pytest.raises(InputError, match="one of 'mine', 'ppo', not 'sac'"):
        load_results(stored, algos=["sac"])
    with pytest.raises(InputError, match="no such runs"):
        load_results(stored, tasks="single-pareto-100", algos="ppo")


def test_saving_replaces_no_run(tmp_path):
    Results((record(seed=1),)).save(tmp_path)
    Results((record(seed=1, seconds=9.0),)).save(tmp_path)
    with pytest.raises(InputError, match="holds another result"):
        Results((record(seed=0), record(seed=1, share=0.8))).save(tmp_path)
    assert load_results(tmp_path).runs == (record(seed=1),)


def test_results_that_are_put_together_by_hand_are_checked_too():
    with pytest.raises(InputError, match="count twice"):
        Results((record(), record()))
    with pytest.raises(InputError, match="at least one run"):
        Results(())
