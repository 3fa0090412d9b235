"""The Checkup envs: their game, their vector envs, and their stored forms."""

import copy
import gzip
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import threshgym as tg
from threshgym.envs.checkup_table import checkup_table

DISCRETE = "threshgym/Checkup-v0"
CONTINUOUS = "threshgym/CheckupContinuous-v0"
GAME = {"n": 4, "distribution": {"values": [0, 1, 6], "probs": [0.8, 0.15, 0.05]}}

# Written once, by `record` and by pickling after one step. A change of the envs needs a -v1.
FIXTURES = Path(__file__).parents[1] / "fixtures" / "checkup"

both_ids = pytest.mark.parametrize("env_id", [DISCRETE, CONTINUOUS])


def record(env, steps):
    """Every number that a single or a vector env gives for fixed actions."""
    numbers = []
    shares = np.random.RandomState(0)
    for _ in range(steps):
        share = shares.uniform(size=env.action_space.shape)
        is_box = isinstance(env.action_space, gym.spaces.Box)
        action = np.float32(2 * share - 1) if is_box else np.int64(3 * share)
        *parts, _ = env.step(action)
        if not hasattr(env, "num_envs") and any(parts[2:]):
            parts.append(env.reset()[0])
        numbers += [round(float(each), 7) for part in parts for each in np.ravel(part)]
    return numbers


@both_ids
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_has_no_warning(env_id):
    assert check_env(gym.make(env_id).unwrapped) is None


def test_the_table_is_the_single_test_games():
    env = gym.make("threshgym/SingleTest-v0", action="discrete", reward="smooth", **GAME)
    mdp = tg.tabular(env)
    table = checkup_table()
    order = np.lexsort((table.observations[:, 0], table.steps))
    np.testing.assert_equal(table.observations[order, :2], mdp.observations)
    np.testing.assert_equal(table.observations[:, 2:], np.eye(5)[table.steps, :4])
    np.testing.assert_allclose(table.rewards[order], mdp.rewards, atol=1e-12)
    transitions = table.transitions[order][:, :, order].reshape(-1, len(order))
    np.testing.assert_allclose(transitions, mdp.transitions.toarray(), atol=1e-12)


@pytest.mark.parametrize(
    ("env_id", "action", "tests"),
    [(DISCRETE, 1, [0, 1, 0]), (CONTINUOUS, 0.25, [0, 0.75, 0.25]), (CONTINUOUS, -7, [1, 0, 0])],
)
def test_episodes_follow_the_description(env_id, action, tests):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    firsts = []
    endings = []
    for _ in range(3000):
        steps = [env.step(action)]
        while not any(steps[-1][2:4]):
            steps.append(env.step(action))
        firsts.append(steps[0][0][0] * 1.51786875)
        endings.append((len(steps), *steps[-1][2:4]))
        env.reset()
    assert set(endings) == {(2, False, True), (4, True, False)}
    assert endings.count((2, False, True)) / 3000 == pytest.approx(0.6, abs=0.03)
    # What a box is worth once it has passed each of the three tests.
    passed = np.isclose(np.array(firsts)[:, None], [0.45, 2.25, 6]).mean(axis=0)
    assert passed == pytest.approx(np.multiply(tests, [1, 0.2, 0.05]), rel=0.2, abs=0.006)


@both_ids
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_vector_env_plays_as_gymnasiums_does(env_id, mode):
    ours = gym.make_vec(env_id, 5, autoreset_mode=mode)
    theirs = gym.make_vec(env_id, 5, "sync", vector_kwargs={"autoreset_mode": mode})
    assert ours.metadata["autoreset_mode"].value == mode
    np.testing.assert_equal(ours.reset(seed=3), theirs.reset(seed=3))
    ours.action_space.seed(0)
    for _ in range(12):
        actions = ours.action_space.sample()
        step = ours.step(actions)
        np.testing.assert_equal(step[:4], theirs.step(actions)[:4])
        ended = step[2] | step[3]
        assert ("final_obs" in step[4]) == (mode == "SameStep" and ended.any())
        if mode == "Disabled" and ended.any():
            options = {"reset_mask": ended}
            np.testing.assert_equal(ours.reset(options=options), theirs.reset(options=options))


@pytest.mark.parametrize(
    ("env_id", "action", "message"),
    [
        (DISCRETE, 3, "not on the menu"),
        (DISCRETE, 0.5, "not on the menu"),
        (DISCRETE, "1", "made of numbers"),
        (CONTINUOUS, np.nan, "NaN"),
        (CONTINUOUS, [0, 0], "one number"),
    ],
)
def test_an_action_that_cannot_be_played_is_refused(env_id, action, message):
    env = gym.make(env_id).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.step(1)
    env.reset()
    with pytest.raises(tg.InputError, match=message):
        env.step(action)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    "use",
    [
        tg.solve,
        tg.tabular,
        lambda env: tg.make_policy("optimal", env),
        lambda env: tg.evaluate(lambda observation: 1, env),
        lambda env: tg.value_function(lambda observation: 1, env),
    ],
)
def test_other_functions_say_what_to_use(make, use):
    with pytest.raises(tg.InputError, match=r"threshgym\.diagnose"):
        use(make(DISCRETE))


def test_a_frame_shows_the_result_that_the_observation_does():
    env = gym.make(DISCRETE, render_mode="ansi")
    for seed in range(12):
        env.reset(seed=seed)
        has_passed = env.step(1)[0][0] > 0
        assert ("it failed" in env.render()) != has_passed


@pytest.mark.parametrize("name", ["Checkup", "CheckupContinuous"])
def test_a_stored_spec_replays_its_episodes(name):
    stored = json.loads((FIXTURES / f"{name}-v0.json").read_text())
    env = gym.make(EnvSpec.from_json(json.dumps(stored["spec"])))
    env.reset(seed=7)
    assert record(env, 80) == pytest.approx(stored["numbers"], abs=2e-7)


@pytest.mark.parametrize("name", ["Checkup", "CheckupContinuous", "CheckupVector"])
def test_a_pickled_env_plays_on(name):
    env = pickle.loads(gzip.decompress((FIXTURES / f"v1-{name}.pickle.gz").read_bytes()))
    numbers = json.loads((FIXTURES / "v1.json").read_text())[name]
    for each in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
        assert record(each, 10) == pytest.approx(numbers, abs=2e-7)


def test_a_pickle_from_a_later_release_is_refused():
    env = gym.make(DISCRETE).unwrapped
    with pytest.raises(tg.InputError, match="Upgrade threshgym"):
        env.__setstate__(env.__getstate__() | {"version": 2})
