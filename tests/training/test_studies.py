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


def test_the_universal_script_starts_from_the_hardest_law_and_keeps_its_best_round(monkeypatch):
    script = runpy.run_path(str(SCRIPTS / "universal.py"))
    hardest = script["HARDEST"]
    rebuilt = tg.Problem(hardest.n, script["mixture"](script["weights_of"](hardest.law)))
    assert rebuilt.expected_max == pytest.approx(1)
    assert tg.solve(rebuilt).ratio == pytest.approx(tg.solve(hardest).ratio, abs=1e-6)

    # Rounds this short hardly differ, so every round but the second gets a handicap on one nugget.
    # The best round is then neither the first, nor the last, nor the worst.
    handicaps, agents = [2, 0, 3, 1], []

    def handicapped(agent):
        ratios = script["ratios_of"](agent)
        ratios[0] -= handicaps[len(agents)]
        agents.append(agent)
        return ratios

    monkeypatch.setitem(script["train"].__globals__, "ratios_of", handicapped)
    agent = script["train"](rounds=4, steps=1)
    weights = [each.network.weights[-1].tobytes() for each in agents]
    assert len(set(weights)) == 4
    assert agent.network.weights[-1].tobytes() == weights[1]
    assert agent.curve[-1][1] == script["ratios_of"](agent).min()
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
    constant = script["best_constant"](task.game)
    assert (constant.error, constant.method) == (0, "exact")
    assert script["anchors"](task.game, constant) == (task.constant_ratio, task.optimal_ratio, None)


def test_plain_ppo_has_our_batches_and_the_library_s_defaults():
    task = BY_NAME["few-samples"]
    model = runpy.run_path(str(SCRIPTS / "plain_ppo.py"))["plain_ppo"](task.make_env(), 0, 1000)
    ours = settings_for(task.game, steps=1000)["keywords"]
    assert (model.batch_size, model.gamma, model.gae_lambda) == (ours["batch_size"], 0.99, 0.95)
    assert model.observation_space == task.game.observation_space()
