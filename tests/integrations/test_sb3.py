import csv

import gymnasium as gym
import pytest
from integrations.scripts import (
    FREE,
    MULTI,
    SINGLE,
    assert_learned,
    random_play,
    ratio,
    run,
)
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
from stable_baselines3.common.env_util import make_vec_env

import threshgym as tg


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sb3")


@pytest.fixture(scope="module")
def output(folder):
    return run("sb3_ppo.py", folder)


def test_ppo_from_the_id_alone_beats_random_play(output):
    assert ratio(output, "defaults") > random_play()


def test_ppo_learns_in_spawned_processes_under_vec_normalize(output):
    assert_learned(ratio(output, "normalized"), n=10)


def test_callback_logs_the_exact_ratio_and_regret(output, folder):
    with (folder / "runs/sb3/progress.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["eval/ratio"]]
    ratios, regrets = ([float(row[f"eval/{key}"]) for row in rows] for key in ("ratio", "regret"))
    best = tg.solve(tg.Problem(10)).ratio
    assert len(ratios) >= 5
    assert ratios[0] < ratios[-1] == pytest.approx(ratio(output, "normalized"), abs=1e-3)
    assert regrets == pytest.approx([best - each for each in ratios])


def test_evaluate_policy_agrees_with_the_exact_ratio_of_a_baseline(output):
    # Three standard errors of 2000 returns.
    assert ratio(output, "evaluate_policy") == pytest.approx(
        ratio(output, "quantile-step"), abs=0.02
    )


@pytest.mark.parametrize("env_id", [SINGLE, MULTI, FREE])
def test_maskable_evaluate_policy_takes_our_policies(env_id):
    keywords = {"n": 3, "distribution": "four_point", "action": "discrete"}
    envs = make_vec_env(env_id, 20, seed=0, env_kwargs=keywords)
    best = tg.solve(gym.make(env_id, **keywords))
    mean, spread = evaluate_with_masks(best.policy, envs, n_eval_episodes=1000)
    assert mean == pytest.approx(best.ratio, abs=4 * spread / 1000**0.5)


def test_maskable_ppo_learns_on_the_native_vector_env(tmp_path):
    score = ratio(run("sb3_maskable_ppo.py", tmp_path), "maskable-ppo")
    assert_learned(score, MULTI, n=5, budget=10, action="discrete")
