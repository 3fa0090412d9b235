import re
import runpy
import sys

import gymnasium as gym
import pytest
from integrations.scripts import AGENTS, FREE, MULTI, SINGLE, assert_learned, ratio, run
from rl_zoo3.train import train
from rl_zoo3.utils import ALGOS

from threshgym.training import settings_for


def test_training_and_replay(tmp_path):
    output = run("zoo_ppo.py", tmp_path)
    assert_learned(ratio(output, "zoo"), n=10)
    assert "500 Episodes" in output
    mean, spread = map(float, re.search(r"Mean reward: (\S+) \+/- (\S+)", output).groups())
    assert mean == pytest.approx(ratio(output, "zoo"), abs=0.005 + 4 * spread / 500**0.5)


@pytest.mark.parametrize(("algo", "env_id"), [("ppo", FREE), ("sac", MULTI), ("dqn", SINGLE)])
def test_the_zoo_builds_the_model_of_our_recipe(algo, env_id, tmp_path, monkeypatch):
    keywords = {"n": 4, "action": "discrete" if algo == "dqn" else "quantile"}
    command = [
        *("train", "--algo", algo, "--env", env_id, "--gym-packages", "threshgym"),
        *("--conf-file", str(AGENTS / "zoo_hyperparams.py"), "-f", str(tmp_path)),
        *("--env-kwargs", *(f"{name}:{value!r}" for name, value in keywords.items())),
        *("--n-timesteps", "1", "--eval-freq", "-1", "--verbose", "0"),
    ]
    monkeypatch.setattr(sys, "argv", command)
    train()
    model = ALGOS[algo].load(next(tmp_path.glob(f"{algo}/*/*.zip")))

    recipe = settings_for(gym.make(env_id, **keywords), algo=algo)
    wanted = recipe["keywords"]
    period = model.n_steps if algo == "ppo" else model.train_freq.frequency
    steps = wanted.pop("n_steps" if algo == "ppo" else "train_freq", 1)
    assert model.n_envs * period == recipe["num_envs"] * steps
    assert [model.learning_rate(left) for left in (1, 0)] == [recipe["learning_rate"], 0]
    assert model.gamma == 1
    assert model.policy_kwargs["activation_fn"].__name__.lower() == recipe["activation"]
    assert model.policy_kwargs.items() >= wanted.pop("policy_kwargs").items()
    assert {name: getattr(model, name) for name in wanted} == wanted


@pytest.mark.parametrize(("algo", "action"), [("ppo", "quantile"), ("dqn", "discrete")])
def test_without_env_keywords_the_file_chooses_the_reward_and_actions(algo, action, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["train", "--algo", algo, "--env", SINGLE])
    chosen = runpy.run_path(str(AGENTS / "zoo_hyperparams.py"))["hyperparams"][SINGLE]
    env = gym.make(SINGLE, **chosen["env_kwargs"])
    recipe = settings_for(gym.make(SINGLE, action=action), algo=algo)
    assert (env.unwrapped.game.action, env.unwrapped.game.reward) == (action, recipe["reward"])
    assert chosen["n_timesteps"] == recipe["steps"]
