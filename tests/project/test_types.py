"""A type checker and `help()` are enough to use the public names."""

import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
HOMES = [
    "threshgym",
    "threshgym.reports",
    "threshgym.suite",
    "threshgym.training",
    "threshgym.paper",
]


@pytest.mark.slow
def test_mypy_accepts_right_calls_and_rejects_wrong_ones(tmp_path):
    pytest.importorskip("mypy")
    # As for an installed package, mypy is to report on the user's file alone.
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent"]
    command += ["--cache-dir", tmp_path, "tests/project/typed/calls.py"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("home", HOMES)
def test_public_functions_explain_every_argument(home):
    module = import_module(home)
    functions = [getattr(module, name) for name in module.__all__]
    unexplained = [
        (function.__name__, argument)
        for function in filter(inspect.isfunction, functions)
        for argument in inspect.signature(function).parameters
        if f"{argument}:" not in function.__doc__
    ]
    assert not unexplained
