import subprocess
import sys

import pytest

import threshgym as tg
from threshgym.game.game import Game
from threshgym.training import settings_for, train
from threshgym.training.recipes import algos_for

SINGLE, MULTI = tg.Problem(10), tg.Problem(10, variant="multi")


@pytest.mark.parametrize(
    ("env", "algo"),
    [(SINGLE, "ppo"), (Game(SINGLE, "discrete"), "ppo"), (Game(MULTI, "discrete"), "maskable-ppo")],
)
def test_the_default_algorithm_and_no_recipe_discounts(env, algo):
    assert settings_for(env)["algo"] == algo
    for each in algos_for(env if isinstance(env, Game) else Game(env)):
        assert settings_for(env, algo=each)["keywords"]["gamma"] == 1


def test_only_the_default_reward_is_replaced():
    assert settings_for(SINGLE)["reward"] == "smooth"
    assert settings_for(Game(SINGLE, reward="realized"))["reward"] == "realized"


def test_a_wide_game_gets_a_rollout_that_fits_in_memory():
    game = Game(tg.Problem(10_000, variant="free"), "discrete")
    settings = settings_for(game)
    rollout = settings["num_envs"] * settings["keywords"]["n_steps"]
    assert rollout * game.action_space().n * 4 < 2**28
    assert rollout % settings["keywords"]["batch_size"] == 0


@pytest.mark.parametrize(
    ("env", "options", "cause"),
    [
        (SINGLE, {"algo": "dqn"}, "dqn needs discrete actions"),
        (Game(SINGLE, "discrete"), {"algo": "sac"}, "sac needs quantile or threshold"),
        (Game(SINGLE, "discrete"), {"algo": "maskable-ppo"}, "needs masks"),
        (SINGLE, {"algo": "pop"}, "algo must be one of"),
        (SINGLE, {"steps": 0}, "steps must be"),
        (SINGLE, {"seed": -1}, "seed must be"),
        (SINGLE, {"seed": 2**32}, "seed must be"),
        ("CartPole-v1", {}, "Expected a threshgym env"),
    ],
)
def test_bad_requests(env, options, cause):
    with pytest.raises(tg.InputError, match=cause):
        train(env, **options)


def test_without_the_extra_train_says_what_to_install():
    script = """
import sys
sys.modules.update(torch=None, stable_baselines3=None)
import threshgym as tg
from threshgym import training
training.settings_for(tg.Problem())
training.train(tg.Problem())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError: This needs threshgym's 'train' extra" in done.stderr
    assert "pip install" in done.stderr
