import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from threshgym.support import limits
from threshgym.support.errors import InputError
from threshgym.support.files import atomic_write

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc and a terminal")

SHOW_CURSOR = b"\x1b[?25h"

CAPPED = """
import re, resource, scipy.stats
import gymnasium as gym, numpy as np, threshgym as tg

def env(name="SingleTest", **keywords):
    return gym.make(f"threshgym/{name}-v0", **keywords)

def envs(count, name="SingleTest", **keywords):
    return gym.make_vec(f"threshgym/{name}-v0", count, **keywords)

warm = envs(2)
warm.reset(), warm.step(np.zeros(2)), tg.solve(warm)
cap = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))

for attempt in (
    lambda: env(n=10**12),
    lambda: env("MultiTest", budget=10**12),
    lambda: env("FreeOrder", n=10**6),
    lambda: envs(10**9),
    lambda: envs(10**5, "FreeOrder", n=10**5),
    lambda: envs(10**4, n=10**6, render_mode="ansi"),
    lambda: envs(10**4, n=10**6).reset(options={"values": np.ones(10**6)}),
    lambda: env(distribution={"samples": range(10**10)}),
    lambda: env(distribution="randint(low=0, high=1e12)"),
    lambda: env(distribution="gamma(" + "1" * 10**6 + ")"),
    lambda: tg.solve(env("MultiTest", n=5 * 10**6)),
    lambda: env("DistinctBoxes", n=10**6),
    lambda: tg.evaluate(np.zeros_like, warm, episodes=10**12),
):
    try:
        attempt()
    except tg.InputError as error:
        print("refused:", error)

# A ledger of these boxes would take 200 GB.
huge = envs(1000, n=5_000_000)
huge.reset()
print("played:", huge.step(np.zeros(1000))[1].min() > 0)
"""


@pytest.mark.slow
@linux_only
def test_refusals_come_before_the_memory_is_taken():
    child = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    assert child.stdout.count("refused:") == CAPPED.count("lambda:")
    assert child.stdout.endswith("played: True\n")


@pytest.mark.slow
@linux_only
def test_a_long_solve_shows_progress_and_stops_on_ctrl_c():
    import os
    import pty

    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "threshgym", "solve", "-n", "5000000"]
    child = subprocess.Popen(
        command,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    try:
        shown = b""
        while b"Solving" not in shown:
            shown += os.read(screen, 4096)
        child.send_signal(signal.SIGINT)
        assert child.wait(timeout=60) == 130
        rest = os.read(screen, 65536)
        assert b"Traceback" not in rest
        assert SHOW_CURSOR in rest
    finally:
        child.kill()
        os.close(screen)


def test_the_docs_state_every_limit():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text(encoding="utf-8")
    units = {"": 1, " MiB": 2**20, " GiB": 2**30}
    rows = re.findall(r"\| ([\d,]+)( [MG]iB|) \|", page)
    stated = [int(number.replace(",", "")) * units[unit] for number, unit in rows]
    assert {value for name, value in vars(limits).items() if name.startswith("MAX_")} <= set(stated)


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "agent.npz"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), atomic_write(path) as file:
        file.write(b"half of the new")
        raise OSError(28, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
