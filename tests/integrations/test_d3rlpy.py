import re

import d3rlpy
import gymnasium as gym
import pytest
from integrations.scripts import SINGLE, ratio, run

import threshgym as tg


def test_off_policy_estimates_find_the_truth_and_d3rlpy_beats_its_data(tmp_path):
    output = run("off_policy.py", tmp_path)
    found = [tuple(map(float, each)) for each in re.findall(r"bias (\S+), std (\S+)", output)]
    assert all(abs(bias) < 4 * std / 200**0.5 for bias, std in found)
    plain, per_decision, doubly_robust = (std for _, std in found)
    assert doubly_robust < per_decision < plain
    assert ratio(output, "d3rlpy") > ratio(output, "logger") + 0.05
    assert re.search(r"^d3rlpy: .*\(exact\)", output, re.MULTILINE)


def test_predict_is_always_greedy_and_sample_action_draws(monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 4000)
    monkeypatch.setattr("threshgym.evaluation.simulation.GROUPED_CALLS", 200)
    env = gym.make(SINGLE, n=4)
    d3rlpy.seed(0)
    model = d3rlpy.algos.SACConfig().create()
    model.build_with_env(env)
    with pytest.warns(UserWarning, match="deterministic=False had no effect"):
        assert tg.evaluate(model, env, deterministic=False) == tg.evaluate(model, env)
    assert tg.evaluate(model.sample_action, env).method == "simulation"
