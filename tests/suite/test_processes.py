"""Real workers, and real signals."""

import contextlib
import os
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from suite.processes import COMMAND, descendants, is_running, title_of, wait_for
from suite.standins import obey

import threshgym as tg
from threshgym.suite import TASKS, load_results, sweep
from threshgym.suite.local import run_locally

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Processes are found in /proc.")
trains = pytest.mark.skipif(not find_spec("stable_baselines3"), reason="No train extra.")

TASK = TASKS[0]


def workers_of(pid):
    return [each for each in descendants(pid) if "spawn_main" in title_of(each)]


@contextlib.contextmanager
def hanging_sweep(folder):
    """The command, once it has stored two synthetic runs and its worker is busy with a third."""
    patch = "from threshgym.suite import sweeping; from suite import standins; "
    patch += "sweeping.attempt = standins.finish_two_then_hang; "
    options = [f"--out={folder}", f"--task={TASK}", "--seeds=3", "--steps=1", "--workers=1"]
    with subprocess.Popen(
        [*COMMAND[:-1], patch + COMMAND[-1], "suite", *options],
        cwd=Path(__file__).parents[1],
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    ) as process:
        try:
            assert "Hanging\n" in iter(process.stderr.readline, "")
            family = descendants(process.pid)
            assert len(workers_of(process.pid)) == 1
            yield process
        finally:
            process.kill()
    wait_for(lambda: not any(map(is_running, family)))


@pytest.mark.slow
@trains
def test_a_killed_sweep_leaves_no_worker_and_resumes(tmp_path, capsys):
    with hanging_sweep(tmp_path) as process:
        process.kill()
    kept = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in tmp_path.iterdir()}

    results = sweep(tmp_path, tasks=TASK, seeds=3, steps=1, progress=True)

    assert "2 finished, 1 to make" in capsys.readouterr().err
    assert {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in kept} == kept
    assert results == load_results(tmp_path)
    run = results.runs[2]
    agent = tg.load_agent(tmp_path / f"{run.name}.npz")
    score = tg.evaluate(agent, TASK.make_env())
    assert (run.ratio, run.error, run.method) == (score.ratio, score.error, score.method)
    assert run.share == pytest.approx(score.ratio / 0.957027, abs=2e-6)
    assert (run.curve, agent.settings["seed"]) == (agent.curve, 2)
    assert run.settings.items() <= agent.settings.items()
    assert run.steps >= run.settings["steps"] == 1
    assert run.cpu_seconds > 0
    assert {"python", "threshgym", "torch", "stable-baselines3"} <= run.versions.keys()


@pytest.mark.slow
@trains
def test_ctrl_c_ends_the_workers_and_keeps_the_finished_runs(tmp_path):
    with hanging_sweep(tmp_path) as process:
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == 130
        farewell = process.stderr.read()
    assert farewell.startswith(f"Stopped. The finished runs are in {tmp_path}")
    assert farewell.count("\n") == 1
    assert [run.seed for run in load_results(tmp_path).runs] == [0, 1]


def test_workers_run_side_by_side_on_one_thread_and_a_dead_one_is_replaced(monkeypatch, capfd):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    environment = dict(os.environ)
    with run_locally(obey, ["hang", "die", "first", "second"], 2) as outcomes:
        ended = dict(next(outcomes) for _ in range(3))
        workers = workers_of(os.getpid())
    assert "killed by signal 9" in ended["die"].reason
    assert ended["first"] == ended["second"] == (ended["first"][0], "1", False)
    assert len(workers) == 2
    assert not any(map(is_running, workers))
    assert os.environ == environment
    assert capfd.readouterr().out == ""
