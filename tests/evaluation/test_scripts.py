"""The scripts in agents/ that show what the true values are for."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")

    def numbers_printed(name):
        runpy.run_path(str(Path(__file__).parents[2] / "agents" / f"{name}.py"))
        assert (tmp_path / "runs" / f"{name}.png").stat().st_size > 5000
        lines = capsys.readouterr().out.splitlines()
        return [np.array(re.findall(r"-?\d+\.\d+", line), float) for line in lines]

    return numbers_printed


def test_the_critic_approaches_the_true_value(run):
    pytest.importorskip("stable_baselines3")
    (first_ratio, first_error), *_, (last_ratio, last_error) = run("true_critic")
    assert last_ratio > first_ratio
    assert last_error < first_error / 2


def test_gae_trades_noise_for_bias(run):
    gradient, by_differences, *lambdas = run("true_gradient")
    np.testing.assert_allclose(gradient, by_differences, atol=1e-3)
    _, biases, spreads = np.transpose(lambdas)
    assert biases[-1] < 4 * spreads[-1] / np.sqrt(1000) < biases[0]
    assert (np.diff(spreads) > 0).all()
