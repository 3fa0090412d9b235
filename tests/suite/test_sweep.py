"""Which runs a sweep makes and keeps. test_processes.py has the real workers."""

import dataclasses
import sys
import types

import pytest
from suite.standins import finish

from threshgym import InputError
from threshgym.suite import TASKS, SweepError, jobs, load_results, local, sweep
from threshgym.suite.folder import claim

ONE, MASKED = "single-exponential-20", "multi-four-point-100"


def snapshot(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def test_each_task_gets_the_algorithm_that_fits_best(bench, tmp_path):
    results = sweep(tmp_path, tasks=[ONE, MASKED], seeds=2)
    pairs = [f"{ONE}.ppo", f"{MASKED}.maskable-ppo"]
    assert bench.made == [f"{pair}.seed{seed}" for seed in (0, 1) for pair in pairs]
    assert results == load_results(tmp_path)
    assert all((tmp_path / f"{name}.npz").read_text() == name for name in bench.made)


def test_algorithms_run_once_on_each_task_that_they_fit(bench, tmp_path):
    sweep(tmp_path, tasks=[ONE, MASKED], algos=["sac", "dqn", "sac"], seeds=[7, 7])
    assert bench.made == [f"{ONE}.sac.seed7", f"{MASKED}.dqn.seed7"]


def test_a_sweep_makes_only_what_is_missing_and_returns_what_was_asked(bench, tmp_path):
    sweep(tmp_path, tasks=[ONE, MASKED], seeds=2)
    before, bench.made = snapshot(tmp_path), []
    results = sweep(tmp_path, tasks=ONE, seeds=3)
    assert bench.made == [f"{ONE}.ppo.seed2"]
    assert [run.name for run in results.runs] == [f"{ONE}.ppo.seed{seed}" for seed in range(3)]
    assert before.items() <= snapshot(tmp_path).items()


def test_a_run_that_was_cut_off_while_being_written_is_made_again(bench, tmp_path):
    name = f"{ONE}.ppo.seed0"
    for leftover in (f"{name}.npz", f".{name}.json.0123abcd.tmp", ".mine.tmp"):
        (tmp_path / leftover).write_text("{")
    sweep(tmp_path, tasks=ONE, seeds=1)
    assert set(snapshot(tmp_path)) == {f"{name}.json", f"{name}.npz", ".mine.tmp"}
    assert (tmp_path / f"{name}.npz").read_text() == name


@pytest.mark.parametrize("seeds", [[0], [1]])
def test_other_settings_neither_overwrite_nor_mix(bench, tmp_path, seeds):
    sweep(tmp_path, tasks=ONE, seeds=[0], steps=500)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=r"has steps = 500, not 600\. Use another folder"):
        sweep(tmp_path, tasks=[ONE, MASKED], seeds=seeds, steps=600)
    assert snapshot(tmp_path) == before


def test_a_changed_recipe_counts_as_other_settings(bench, tmp_path, monkeypatch):
    old = sweep(tmp_path, tasks=ONE, seeds=1).runs[0].settings
    new = old | {"keywords": old["keywords"] | {"gamma": 0.5}}
    monkeypatch.setattr(jobs.training, "settings_for", lambda game, algo, steps: new)
    with pytest.raises(InputError, match=r"has keywords\.gamma = 1\.0, not 0\.5\."):
        sweep(tmp_path, tasks=ONE, seeds=2)


def test_a_failed_run_stops_no_other_and_is_tried_again(bench, tmp_path):
    bench.work = lambda job: jobs.Failed("It diverged.") if job.seed == 1 else finish(job)
    with pytest.raises(SweepError, match=r"(?s)1 of 3 runs failed.*seed1 failed\. It diverged"):
        sweep(tmp_path, tasks=ONE, seeds=3)
    bench.work, bench.made = finish, []
    assert len(sweep(tmp_path, tasks=ONE, seeds=3).runs) == 3
    assert bench.made == [f"{ONE}.ppo.seed1"]


def test_a_worker_reports_what_kept_it_from_a_whole_run(monkeypatch):
    (job,) = jobs.plan(TASKS[:1], [None], [0], 500)
    assert "other recipes" in jobs.attempt(dataclasses.replace(job, steps=600)).reason
    cut_short = jobs.training.Run(None, (), {}, 1.0, interrupted=True)
    monkeypatch.setattr(jobs.training, "train", lambda game, **options: cut_short)
    assert "interrupted" in jobs.attempt(job).reason
    monkeypatch.setattr(jobs.training, "train", lambda game, **options: 1 / 0)
    assert "ZeroDivisionError" in jobs.attempt(job).reason


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot lock a folder.")
def test_two_sweeps_cannot_share_a_folder(bench, tmp_path):
    with claim(tmp_path), pytest.raises(InputError, match="Another sweep"):
        sweep(tmp_path, tasks=ONE)


def test_torch_is_needed_only_when_runs_are_missing(bench, tmp_path, monkeypatch):
    results = sweep(tmp_path, tasks=ONE, seeds=1)
    monkeypatch.undo()
    monkeypatch.setitem(sys.modules, "torch", None)
    assert sweep(tmp_path, tasks=ONE, seeds=1) == results
    with pytest.raises(InputError, match="'train' extra"):
        sweep(tmp_path, tasks=ONE, seeds=2)


def test_without_ray_the_extra_is_named_and_no_folder_is_left(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(InputError, match=r"pip install '\.\[ray\]'"):
        sweep(tmp_path / "runs", tasks=ONE, ray="127.0.0.1:6379")
    assert snapshot(tmp_path) == {}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seeds": 0}, "seeds must be an integer from 1"),
        ({"seeds": []}, "number of seeds"),
        ({"seeds": [-1]}, "A seed must be"),
        ({"seeds": range(10**12)}, "number of seeds"),
        ({"steps": 0}, "steps must be"),
        ({"workers": 0}, "workers must be"),
        ({"algos": "pop"}, "algo must be one of"),
        ({"algos": 3}, "algo must be one of"),
        ({"algos": ["ppo", "dqn"]}, "dqn needs discrete actions"),
        ({"ray": "auto", "workers": 2}, "Leave workers out"),
        *(({"ray": bad}, "not a Ray address") for bad in ("", "local", "a:b", "http://a:1", True)),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(bench, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(tmp_path / "runs", tasks=ONE, **options)
    assert (bench.made, snapshot(tmp_path)) == ([], {})


@pytest.mark.parametrize(("platform", "expected"), [("win32", 61), ("linux", 128)])
def test_a_sweep_takes_no_more_workers_than_can_be_waited_on(
    bench, tmp_path, monkeypatch, recwarn, platform, expected
):
    monkeypatch.setattr(local, "sys", types.SimpleNamespace(platform=platform))
    monkeypatch.setattr(local.os, "sched_getaffinity", lambda pid: range(128), raising=False)
    sweep(tmp_path, tasks=ONE, seeds=1)
    assert (bench.workers, len(recwarn)) == (expected, 0)
    sweep(tmp_path, tasks=ONE, seeds=2, workers=128)
    assert bench.workers == expected
    assert ["61 workers" in str(each.message) for each in recwarn] == [True] * (expected < 128)
