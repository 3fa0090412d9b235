"""The envs of different laws and of several picks, against the rules applied by hand."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import whole_histories
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from playing import ACTIONS, REWARDS, finite, small_laws
from scipy import stats

import threshgym as tg

DISTINCT, SEVERAL = "threshgym/DistinctBoxes-v0", "threshgym/ChooseSeveral-v0"
MIXED = ["pareto(b=2)", stats.gamma(2), finite([0, 2, 9], [6, 3, 1]), {"samples": np.arange(5)}]
SMALL = [(DISTINCT, {"distributions": MIXED}), (SEVERAL, {"n": 4, "choose": 2})]
each_env = pytest.mark.parametrize(("env_id", "keywords"), SMALL, ids=["distinct", "several"])


@given(st.data(), st.lists(small_laws(), min_size=1, max_size=4), st.sampled_from(ACTIONS))
def test_an_episode_goes_as_it_would_by_hand(data, boxes, action):
    choose = data.draw(st.integers(0, len(boxes)))
    if choose:
        boxes = boxes[:1] * len(boxes)
        keywords = {"n": len(boxes), "choose": choose, "distribution": finite(*boxes[0])}
    else:
        keywords = {"distributions": [finite(*box) for box in boxes]}
    env, choose = gym.make(SEVERAL if choose else DISTINCT, action=action, **keywords), choose or 1
    hidden = [data.draw(st.sampled_from(values)) for values, _ in boxes]
    env.reset(options={"values": hidden})

    prophet, means, earned = whole_histories.prophet(boxes, choose), [], 0.0
    for box, value in zip(boxes, hidden, strict=True):
        threshold = data.draw(st.sampled_from([each for values, _ in boxes for each in values]))
        observation, reward, ended, _, info = env.step(
            env.unwrapped.action_for(threshold=threshold)
        )
        atoms = zip(*box, strict=True)
        alike = [atom for atom in atoms if (atom[0] >= threshold) == (value >= threshold)]
        means.append(float(whole_histories.mean(alike)))
        held, earned = np.sort([0] * choose + means)[-choose:] / prophet, earned + reward
        assert [observation[0], *observation[2 : 1 + choose]] == pytest.approx(held, rel=1e-5)
        assert observation[1] == pytest.approx(1 - len(means) / len(boxes))
        assert (earned, ended) == (pytest.approx(held.sum(), rel=1e-5), len(means) == len(boxes))
    chosen = info.get("chosen_boxes", [info["chosen_box"]])
    assert np.take(means, chosen) == pytest.approx(np.sort(means)[::-1][:choose])
    assert (info["chosen_box"], len(set(chosen))) == (chosen[0], choose)
    assert info["chosen_value"] == np.take(hidden, chosen).sum()
    assert info["max_value"] == sum(sorted(hidden)[-choose:])


@pytest.mark.parametrize("level", [-0.6, 0.0, 0.5])
def test_a_level_is_one_threshold_on_the_pooled_law(level):
    env, scales = gym.make(DISTINCT, n=5), 1 + np.arange(5) / 5
    env.reset(options={"values": [30, 31, 32, 33, 34]})
    bests = [env.step([level])[0][0] * env.unwrapped.problem.expected_max for _ in scales]
    # An exponential box that passes a threshold is worth that and its scale.
    thresholds = bests - scales
    assert thresholds == pytest.approx(thresholds[0], abs=1e-5)
    odds = (1 - level) ** 3 / (5 * (1 + level) ** 3)
    assert np.exp(-thresholds[0] / scales).mean() == pytest.approx(odds / (1 + odds), rel=1e-5)


def test_a_quantile_inside_a_shared_atom_passes_that_share_of_each_box():
    laws = [finite([0, 1], [1, 1]), finite([0, 1, 3], [2, 1, 1]), "uniform(scale=0.5)"]
    pooled = (1 / 4 + (1 / 2 + 1 / 4) / 5) / 3
    boxes = tg.Problem(variant="distinct", distributions=laws).distributions
    assert boxes.own_quantiles([0, 1, 2], pooled) == pytest.approx([1 / 10, 1 / 4 + 1 / 20, 0])
    assert boxes.pooled_quantiles([0, 1], [1 / 10, 3 / 10]) == pytest.approx(pooled)


def test_the_observation_tells_of_the_box_in_hand_and_those_to_come():
    env = gym.make(DISTINCT, distributions=["uniform(scale=2)", "uniform", "uniform"])
    prophet = env.unwrapped.problem.expected_max
    assert env.reset()[0] == pytest.approx([0, 1, 1 / prophet, 5 / 8 / prophet, 11 / 16])


def test_several_picks_scale_the_action_by_the_boxes_for_each():
    env = gym.make(SEVERAL, n=30, choose=3)
    assert env.unwrapped.action_for(quantile=1 / 11) == pytest.approx([0], abs=1e-7)


@each_env
@pytest.mark.parametrize("reward", REWARDS)
def test_every_reward_has_the_same_mean_and_the_prophet_is_right(env_id, keywords, reward):
    envs, returns = gym.make_vec(env_id, 50_000, reward=reward, **keywords), 0.0
    envs.reset(seed=0)
    for _ in range(4):
        _, rewards, _, _, infos = envs.step(np.zeros((envs.num_envs, 1)))
        returns = returns + rewards
    ratio = tg.evaluate(lambda seen: np.zeros((len(seen), 1)), envs).ratio
    for draws, mean in ((returns, ratio), (infos["max_value"], envs.problem.expected_max)):
        assert abs(draws.mean() - mean) < 4 * draws.std() / np.sqrt(len(draws))


@each_env
@pytest.mark.parametrize("action", ACTIONS)
def test_slots_copies_and_specs_play_the_same_episodes(env_id, keywords, action):
    env, envs = (
        gym.make(env_id, action=action, **keywords),
        gym.make_vec(env_id, 2, action=action, **keywords),
    )
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    env.reset(seed=6), rebuilt.reset(seed=6), envs.reset(seed=5), env.action_space.seed(0)
    twins = [rebuilt]
    for _ in range(4):
        twins += [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
        move = env.action_space.sample()
        result, batch = env.step(move), envs.step(np.array([move, move]))
        np.testing.assert_equal([twin.step(move) for twin in twins], [result] * len(twins))
        np.testing.assert_equal([part[1] for part in batch[:3]], list(result[:3]))
        assert result[0] in env.observation_space
    np.testing.assert_equal({key: batch[4][key][1] for key in result[4]}, result[4])


@pytest.mark.parametrize("env_id", [DISTINCT, SEVERAL])
@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:.*(symmetric and normalized|dtype float64)"
)
def test_both_checkers_pass(env_id, action):
    assert check_env(gym.make(env_id, action=action).unwrapped) is None
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    assert checker.check_env(gym.make(env_id, action=action)) is None


def test_frames_show_each_boxs_own_law_and_every_box_held():
    env = gym.make(
        DISTINCT,
        distributions=["uniform", "uniform(scale=8)"],
        action="threshold",
        render_mode="ansi",
    )
    env.reset(options={"values": [0.5, 7]})
    env.step(6), env.step(6)
    assert "Chose box 1, expected to hold 7. It holds 7" in env.render()
    env = gym.make(SEVERAL, n=3, choose=2, action="threshold", render_mode="ansi")
    env.reset(options={"values": [2, 2.5, 4]})
    env.step(1), env.step(3), env.step(3)
    assert "Chose boxes 2, 0. They hold 6; the most is 6.5." in env.render()


@pytest.mark.parametrize(
    ("env_id", "keywords", "cause"),
    [
        (DISTINCT, {"distributions": []}, "has 0 entries"),
        (DISTINCT, {"distributions": ["uniform"] * 10_001}, "for 1 to 10,000 boxes"),
        (DISTINCT, {"distributions": ["uniform", "norm"]}, r"distributions\[1\] cannot be used"),
        (DISTINCT, {"distributions": ["uniform"], "n": 2}, "n is 2, but distributions has 1"),
        (DISTINCT, {"distributions": "exponential"}, "must be a list"),
        (DISTINCT, {"distribution": "uniform"}, "Pass distributions"),
        (DISTINCT, {"observation": "rank"}, "Rank observations do not fit the distinct-boxes"),
        (SEVERAL, {"observation": "rank"}, "Rank observations do not fit the choose-several"),
        (SEVERAL, {"n": 4, "choose": 5}, "n = 4 boxes, choose must be an integer from 1 to 4"),
        (SEVERAL, {"choose": 0}, "choose must be"),
        ("threshgym/SingleTest-v0", {"choose": 2}, "ChooseSeveral-v0"),
        ("threshgym/MultiTest-v0", {"distributions": ["uniform"]}, "DistinctBoxes-v0"),
    ],
)
def test_a_bad_keyword_is_named(env_id, keywords, cause):
    with pytest.raises(tg.InputError, match=cause):
        gym.make(env_id, **keywords)


def test_a_value_must_fit_its_own_box():
    env = gym.make(DISTINCT, distributions=["uniform(scale=8)", "uniform"])
    with pytest.raises(tg.InputError, match=r"7, which uniform never takes. Give box 1"):
        env.reset(options={"values": [7, 7]})


def test_a_law_that_repeats_has_one_table():
    sizes = [
        gym.make(
            DISTINCT, distributions=[finite(range(999), [1] * 999), "uniform"] * copies
        ).unwrapped.game.tables.size
        for copies in (1, 50)
    ]
    assert sizes[1] < 1.1 * sizes[0]
