"""Real workers, and real signals."""

import contextlib
import os
import signal
import subprocess
import sys
from importlib.util import find_spec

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
def started(folder, *options):
    command = [*COMMAND, "suite", f"--out={folder}", f"--task={TASK}", "--workers=1", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            yield process
        finally:
            process.kill()


def until(process, condition):
    wait_for(lambda: condition() or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()


@trains
def test_a_killed_sweep_leaves_no_worker_and_resumes(tmp_path, capsys):
    with started(tmp_path, "--steps=1", "--seeds=1000") as process:
        until(process, lambda: list(tmp_path.glob("*.json")))
        family = descendants(process.pid)
        assert len(workers_of(process.pid)) == 1
        process.kill()
    wait_for(lambda: not any(map(is_running, family)))
    kept = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in tmp_path.glob("*.json")}

    results = sweep(tmp_path, tasks=TASK, seeds=len(kept) + 1, steps=1, workers=1, progress=True)

    assert capsys.readouterr().err.count(": ratio") == 1
    assert {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in kept} == kept
    assert results == load_results(tmp_path)
    assert len({run.ratio for run in results.runs}) == len(kept) + 1
    for run in results.runs:
        score = tg.evaluate(tg.load_agent(tmp_path / f"{run.name}.npz"), TASK.make_env())
        assert (run.ratio, run.error, run.method) == (score.ratio, score.error, score.method)
        assert run.share == pytest.approx(score.ratio / 0.957027, abs=2e-6)
        assert run.steps >= run.settings["steps"] == 1
        assert run.cpu_seconds > 0
        assert {"python", "threshgym", "torch", "stable-baselines3"} <= run.versions.keys()


@trains
def test_ctrl_c_ends_the_workers_without_a_traceback(tmp_path):
    with started(tmp_path) as process:
        until(process, lambda: workers_of(process.pid))
        family = descendants(process.pid)
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 130
    assert errors.splitlines()[1:] == [
        f"Stopped. The finished runs are in {tmp_path}, and the same command resumes."
    ]
    wait_for(lambda: not any(map(is_running, family)))
    assert list(tmp_path.iterdir()) == []


def test_a_busy_worker_does_not_outlive_a_killed_parent(request):
    script = "\n".join(
        [
            "import os, signal",
            "from suite.standins import obey",
            "from threshgym.suite.local import run_locally",
            "with run_locally(obey, ['report', 'hang'], 1) as outcomes:",
            "    print(next(outcomes)[1][0], flush=True)",
            "    signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGKILL))",
            "    signal.setitimer(signal.ITIMER_REAL, 0.2)",
            "    next(outcomes)",
        ]
    )
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, cwd=request.path.parents[1], stdout=subprocess.PIPE) as parent:
        worker = int(parent.stdout.readline())
    assert parent.returncode == -signal.SIGKILL
    wait_for(lambda: not is_running(worker))


def test_workers_run_side_by_side_on_one_thread_and_a_dead_one_is_replaced(monkeypatch, capfd):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    environment = dict(os.environ)
    with run_locally(obey, ["hang", "die", "first", "second"], 2) as outcomes:
        ended = dict(next(outcomes) for _ in range(3))
        workers = workers_of(os.getpid())
    assert "killed by signal 9" in ended["die"].reason
    assert ended["first"] == ended["second"] == (ended["first"][0], "1")
    assert len(workers) == 2
    assert not any(map(is_running, workers))
    assert os.environ == environment
    assert capfd.readouterr().out == ""
