"""The three readable baselines agree with the package, and print what their README says."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from playing import finite, make

import threshgym as tg

BASELINES = Path(__file__).parents[2] / "baselines"


def load(name, **keywords):
    return runpy.run_path(str(BASELINES / f"{name}.py"), **keywords)


@pytest.mark.parametrize("n", [1, 4, 30])
def test_the_dynamic_program_finds_and_plays_the_optimum(n):
    values, weights = np.array([1.0, 2, 5, 9, 20]), np.array([8, 5, 3, 2, 1])
    policy = load("dynamic_program")["DynamicProgram"](n, values, weights / weights.sum())
    env = make(n=n, distribution=finite(values, weights), action="threshold")
    assert policy.ratio == pytest.approx(tg.solve(env).ratio, abs=1e-12)
    assert tg.evaluate(policy, env).regret == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("n", [5, 100])
def test_the_step_policy_has_the_packages_value(n):
    script, env = load("quantile_step"), make(n=n, distribution="uniform", observation="rank")
    ours = tg.evaluate(tg.make_policy("quantile-step", env), env).value
    assert script["value"](n, lambda q: q - q**2 / 2) == pytest.approx(ours, abs=1e-7)
    assert tg.evaluate(lambda batch: script["policy"](batch, n), env).value == pytest.approx(ours)


@pytest.mark.parametrize("n", [10, 100])
def test_binary_search_plays_the_packages_episodes(n):
    search, env = load("binary_search")["policy"], make("multi", n=n)
    theirs = tg.evaluate(lambda batch: search(batch, n), env, episodes=300)
    ours = tg.evaluate(tg.make_policy("binary-search", env), env, episodes=300)
    assert theirs.ratio == pytest.approx(ours.ratio, abs=1e-6)


@pytest.mark.parametrize("name", ["dynamic_program", "quantile_step", "binary_search"])
def test_the_readme_has_what_each_script_prints(name, capsys):
    load(name, run_name="__main__")
    (row,) = (line for line in (BASELINES / "README.md").open() if f"| [`{name}.py`]" in line)
    assert f"`{capsys.readouterr().out.strip()}`" in row
