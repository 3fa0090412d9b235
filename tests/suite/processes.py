"""Watching the processes that a test has started, through Linux's /proc."""

import contextlib
import sys
import time
from pathlib import Path

# A shell starts its background jobs deaf to Ctrl-C, and the tests may be one.
LISTEN = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
COMMAND = [sys.executable, "-c", f"{LISTEN}; from threshgym.cli import main; main()"]

# Only a hang takes this long.
PATIENCE_SECONDS = 600


def wait_for(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "Gave up waiting."
        time.sleep(0.05)
    return value


def _read(pid, name):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    return ""


def _status(pid):
    """The state, the parent's id and so on, or nothing if the process is gone."""
    return _read(pid, "stat").rpartition(")")[2].split()


def is_running(pid):
    return _status(pid)[:1] not in ([], ["Z"])


def title_of(pid):
    return _read(pid, "cmdline").replace("\0", " ").strip()


def descendants(pid):
    """The ids of a process's children, of their children, and so on."""
    ids = [int(path.name) for path in Path("/proc").iterdir() if path.name.isdigit()]
    parents = {each: int(status[1]) for each in ids if (status := _status(each))}
    family = [pid]
    for member in family:
        family += [each for each, parent in parents.items() if parent == member]
    return family[1:]
