"""What release 0.1.0 stored: a folder with one run of each suite, and two pickled tasks."""

import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import pytest
from suite.standins import finish

import threshgym as tg
from threshgym.suite import TASKS, Task, list_tasks, load_results, score, sweep
from threshgym.suite.jobs import Finished
from threshgym.suite.records import library_versions

RESULTS = Path(__file__).parents[1] / "fixtures" / "results"
RELEASE = RESULTS / "release-0.1.0"


def test_a_stored_run_names_the_release_that_made_it(tmp_path):
    score(lambda env: tg.solve(env).policy, tasks="single-four-point-100").save(tmp_path)
    (path,) = tmp_path.iterdir()
    assert json.loads(path.read_text())["versions"]["threshgym"] == tg.__version__ != "0.1.0"


@pytest.mark.parametrize(
    ("suite", "task", "steps"), [(1, "single-exponential-20", 1), (2, "few-samples", None)]
)
def test_a_sweep_of_the_release_opens_and_resumes(bench, tmp_path, suite, task, steps):
    def finish_today(job):
        run = dataclasses.replace(finish(job).record, versions=library_versions())
        return Finished(dataclasses.replace(run, optimal_ratio=old.optimal_ratio), b"")

    folder = shutil.copytree(RELEASE, tmp_path / "runs")
    (old,) = load_results(folder, suite=suite).runs
    assert tg.load_agent(folder / f"{old.name}.npz").curve == old.curve

    bench.work = finish_today
    results = sweep(folder, tasks=task, seeds=2, steps=steps, suite=suite)

    assert bench.made == [f"{task}.ppo.seed1"]
    assert results.runs[0] == old
    assert results == load_results(folder, suite=suite)
    assert f"threshgym 0.1.0, {tg.__version__}" in str(results)
    for path in RELEASE.iterdir():
        assert (folder / path.name).read_bytes() == path.read_bytes()


def test_pickled_tasks_keep_their_suite():
    tasks = pickle.loads((RELEASE / "tasks.pickle").read_bytes())
    assert tasks == [TASKS[0], list_tasks(2)[0]]
    assert [task.suite for task in tasks] == [1, 2]


def test_a_task_made_without_its_suite_is_the_listed_one():
    rows = json.loads((RESULTS / "v1-suite-2" / "tasks.json").read_text())["tasks"]
    assert tuple(Task(**row) for row in rows) == list_tasks(2)
    assert Task("single-exponential-20", "single", 20, "exponential") == TASKS[0]


def test_a_stated_suite_does_not_follow_the_steps():
    assert dataclasses.replace(TASKS[0], steps=1000).suite == 1
    task = Task("mine", "single", 5, "uniform", suite=2)
    assert pickle.loads(pickle.dumps(task)).suite == 2
