"""The native vector envs against Gymnasium's own loop over single envs."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from playing import ACTIONS, IDS, make, make_vec

import threshgym as tg

COUNT = 5


def assert_same_infos(native, looped):
    for key in (key for key in native if not key.startswith("_")):
        present = native[f"_{key}"]
        assert looped[f"_{key}"][present].all()
        if key == "final_info":
            assert_same_infos(native[key], looped[key])
        else:
            np.testing.assert_array_equal(native[key][present], np.stack(looped[key][present]))


@pytest.mark.parametrize("variant", IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"distribution": "four_point", "reward": "smooth"},
        {"action": "threshold", "distribution": "uniform", "reward": "expected"},
        {"action": "discrete", "observation": "rank", "reward": "realized"},
    ],
    ids=["usual", *ACTIONS],
)
def test_slot_i_plays_the_episodes_of_a_single_env_seeded_s_plus_i(variant, mode, keywords):
    native = make_vec(variant, COUNT, n=6, autoreset_mode=mode.value, **keywords)
    looped = SyncVectorEnv([lambda: make(variant, n=6, **keywords)] * COUNT, autoreset_mode=mode)
    assert native.metadata["autoreset_mode"] is native.autoreset_mode is mode
    assert (native.action_space, native.observation_space) == (
        looped.action_space,
        looped.observation_space,
    )
    native.action_space.seed(0)
    np.testing.assert_array_equal(native.reset(seed=11)[0], looped.reset(seed=11)[0])

    endings = 0
    for step in range(40):
        actions = native.action_space.sample()
        *ours, our_infos = native.step(actions)
        *theirs, their_infos = looped.step(actions)
        np.testing.assert_equal(ours, theirs)
        assert_same_infos(our_infos, their_infos)
        final = our_infos.get("final_info", our_infos)
        assert final.get("_max_value", np.zeros(COUNT)).tolist() == ours[2].tolist()
        endings += ours[2].sum()
        # One slot is also reset early, so that the slots fall out of step.
        mask = (ours[2] & (mode is AutoresetMode.DISABLED)) | (
            (np.arange(COUNT) == 1) & (step == 2)
        )
        if mask.any():
            restarts = [envs.reset(options={"reset_mask": mask})[0] for envs in (native, looped)]
            np.testing.assert_array_equal(*restarts)
    assert endings >= 5 * COUNT


def test_make_vec_is_native_and_modes_are_per_instance():
    same_step, usual = make_vec(autoreset_mode=AutoresetMode.SAME_STEP), make_vec()
    assert type(usual).__module__.startswith("threshgym")
    assert same_step.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert usual.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_a_list_of_seeds_seeds_each_slot():
    envs = make_vec(num_envs=3, n=1)
    envs.reset(seed=[5, 2**63, 5])
    most = envs.step(np.zeros((3, 1)))[4]["max_value"]
    assert most[0] == most[2] != most[1]


def test_results_are_new_arrays_and_options_are_left_alone():
    envs = make_vec(n=3)
    envs.reset(seed=0)
    first = envs.step(np.zeros((4, 1)))[:4]
    kept = [array.copy() for array in first]
    options = {"reset_mask": np.array([True, False, False, False])}
    envs.reset(options=options)
    envs.step(np.ones((4, 1)))
    np.testing.assert_equal(list(first), kept)
    assert list(options) == ["reset_mask"]


def test_a_resetting_slot_ignores_its_action():
    envs = make_vec(n=1)
    start, _ = envs.reset(seed=0)
    envs.step(np.zeros(4))
    observations, rewards, *_ = envs.step(np.full(4, np.nan))
    np.testing.assert_equal((observations, rewards), (start, np.zeros(4)))


def test_one_refused_action_leaves_every_slot_as_it_was():
    envs, twins = make_vec(), make_vec()
    envs.reset(seed=0), twins.reset(seed=0)
    with pytest.raises(tg.InputError, match=r"slot 3 .* NaN"):
        envs.step(np.array([0, 0, 0, np.nan]))
    np.testing.assert_equal(envs.step(np.zeros(4)), twins.step(np.zeros(4)))


def test_disabled_autoreset_waits_for_a_reset():
    envs = make_vec(n=1, autoreset_mode="Disabled")
    envs.reset()
    envs.step(np.zeros(4))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros(4))
