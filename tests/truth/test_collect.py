"""Logged episodes replay, and weigh one policy into another."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from listed_games import LISTED, smooth, swept
from playing import make
from scipy.stats import norm

import threshgym as tg
from threshgym.cli import main


def replay(env, seed, actions):
    first, _ = env.reset(seed=seed)
    observations, rewards, *_ = zip(*map(env.step, actions), strict=True)
    return np.array([first, *observations]), np.array(rewards)


@pytest.mark.parametrize("variant", LISTED)
@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
def test_a_log_replays_in_the_env(variant, action, monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.LARGEST_BATCH", 64)
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    env = make(variant, n=4, action=action, **LISTED[variant])
    for name in ("random", "optimal"):
        data = tg.collect(tg.make_policy(name, env), env, 70, seed=5)
        for index in (0, 69):
            observations, rewards = replay(env, 5 + index, data.actions[index])
            np.testing.assert_array_equal(observations, data.observations[index])
            np.testing.assert_array_equal(rewards, data.rewards[index])
    assert (data.action_probabilities == 1).all()
    assert data.truth == tg.evaluate(tg.make_policy("optimal", env), env)


def test_logged_densities_weigh_one_policy_into_another():
    env = make(n=3, reward="smooth")
    data = tg.collect(tg.gaussian_policy(lambda batch: (smooth(batch), 0.7)), env, 50_000)
    means = smooth(data.observations[:, :-1].reshape(-1, 2)).reshape(data.actions.shape)
    assert np.abs(data.actions).max() > 1
    densities = norm.pdf(data.actions, means.astype(float), 0.7)[..., 0]
    np.testing.assert_allclose(data.action_probabilities, densities, rtol=1e-9)
    weights = (norm.pdf(data.actions, means - 0.2, 0.4)[..., 0] / densities).prod(axis=1)
    target = tg.gaussian_policy(lambda batch: (smooth(batch) - 0.2, 0.4))
    for returns, truth in (
        (data.rewards.sum(axis=1), data.truth),
        (data.rewards.sum(axis=1) * weights, tg.evaluate(target, env, deterministic=False)),
    ):
        assert returns.mean() == pytest.approx(truth.ratio, abs=4 * returns.std() / 50_000**0.5)


def test_hidden_chances_are_not_made_up(monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    generator = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="NaN"):
        data = tg.collect(lambda batch: generator.random(len(batch)), make(n=2), 5)
    assert np.isnan(data.action_probabilities).all()


def command(line, path):
    with pytest.raises(SystemExit) as ending:
        main(["collect", *line.split(), "--out", str(path)])
    return ending.value.code


def test_the_command_writes_the_stored_format(tmp_path):
    line = "-n 4 --distribution four_point --action discrete --epsilon 0.25 --episodes 6"
    assert command(line, tmp_path / "log.npz") == 0
    stored = np.load(Path(__file__).parents[1] / "fixtures" / "logs" / "version-1.npz")
    for file in (np.load(tmp_path / "log.npz"), stored):
        about = json.loads(file["about"].item())
        env = gym.make(about["id"], **about["keywords"])
        assert (file["version"], file.files) == (1, stored.files)
        observations, rewards = replay(env, about["seed"] + 5, file["actions"][5])
        np.testing.assert_allclose(file["observations"][5], observations, rtol=1e-6)
        np.testing.assert_allclose(file["rewards"][5], rewards, rtol=1e-9)
        assert set(file["action_probabilities"].ravel()) == {0.0625, 0.8125}
        best = tg.solve(env).policy.predict(tg.tabular(env).observations)[0]
        values, _ = swept(tg.tabular(env), 0.0625 + 0.75 * np.eye(4)[best])
        assert about["truth"]["ratio"] == pytest.approx(values[0])


def test_the_command_adds_noise_to_an_agent(tmp_path):
    agent = Path(__file__).parents[1] / "fixtures" / "agents" / "version-1.npz"
    assert command(f"--agent {agent} -n 5 --noise 0.1 --episodes 400", tmp_path / "log.npz") == 0
    file = np.load(tmp_path / "log.npz")
    means = tg.load_agent(agent).predict(file["observations"][:, 2])[0]
    assert (file["actions"][:, 2] - means).std() == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--epsilon 0.1", "for discrete actions"),
        ("--action discrete --noise 0.1", "for continuous actions"),
        ("--action discrete --epsilon nan", "from 0 to 1"),
        ("--noise -1", "0 or more"),
        ("--policy random --noise 0.1", "is random"),
        ("--policy random --agent a.npz", "not both"),
    ],
)
def test_the_command_refuses_what_would_not_take_effect(line, cause, tmp_path, capsys):
    assert command(f"-n 3 {line}", tmp_path / "log.npz") == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
