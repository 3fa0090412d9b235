"""A setting takes effect, or is refused."""

import gymnasium as gym
import numpy as np
import pytest
from playing import IDS, make, make_vec

import threshgym as tg


@pytest.mark.parametrize(
    ("name", "value"), [("n", 9), ("distribution", "uniform"), ("reward", "smooth")]
)
def test_a_keyword_cannot_be_set_later(name, value):
    env, looped = make(), make_vec(vectorization_mode="sync")
    for setter in (
        env.unwrapped.__setattr__,
        env.set_wrapper_attr,
        looped.set_attr,
        make_vec().__setattr__,
    ):
        with pytest.raises(tg.InputError, match=f"{name} is fixed when"):
            setter(name, value)
    assert looped.get_attr("n") == (100,) * 4


def test_a_users_own_attributes_and_another_render_mode_can_be_set():
    env = make(render_mode="rgb_array").unwrapped
    env.note, env.render_mode, env.n = "mine", "ansi", 100
    env.reset()
    assert isinstance(env.render(), str)
    with pytest.raises(tg.InputError, match="Pass render_mode when you make it"):
        make().unwrapped.render_mode = "ansi"


@pytest.mark.parametrize("build", [make, make_vec])
@pytest.mark.filterwarnings("error")
def test_an_unknown_option_warns(build):
    build(n=2).reset(options={"minari_autoseed": False, "values": [1, 2]})
    with pytest.warns(UserWarning, match=r"ignores the option 'value'.*Did you mean 'values'"):
        build(n=2).reset(options={"value": [1, 2]})


@pytest.mark.filterwarnings("error")
def test_gymnasiums_own_vectoriser_resets_some_slots_in_silence():
    envs = make_vec(vectorization_mode="sync", num_envs=2)
    envs.reset()
    assert envs.reset(options={"reset_mask": np.array([True, False])})[0].shape == (2, 2)


@pytest.mark.parametrize("build", [make, make_vec])
def test_the_envs_own_seed_replays_an_unseeded_episode(build):
    env, results = build(n=1), []
    action = env.action_space.sample()
    for seeded in (False, True):
        env.reset(seed=env.np_random_seed if seeded else None)
        results.append(env.step(action)[4]["max_value"])
    np.testing.assert_equal(*results)


def test_whole_numbers_may_be_written_as_floats():
    envs = make_vec("multi", num_envs=2.0, n=1e2, budget=np.float32(30))
    assert str(envs.problem) == "multi-test, n = 100, budget 30, exponential"
    np.testing.assert_equal(envs.reset(seed=1e3), envs.reset(seed=1000))


def test_a_time_limit_is_honoured_or_refused():
    assert gym.make_vec(IDS["single"], 4, n=50, max_episode_steps=50).num_envs == 4
    with pytest.raises(tg.InputError, match="would cut episodes of 100 tests short"):
        gym.make_vec(IDS["single"], 4, max_episode_steps=50)
