"""The scripts behind the figures of docs/agents.md, cut short."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import threshgym as tg
from threshgym.game.episodes import Episodes
from threshgym.game.scales import quantile_at
from threshgym.game.state import State
from threshgym.suite.tasks import BY_NAME
from threshgym.training import settings_for

pytest.importorskip("stable_baselines3")

SCRIPTS = Path(__file__).parents[2] / "agents" / "studies"


def test_the_universal_script_starts_from_the_hardest_law_and_keeps_its_best_round():
    script = runpy.run_path(str(SCRIPTS / "universal.py"))
    hardest = script["HARDEST"]
    rebuilt = tg.Problem(hardest.n, script["mixture"](script["weights_of"](hardest.law)))
    assert rebuilt.expected_max == pytest.approx(1)
    assert tg.solve(rebuilt).ratio == pytest.approx(tg.solve(hardest).ratio, abs=1e-6)
    agent = script["train"](rounds=2, steps=1)
    assert tg.worst_case(agent, hardest).ratio == pytest.approx(agent.curve[-1][1], abs=1e-3)


@pytest.mark.parametrize("name", ["absolute retest level", "level alone"])
def test_the_other_encodings_retest_at_the_level_that_they_name(name):
    script = runpy.run_path(str(SCRIPTS / "compare_encodings.py"))
    game, encoding = script["GAME"], script["ENCODINGS"][name]
    passed = Episodes.started(game, 1).branch(np.zeros(1, int), np.array([0.02]))[0].take([0])
    action = np.array([[1, 0.2]], np.float32)[:, -encoding.action_width :]
    position, cut = passed.aim(encoding.play(State(game, passed.observe()), action))
    assert (position[0], cut[0]) == (0, pytest.approx(quantile_at(0.2, 100), rel=1e-5))
    envs = script["Recoded"](encoding, script["recipe_for"](game, steps=1), 0)
    envs.reset()
    envs.step(np.zeros((envs.num_envs, encoding.action_width), np.float32))
    assert envs.steps >= envs.num_envs


def test_the_frozen_anchors_are_what_their_script_gives():
    script, task = runpy.run_path(str(SCRIPTS / "anchors.py")), BY_NAME["local-optimum"]
    assert script["anchors"](task.game) == (task.constant_ratio, task.optimal_ratio, None)


def test_plain_ppo_has_our_batches_and_the_library_s_defaults():
    task = BY_NAME["few-samples"]
    model = runpy.run_path(str(SCRIPTS / "plain_ppo.py"))["plain_ppo"](task.make_env(), 0, 1000)
    ours = settings_for(task.game, steps=1000)["keywords"]
    assert (model.batch_size, model.gamma, model.gae_lambda) == (ours["batch_size"], 0.99, 0.95)
    assert model.observation_space == task.game.observation_space()
