import contextlib
import shutil
from pathlib import Path

import pytest
from suite.standins import finish

from threshgym.cli import main
from threshgym.suite import sweeping

FIXTURE = Path(__file__).parents[1] / "fixtures" / "results" / "v1"


@pytest.fixture
def stored(tmp_path):
    """A copy of two runs that version 1 of the format stored."""
    return shutil.copytree(FIXTURE, tmp_path / "stored")


class Bench:
    """Stands in for the workers. It makes runs with `work`, and lists them in `made`."""

    def __init__(self):
        self.work, self.made = finish, []

    def __call__(self, _work, jobs, workers):
        self.workers = workers
        return contextlib.nullcontext(map(self._make, jobs))

    def _make(self, job):
        self.made.append(job.name)
        return job, self.work(job)


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(sweeping, "run_locally", Bench())
    monkeypatch.setattr(sweeping.training, "check_ready", lambda game, algo: None)
    return sweeping.run_locally


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `threshgym suite` in an empty folder, for its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(["suite", *map(str, arguments)])
        return ending.value.code, *capsys.readouterr()

    return run
