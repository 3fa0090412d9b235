"""The suite on a real Ray cluster: a head node, and a worker node that is killed at work."""

import contextlib
import dataclasses
import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from suite.processes import COMMAND, descendants, title_of, wait_for

import threshgym as tg
from threshgym.suite import load_results, sweep
from threshgym.suite.cluster import RETRIES

TASK, SEEDS, STEPS = "single-exponential-20", 3, 1000
SWEEP = ["suite", f"--task={TASK}", f"--seeds={SEEDS}", f"--steps={STEPS}", "--json"]

HEAD, CLIENT = "127.0.0.1:6390", "ray://127.0.0.1:6391"

# The cluster's own token, which every node and caller must have.
TOKEN = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
# Ray lowers the priority of its workers, which on a busy machine then never start.
NODE_SETTINGS = {"RAY_worker_niceness": "0", "PYTHONUNBUFFERED": "1"}

# The head's forks crash at random (see `cluster._join`). This stops that, and crashes one in the
# same place for each file in `doom`.
CRASH_ON_DEMAND = """
import os, pathlib, signal, sys

def crash():
    for mark in pathlib.Path(__file__).with_name("doom").iterdir():
        mark.unlink()
        os.kill(os.getpid(), signal.SIGKILL)

if "--mode=proxy" in sys.orig_argv:
    os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
    os.register_at_fork(after_in_child=crash)
"""

# A node gives its own agent 15 seconds to start, which a busy machine can miss.
START_ATTEMPTS = 4


class Node:
    """`ray start`, in a folder of its own."""

    def __init__(self, folder, *options, **variables):
        self.folder, log = folder, folder.with_suffix(".log")
        ray = Path(sys.executable).with_name("ray")
        command = [ray, "start", "--block", "--node-ip-address=127.0.0.1", "--num-cpus=1"]
        command += ["--num-gpus=0", "--object-store-memory=100000000", "--disable-usage-stats"]
        for _ in range(START_ATTEMPTS):
            with log.open("w") as output:
                self.process = subprocess.Popen(
                    [*command, *options],
                    cwd=folder,
                    env=os.environ | TOKEN | NODE_SETTINGS | variables,
                    stdout=output,
                    stderr=output,
                )
            wait_for(lambda: "Ray runtime started" in log.read_text() or self.process.poll())
            if self.process.poll() is None:
                return
        pytest.fail(log.read_text())

    def running(self):
        """The runs in hand. Ray names a worker process after its task."""
        titles = map(title_of, descendants(self.process.pid))
        return [title.removeprefix("ray::") for title in titles if title.startswith(f"ray::{TASK}")]

    def kill(self):
        if self.process.poll() is None:
            for pid in [self.process.pid, *descendants(self.process.pid)]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            self.process.wait()


@pytest.fixture(scope="module")
def doom(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    (site / "sitecustomize.py").write_text(CRASH_ON_DEMAND)
    (site / "doom").mkdir()
    return site / "doom"


@pytest.fixture(scope="module")
def head(doom, tmp_path_factory):
    path = os.pathsep.join(filter(None, [str(doom.parent), os.environ.get("PYTHONPATH")]))
    options = ["--head", "--no-monitor", "--port=6390", "--ray-client-server-port=6391"]
    options += ["--include-dashboard=false"]
    node = Node(tmp_path_factory.mktemp("head"), *options, PYTHONPATH=path)
    yield node
    node.kill()


@pytest.fixture
def worker(head, tmp_path_factory):
    node = Node(tmp_path_factory.mktemp("worker"), f"--address={HEAD}")
    yield node
    node.kill()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    sweep(folder, tasks=TASK, seeds=SEEDS, steps=STEPS, workers=1)
    return folder


def start_sweep(folder, address, **variables):
    """The command, run where no node could find its results by their relative path."""
    return subprocess.Popen(
        [*COMMAND, *SWEEP, "--out=runs", f"--ray={address}"],
        cwd=folder,
        env=os.environ | TOKEN | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def contents(folder):
    """All that a sweep left, but for its times."""
    runs = load_results(folder).runs
    untimed = [dataclasses.replace(run, seconds=0, cpu_seconds=0) for run in runs]
    agents = [tg.load_agent(folder / f"{run.name}.npz").to_bytes() for run in runs]
    return untimed, agents, sorted(path.name for path in folder.iterdir())


def test_a_killed_node_loses_no_run_and_repeats_none(head, worker, local, tmp_path):
    with start_sweep(tmp_path, HEAD) as caller:
        try:
            wait_for(lambda: worker.running() or caller.poll() is not None)
            assert caller.poll() is None, caller.stderr.read()
            (lost,) = worker.running()
            worker.kill()
            assert not (tmp_path / "runs" / f"{lost}.json").exists()
            output, progress = caller.communicate(timeout=600)
        finally:
            caller.kill()

    assert caller.returncode == 0, progress
    assert sorted(re.findall(r"seed (\d+): ratio", progress)) == ["0", "1", "2"]
    assert [run["seed"] for run in json.loads(output)["runs"]] == [0, 1, 2]
    assert contents(tmp_path / "runs") == contents(local)
    assert len({run.ratio for run in load_results(local).runs}) == SEEDS
    assert [*head.folder.iterdir(), *worker.folder.iterdir()] == []


def test_a_client_resumes_a_local_sweep_though_its_first_server_dies(head, doom, local, tmp_path):
    (doom / "first").touch()
    shutil.copytree(local, tmp_path / "runs", ignore=shutil.ignore_patterns("*.seed2.*"))
    caller = start_sweep(tmp_path, CLIENT)
    _, progress = caller.communicate(timeout=600)
    assert caller.returncode == 0, progress
    assert re.findall(r"seed (\d+): ratio", progress) == ["2"]
    assert contents(tmp_path / "runs") == contents(local)
    assert not any(doom.iterdir())


def test_a_client_whose_servers_all_die_gives_up_and_names_the_cure(head, doom, tmp_path):
    for attempt in range(1 + RETRIES):
        (doom / str(attempt)).touch()
    # Ray would wait half a minute after each death.
    caller = start_sweep(tmp_path, CLIENT, RAY_CLIENT_RECONNECT_GRACE_PERIOD="1")
    _, message = caller.communicate(timeout=600)
    assert caller.returncode == 2, message
    assert "GRPC_ENABLE_FORK_SUPPORT=0" in message
    assert not any(doom.iterdir())


@pytest.mark.parametrize("scheme", ["", "ray://"])
def test_an_address_where_nothing_listens_is_refused(scheme, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"{scheme}127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(tg.InputError, match="No Ray cluster answers"):
            sweep(tmp_path, tasks=TASK, ray=address)
