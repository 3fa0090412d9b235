"""Trouble with compilation or its cache only costs time."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

LAW = "import threshgym; print(threshgym.make_distribution([1, 2, 6]).mean)"
PLAY = """
import json, released, threshgym as tg
released.SIZES["DistinctBoxes"] = {"distributions": ["four_point", [1, 2], [0, 5], [3]]}
traces = {name: released.traces(name, **sizes) for name, sizes in released.SIZES.items()}
problems = [tg.Problem(4, "four_point", name) for name in ("single", "multi", "several")]
ratios = [tg.solve(problem).ratio for problem in problems]
print(json.dumps([traces, ratios]))
"""


def run(script, **variables):
    return subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script],
        env=os.environ | variables,
        cwd=Path(__file__).parents[1],
        text=True,
    )


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_is_passed_over(tmp_path):
    def works():
        return float(run(LAW, NUMBA_CACHE_DIR=str(tmp_path))) == pytest.approx(3)

    assert works()
    for pattern in ("*.nbc", "*.nbi"):
        files = {path: path.stat().st_size for path in tmp_path.rglob(pattern)}
        for path, size in files.items():
            os.truncate(path, size // 2)
        assert files and works()
        assert all(path.stat().st_size > 0.9 * size for path, size in files.items())
    # Not even root can write a file where a folder is.
    for path in list(tmp_path.rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert works()


@pytest.mark.slow
def test_everything_runs_alike_without_compilation():
    traces, ratios = json.loads(run(PLAY, NUMBA_DISABLE_JIT="1"))
    compiled_traces, compiled_ratios = json.loads(run(PLAY))
    assert ratios == pytest.approx(compiled_ratios, abs=1e-12)
    for name, cases in compiled_traces.items():
        for case, numbers in cases.items():
            assert traces[name][case] == pytest.approx(numbers, rel=1e-6, abs=1e-9), (name, case)


@pytest.mark.slow
def test_a_command_says_once_why_its_first_run_is_slow(tmp_path):
    command = [
        sys.executable,
        "-m",
        "threshgym",
        "solve",
        "-n",
        "3",
        "--distribution",
        "four_point",
    ]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(command, env=variables, capture_output=True, text=True) for _ in range(2)
    )
    assert (first.stderr.count("Compiling kernels"), second.stderr) == (1, "")
    assert first.stdout == second.stdout != ""
