"""Stock wrappers must do the same on our native vector envs as on Gymnasium's own loop."""

import re

import gymnasium as gym
import imageio.v2 as imageio
import numpy as np
import pytest
import scipy.stats
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector
from integrations.scripts import FREE, MULTI, SINGLE, run

import threshgym as tg

every_env = pytest.mark.parametrize("env_id", [SINGLE, MULTI, FREE])

# For each stock wrapper that suits arrays: its keywords, and what it does to an observation.
SINGLE_WRAPPERS = {
    "Autoreset": ({}, None),
    "ClipAction": ({}, None),
    "ClipReward": ({"min_reward": -1e12}, None),
    "DelayObservation": ({"delay": 0}, None),
    "DtypeObservation": ({"dtype": np.float64}, None),
    "FlattenObservation": ({}, None),
    "FrameStackObservation": ({"stack_size": 2}, lambda seen: seen[-1]),
    "RecordEpisodeStatistics": ({}, None),
    "RenderCollection": ({}, None),
    "RescaleAction": ({"min_action": np.float32(-1), "max_action": np.float32(1)}, None),
    "ReshapeObservation": ({"shape": (1, -1)}, np.ravel),
    "StickyAction": ({"repeat_action_probability": 0}, None),
    "TimeAwareObservation": ({}, lambda seen: seen[:-1]),
    "TimeLimit": ({"max_episode_steps": 5}, None),
    "TransformObservation": ({"func": np.negative, "observation_space": None}, np.negative),
    "TransformReward": ({"func": float}, None),
}
VECTOR_WRAPPERS = {
    "ClipAction": {},
    "ClipReward": {"max_reward": 0.3},
    "DtypeObservation": {"dtype": np.float64},
    "FlattenObservation": {},
    "NormalizeObservation": {},
    "NormalizeReward": {"gamma": 1.0},
    "RescaleAction": {"min_action": np.float32(0), "max_action": np.float32(1)},
    "RescaleObservation": {"min_obs": np.float32(-1), "max_obs": np.float32(1)},
    "TransformAction": {"func": np.negative},
    "TransformObservation": {"func": np.negative},
    "TransformReward": {"func": np.negative},
}


def play(env, steps):
    """The observations, rewards and endings of seeded random actions."""
    env.action_space.seed(1)
    seen = [env.reset(seed=3)[0]]
    for _ in range(steps):
        seen += env.step(env.action_space.sample())[:4]
    return seen


def frames_in(folder):
    with imageio.get_reader(next(folder.glob("*.mp4"))) as video:
        return list(video.iter_data())


def test_the_tour_plays_one_episode_alike_everywhere_and_films_it(tmp_path):
    returns = dict(re.findall(r"(\w+): return (.*)", run("gymnasium_tour.py", tmp_path)))
    env = gym.make(SINGLE, n=10, render_mode="rgb_array_list")
    policy, total = tg.make_policy("optimal", env), 0.0
    observation, _ = env.reset(seed=0)
    for _ in range(10):
        observation, reward, *_ = env.step(policy.predict(observation)[0])
        total += reward
    assert returns["single"] == f"{total:.6f}" == returns["native"].split()[0]
    assert returns["native"] == returns["async"]

    filmed, drawn = frames_in(tmp_path / "runs/video"), np.array(env.render(), float)
    closest = [np.abs(drawn - frame).mean(axis=(1, 2, 3)).argmin() for frame in filmed]
    assert closest == list(range(11))


@every_env
def test_a_native_vector_env_can_be_filmed(env_id, tmp_path):
    envs = gym.make_vec(env_id, 2, n=3, render_mode="rgb_array")
    envs = vector.RecordVideo(envs, str(tmp_path), episode_trigger=lambda episode: episode == 0)
    play(envs, 3)
    envs.close()
    frames = frames_in(tmp_path)
    assert len(frames) == 4
    assert not np.array_equal(frames[0], frames[-1])


@every_env
@pytest.mark.parametrize("name", SINGLE_WRAPPERS)
def test_single_wrappers_keep_the_episode(env_id, name):
    keywords, undo = SINGLE_WRAPPERS[name]
    plain, inner = (gym.make(env_id, n=4, render_mode="ansi") for _ in range(2))
    if name == "TimeAwareObservation":
        inner = wrappers.TimeLimit(inner, 5)
    if name == "ReshapeObservation":
        keywords = {"shape": (1, *plain.observation_space.shape)}
    wrapped = getattr(wrappers, name)(inner, **keywords)
    plain.reset(seed=3)
    wrapped.reset(seed=3)
    plain.action_space.seed(1)
    for _ in range(4):
        action = plain.action_space.sample()
        (seen, *rest, _), (observation, *wanted, _) = wrapped.step(action), plain.step(action)
        np.testing.assert_array_equal(undo(seen) if undo else seen, observation)
        assert rest == wanted


