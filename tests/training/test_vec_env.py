import functools

import gymnasium as gym
import numpy as np
import pytest

import threshgym as tg

pytest.importorskip("sb3_contrib")

from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from threshgym.training import load_sb3
from threshgym.training.sb3 import RatioCallback, VecEnv

SINGLE, MULTI, FREE = (f"threshgym/{name}-v0" for name in ("SingleTest", "MultiTest", "FreeOrder"))
SMALL = {"n_steps": 32, "batch_size": 64, "n_epochs": 1, "gamma": 1.0, "seed": 0}


@pytest.fixture(autouse=True)
def logs_stay_in_the_test_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path))


@pytest.mark.parametrize(
    ("env_id", "action"), [(SINGLE, "quantile"), (MULTI, "discrete"), (FREE, "threshold")]
)
def test_it_plays_as_stable_baselines_own_vector_of_monitored_envs(env_id, action):
    keywords = {"n": 4, "action": action}
    ours, theirs = VecEnv(env_id, 3, **keywords), make_vec_env(env_id, 3, env_kwargs=keywords)
    assert ours.action_space == theirs.action_space
    assert ours.observation_space == theirs.observation_space
    assert ours.seed(5) == theirs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    for step in range(1, 10):
        if action == "discrete":
            masks = (envs.env_method("action_masks") for envs in (ours, theirs))
            np.testing.assert_array_equal(*masks)
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (*arrays, infos), (*their_arrays, their_infos) = ours.step(actions), theirs.step(actions)
        for array, expected in zip(arrays, their_arrays, strict=True):
            np.testing.assert_array_equal(array, expected, strict=True)
        assert len({id(info) for info in infos}) == 3
        for info, expected in zip(infos, their_infos, strict=True):
            assert info.keys() <= expected.keys()
            assert step % 4 or info.keys() == expected.keys() - {"action_mask"}
            assert ("terminal_observation" in info) == (step % 4 == 0)
            for key in info.keys() - {"episode"}:
                np.testing.assert_array_equal(info[key], expected[key])
            for key, value in info.get("episode", {}).items():
                assert value == pytest.approx(expected["episode"][key], abs=1e-6)


def test_a_seed_and_options_hold_for_the_next_reset_only():
    envs = VecEnv(tg.Problem(1), 2)

    def values():
        envs.reset()
        return [info["max_value"] for info in envs.step(np.zeros((2, 1)))[3]]

    envs.seed(1)
    first, second = values(), values()
    envs.seed(1)
    assert values() == first != second
    envs.set_options([{"values": [2.0]}, {"values": [3.0]}])
    assert values() == [2, 3] != values()


def test_attributes_and_frames():
    envs = VecEnv(gym.make(MULTI, n=5, budget=7), 3, render_mode="rgb_array")
    assert envs.get_attr("problem", [0, 2]) == [tg.Problem(5, variant="multi", budget=7)] * 2
    assert envs.get_attr("action_space", 1) == [envs.action_space]
    assert envs.has_attr("game")
    assert not envs.has_attr("action_masks")
    for ask in (envs.get_attr, envs.env_method):
        with pytest.raises(AttributeError):
            ask("unknown")
    envs.set_attr("label", 4)
    assert envs.get_attr("label") == [4, 4, 4]
    with pytest.raises(tg.InputError, match="all of them"):
        envs.set_attr("label", 5, 0)
    for name in ("n", "game", "num_envs"):
        before = envs.get_attr(name) if envs.has_attr(name) else None
        with pytest.raises(tg.InputError, match=name):
            envs.set_attr(name, 9)
        assert before is None or envs.get_attr(name) == before
    envs.reset()
    assert envs.render().shape[2] == 3


def test_evaluate_policy_counts_whole_episodes_without_a_warning(recwarn):
    envs = VecEnv(SINGLE, 200, n=5, reward="smooth")
    envs.seed(0)
    best = tg.solve(envs)
    mean, spread = evaluate_policy(best.policy, envs, 2000)
    assert mean == pytest.approx(best.ratio, abs=4 * spread / 2000**0.5)
    assert not recwarn.list


class MaskCheck(BaseCallback):
    """Checks each action against a mask made from the observation that it answers."""

    def __init__(self, game):
        super().__init__()
        self.game, self.allowed, self.hidden = game, [], 0

    def _on_step(self):
        masks = self.game.masks(self.locals["obs_tensor"].numpy())
        self.allowed += masks[range(len(masks)), self.locals["actions"].ravel()].tolist()
        self.hidden += (~masks).sum()
        return True


@pytest.mark.parametrize("vectorizer", ["ours", "subprocess"])
def test_maskable_ppo_takes_no_masked_action(vectorizer):
    keywords = {"n": 6, "distribution": "four_point", "action": "discrete"}
    make = functools.partial(gym.make, f"threshgym:{MULTI}", **keywords)
    envs = VecEnv(make(), 2) if vectorizer == "ours" else SubprocVecEnv([make] * 2, "fork")
    check = MaskCheck(make().unwrapped.game)
    try:
        MaskablePPO("MlpPolicy", envs, **SMALL).learn(256, check)
    finally:
        envs.close()
    assert check.allowed == [True] * 256
    assert check.hidden > 256


def test_the_callback_logs_what_evaluate_finds_also_under_normalisation():
    class Rows(KVWriter, list):
        def write(self, key_values, key_excluded, step=0):
            self.append(dict(key_values))

    envs, rows = VecNormalize(VecEnv(SINGLE, 4, n=6)), Rows()
    model, callback = PPO("MlpPolicy", envs, **SMALL), RatioCallback(every=128)
    model.set_logger(Logger(None, [rows]))
    model.learn(256, callback)
    final = tg.evaluate(model, envs)
    assert [steps for steps, _ in callback.curve] == [0, 128, 256]
    assert callback.curve[-1][1] == rows[-1]["eval/ratio"] == pytest.approx(final.ratio, abs=1e-4)
    assert rows[-1]["eval/regret"] == pytest.approx(final.regret, abs=1e-4)


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_a_trusted_zip_loads_as_its_own_algorithm(tmp_path, algorithm):
    envs = VecEnv(MULTI, 2, n=4, distribution="four_point", action="discrete")
    model = algorithm("MlpPolicy", envs, **SMALL)
    model.save(tmp_path / "model.zip")
    loaded = load_sb3(tmp_path / "model.zip", envs, trusted=True)
    assert type(loaded) is algorithm
    assert tg.evaluate(loaded, envs) == tg.evaluate(model, envs)
    with pytest.raises(tg.InputError, match="space"):
        load_sb3(tmp_path / "model.zip", tg.Problem(), trusted=True)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "model.zip").read_bytes()[:999])
    with pytest.raises(tg.InputError, match="truncated"):
        load_sb3(tmp_path / "cut.zip", envs, trusted=True)


def test_tracked_regret_reaches_the_infos_and_follows_the_env_that_is_copied():
    env = gym.make("threshgym/SingleTest-v0", n=2, distribution=[0, 1, 5], track_regret=True)
    envs = VecEnv(env, 3)
    envs.seed(7)
    envs.reset()
    env.reset(seed=8)
    for _ in range(4):
        info = envs.step(np.full((3, 1), 0.5, np.float32))[3][1]
        *_, ended, _, wanted = env.step([0.5])
        assert info["regret"] == pytest.approx(wanted["regret"])
        assert info["episode_regret"] == pytest.approx(wanted["episode_regret"])
        if ended:
            env.reset()
    assert (envs.played.steps, envs.played.episodes) == (12, 6)
    assert not hasattr(VecEnv(env, 3, track_regret=False), "played")
