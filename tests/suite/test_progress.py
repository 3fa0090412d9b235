"""The one progress bar, as a sweep, a training run and `track` use it."""

import io
import re
import sys

import pytest

from threshgym.suite import sweep
from threshgym.support import progress
from threshgym.support.progress import progress_bar, track


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def terminal(monkeypatch):
    """Call it in the test, since pytest puts its own stderr back after the fixtures."""

    def attach():
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setenv("COLUMNS", "100")
        monkeypatch.setattr(sys, "stderr", Terminal())
        return sys.stderr

    return attach


def plain(screen):
    return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", screen.getvalue())


def test_a_sweep_in_a_terminal_draws_a_bar_and_keeps_its_lines(bench, tmp_path, terminal):
    screen = terminal()
    sweep(tmp_path, tasks="single-exponential-20", seeds=2, progress=True)
    assert re.search(r"Runs .* 100% .* 2/2", plain(screen))
    assert "[2/2] single-exponential-20, ppo, seed 1: ratio" in plain(screen)
    assert sys.stderr is screen


def test_a_log_file_gets_the_lines_alone(capsys):
    with progress_bar("Work", 2) as bar:
        bar.update(1, "half")
        bar.say("[bold] stays as it is")
    assert capsys.readouterr() == ("", "[bold] stays as it is\n")


def test_a_bar_that_is_not_shown_writes_nothing(terminal):
    screen = terminal()
    with progress_bar("Work", 2, shown=False) as bar:
        bar.update(1)
        bar.say("line")
    assert screen.getvalue() == ""


def test_only_slow_work_is_tracked_and_bars_do_not_nest(terminal, monkeypatch):
    screen = terminal()
    assert (list(track("ab", "Quick")), screen.getvalue()) == (["a", "b"], "")
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", -1)
    pairs = [outer + inner for outer in track("ab", "Outer") for inner in track("xy", "Inner")]
    assert pairs == ["ax", "ay", "bx", "by"]
    assert "Outer" in plain(screen) and "Inner" not in plain(screen)


def test_an_error_frees_the_terminal_for_the_next_bar(terminal):
    terminal()
    with pytest.raises(ZeroDivisionError), progress_bar("First", 1):
        _ = 1 / 0
    with progress_bar("Second", 1) as bar:
        assert bar.is_drawn
