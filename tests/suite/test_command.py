import json
import sys

import pytest
from suite.standins import finish

import threshgym as tg
from threshgym.suite import TASKS, load_results, score
from threshgym.suite.jobs import Failed

ONE, MASKED = "single-exponential-20", "multi-four-point-100"


def test_by_default_every_task_gets_five_seeds(bench, command):
    code, output, progress = command()
    assert (code, len(bench.made), len(load_results("runs/suite").runs)) == (0, 40, 40)
    assert all(task.name in output for task in TASKS)
    assert progress.splitlines()[-1].startswith(f"[40/40] {MASKED}, maskable-ppo, seed 4: ratio")


def test_json_is_one_document_with_every_seed(bench, command):
    code, output, _ = command("--task", f"{ONE}, {MASKED}", "--algo=ppo", "--seeds=3", "--json")
    document = json.loads(output)
    first, (overall,) = document["summaries"][0], document["overall"]
    assert (code, document["version"], document["suite"], len(document["runs"])) == (0, 1, 1, 6)
    assert (first["task"], first["algo"], first["seeds"]) == (ONE, "ppo", [0, 1, 2])
    assert [*first["shares"], first["median"]] == pytest.approx([0.9, 0.91, 0.92, 0.91])
    assert (overall["tasks"], overall["iqm"]) == ([ONE, MASKED], pytest.approx(0.91))
    assert command("--show=runs/suite", "--json")[1] == output


def test_tasks_that_no_algorithm_fits_are_named(bench, command):
    progress = command("--task", ONE, "--task", MASKED, "--algo=sac", "--seeds=1")[2]
    assert f"no algorithm given fits: {MASKED}." in progress


def test_failed_runs_exit_with_1(bench, command):
    bench.work = lambda job: Failed("It diverged.") if job.seed else finish(job)
    code, output, errors = command("--task", ONE, "--seeds=2")
    assert (code, output) == (1, "")
    assert "Error: 1 of 2 runs failed." in errors


def test_the_tasks_are_listed(command):
    names = [task.name for task in TASKS]
    assert [line.split()[0] for line in command("--list")[1].splitlines()] == ["task", *names]
    assert [task["name"] for task in json.loads(command("--list", "--json")[1])["tasks"]] == names


def test_showing_and_scoring_need_no_torch(command, stored, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    score(lambda env: tg.solve(env).policy, tasks="single-four-point-100").save(stored)
    lines = command("--show", stored)[1].splitlines()
    assert [" ".join(line.split()) for line in lines if line.startswith("single")][-2:] == [
        "single-exponential-20 ppo 16.4k 0.9570 0.8286 0.8286 0.8242 to 0.8329",
        "single-four-point-100 agent - 0.9804 1.0000 1.0000 -",
    ]


def test_the_report_shows_the_runs(command, stored, tmp_path):
    assert command("--show", stored, "--report=page.html")[0] == 0
    page = (tmp_path / "page.html").read_text()
    assert all(text in page for text in (ONE, "0.8242", "0.8329"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--report=file/page.html"], "Cannot write"),
        (["--report=page", "--out=page"], "would replace"),
        (["--out=file"], "is a file"),
        (["--out=" + "x" * 300], "too long"),
        (["--show=file"], "Cannot read"),
        (["--show=.", "--steps=5"], "no use for --steps"),
        (["--list", "--seeds=1"], "no use for --seeds"),
        (["--task=pareto"], "A task must be one of"),
    ],
)
def test_bad_input_exits_with_2_before_any_training(bench, command, tmp_path, arguments, message):
    (tmp_path / "file").write_text("mine")
    code, output, errors = command(*arguments)
    assert (code, output, bench.made, errors.count("\n")) == (2, "", [], 1)
    assert message in errors
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