@every_env
@pytest.mark.parametrize("name", VECTOR_WRAPPERS)
def test_vector_wrappers_do_the_same_on_native_envs(env_id, name):
    wrap, keywords = getattr(vector, name), VECTOR_WRAPPERS[name]
    native, looped = (
        wrap(gym.make_vec(env_id, 3, mode, n=4), **keywords) for mode in (None, "sync")
    )
    np.testing.assert_equal(play(native, 11), play(looped, 11))


def endings_through(name, keywords, env_id, **how):
    """The final observations at a step where the first slot ends, and the other two play on."""
    envs = getattr(vector, name)(gym.make_vec(env_id, 3, n=2, **how), **keywords)
    envs.action_space.seed(0)
    envs.reset(seed=3)
    envs.step(envs.action_space.sample())
    envs.unwrapped.reset(seed=9, options={"reset_mask": np.array([False, True, True])})
    infos = envs.step(envs.action_space.sample())[-1]
    assert infos["_final_obs"].tolist() == [True, False, False]
    return infos["final_obs"]


# Gymnasium's vector observation wrappers refuse same-step autoreset, whatever the env.
@every_env
@pytest.mark.parametrize("name", [name for name in VECTOR_WRAPPERS if "Observation" not in name])
def test_vector_wrappers_take_our_dense_final_observations(env_id, name):
    same_step, given = {"autoreset_mode": AutoresetMode.SAME_STEP}, (name, VECTOR_WRAPPERS[name])
    native = endings_through(*given, env_id, **same_step)
    looped = endings_through(*given, env_id, vectorization_mode="sync", vector_kwargs=same_step)
    assert (native.ndim, native.dtype, looped[1]) == (2, np.float32, None)
    np.testing.assert_array_equal(native[0], looped[0])


def test_listed_infos_hold_a_final_observation_only_where_an_episode_ended():
    envs = gym.make_vec(SINGLE, 3, n=2, autoreset_mode="SameStep")
    envs.reset(seed=3)
    envs.step(np.zeros(3))
    envs.reset(seed=9, options={"reset_mask": np.array([False, True, True])})
    infos = vector.DictInfoToList(envs).step(np.zeros(3))[-1]
    assert ["final_obs" in info for info in infos] == [True, False, False]
    assert infos[0]["final_obs"].shape == (2,)


@every_env
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_statistics_and_listed_infos_are_the_same_on_native_envs(env_id, mode):
    def infos(**keywords):
        envs = gym.make_vec(env_id, 3, n=4, action="discrete", **keywords)
        envs = vector.DictInfoToList(vector.RecordEpisodeStatistics(envs))
        envs.reset(seed=3)
        steps = [envs.step(np.full(3, 8 + step))[-1] for step in range(9)]
        return [
            (info["episode"]["r"], info["episode"]["l"], info.get("final_info", info)["max_value"])
            for step in steps
            for info in step
            if "episode" in info
        ]

    native = infos(autoreset_mode=mode)
    assert [length for _, length, _ in native] == [4] * 6
    assert native == infos(vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})


@pytest.mark.parametrize(
    ("env_id", "action"), [(SINGLE, "quantile"), (MULTI, "threshold"), (FREE, "discrete")]
)
def test_async_vector_env_plays_as_the_native_one(env_id, action):
    # The tour covers spawn, which takes seconds for each process.
    apart = gym.make_vec(env_id, 2, "async", {"context": "fork"}, n=4, action=action)
    native = gym.make_vec(env_id, 2, n=4, action=action)
    np.testing.assert_equal(play(apart, 11), play(native, 11))
    apart.close()


@every_env
@pytest.mark.parametrize(
    "law",
    [
        "pareto(b=2)",
        scipy.stats.gamma(2, scale=3),
        {"samples": np.array([1.5, 2.0, 2.0, 7.0])},
        tg.make_distribution({"values": [0, 1], "probs": [0.7, 0.3]}),
    ],
)
def test_specs_survive_json(env_id, law):
    keywords = {"n": np.int64(4), "distribution": law, "reward": "realized"}
    env = wrappers.RecordEpisodeStatistics(gym.make(env_id, **keywords))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert isinstance(again, wrappers.RecordEpisodeStatistics)
    np.testing.assert_equal(play(again, 4), play(env, 4))

    envs = gym.make_vec(env_id, 3, autoreset_mode=AutoresetMode.SAME_STEP, **keywords)
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    np.testing.assert_equal(play(again, 9), play(envs, 9))
