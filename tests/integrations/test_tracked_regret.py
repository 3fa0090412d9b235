"""Tracked regret scores agents that `evaluate` cannot be handed."""

import re

import gymnasium as gym
import minari
import numpy as np
import pytest
from integrations.scripts import SINGLE, run
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import load_results
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack

import threshgym as tg
from threshgym.training.sb3 import VecEnv

GAME = {"n": 5, "reward": "smooth"}


def test_a_recurrent_agent_behind_a_frame_stack_in_subprocesses(tmp_path):
    envs = make_vec_env(
        f"threshgym:{SINGLE}",
        n_envs=2,
        seed=0,
        env_kwargs=GAME | {"track_regret": True},
        monitor_dir=str(tmp_path),
        monitor_kwargs={"info_keywords": ("episode_regret",)},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    envs = VecFrameStack(envs, 3)
    small = {"lstm_hidden_size": 8, "net_arch": [], "log_std_init": -1}
    model = RecurrentPPO("MlpLstmPolicy", envs, policy_kwargs=small, seed=0)

    def play(envs, steps):
        """The return of each slot."""
        observations = envs.reset()
        state = None
        ended = np.ones(envs.num_envs, bool)
        returns = np.zeros(envs.num_envs)
        for _ in range(steps):
            actions, state = model.predict(observations, state, ended)
            observations, rewards, ended, _ = envs.step(actions)
            returns += rewards
        return returns

    play(envs, 5 * 300)
    each = envs.get_attr("played")
    envs.close()
    logged = load_results(str(tmp_path))["episode_regret"]
    assert [played.episodes for played in each] == [300, 300]
    assert logged.mean() == pytest.approx(np.mean([played.regret for played in each]))

    # The independent estimate comes from returns alone, in envs that track nothing.
    many = VecFrameStack(VecEnv(SINGLE, 40_000, **GAME), 3)
    many.seed(10_000)
    returns = play(many, 5)
    regret = tg.solve(tg.Problem(5)).ratio - returns.mean()
    noise = np.hypot(logged.sem(), returns.std() / np.sqrt(len(returns)))
    assert noise < regret / 20
    assert logged.mean() == pytest.approx(regret, abs=3 * noise)


def test_minari_records_the_regrets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make(SINGLE, n=3, track_regret=True), record_infos=True)
    env.reset(seed=0)
    regrets = [env.step(np.zeros(1, np.float32))[4]["regret"] for _ in range(3)]
    dataset = env.create_dataset("tracked-v0")
    assert dataset[0].infos["regret"].tolist() == [0, *regrets]
    assert dataset.recover_environment().unwrapped.track_regret


def test_both_learners_lose_less_than_random_play(tmp_path):
    output = run("learning_regret.py", tmp_path, MPLBACKEND="agg")
    env = gym.make(SINGLE, n=10, distribution="four_point", action="discrete")
    random = tg.evaluate(tg.make_policy("random", env), env).regret
    means = re.findall(r"^(?:PPO|DQN): .*mean regret (\S+)", output, re.MULTILINE)
    assert len(means) == 2
    assert all(0 < float(mean) < random / 2 for mean in means)
    assert (tmp_path / "runs/learning_regret.png").stat().st_size > 10_000
