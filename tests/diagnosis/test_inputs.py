"""What `diagnose` takes: policies, critics, wrappers, and mistakes."""

import gymnasium as gym
import numpy as np
import pytest
from checkup_learners import (
    CONTINUOUS,
    DISCRETE,
    PROBABILITIES,
    diagnosed,
    looking_up,
    rows_of,
    stated,
    true_q,
    true_values,
)
from gymnasium import wrappers
from matplotlib.figure import Figure

import threshgym as tg
from threshgym import reports
from threshgym.envs.checkup_table import checkup_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("kind", ["batch", "one at a time", "one coin for a batch"])
def test_a_random_function_is_sampled(kind):
    generator = np.random.default_rng(0)
    policy = {
        "batch": lambda batch: generator.choice(3, len(batch[:, 0]), p=PROBABILITIES),
        "one at a time": lambda one: np.searchsorted([0.05, 0.85], generator.random()),
        "one coin for a batch": lambda batch: np.full(
            len(batch[:, 0]), generator.choice(3, p=PROBABILITIES)
        ),
    }[kind]
    assert diagnosed(true_values(), policy).distance < 0.03


def test_a_critic_of_actions_gets_them_as_the_policy_chose_them():
    env = wrappers.RescaleAction(gym.make(CONTINUOUS), np.float32(0), np.float32(8))
    q = true_q([0, 0.75, 0.25])

    def critic(observations, actions):
        assert (actions == 5).all()
        return q[rows_of(observations)] @ [[0], [0.75], [0.25]]

    result = tg.diagnose(lambda o: np.full((len(o), 1), 5.0), env, gamma=0.9, action_value=critic)
    assert result.distance < 1e-6


def test_observation_and_reward_wrappers_are_replayed_in_order():
    env = gym.make(DISCRETE)
    env = wrappers.TransformObservation(env, lambda o: -o, gym.spaces.Box(-4, 0, (6,)))
    env = wrappers.ClipReward(wrappers.TransformReward(env, lambda r: 10 * r), 0, 2)
    values = 3 * true_values(rewards=np.minimum(10 * checkup_table().rewards, 2))
    result = tg.diagnose(
        stated(), env, gamma=0.9, state_value=lambda o: values[rows_of(-o)], reward_scale=3
    )
    assert result.distance < 1e-6
    assert result.regret == pytest.approx(diagnosed(true_values()).regret)


@pytest.mark.parametrize("vector", [False, True])
def test_normalised_rewards_are_followed_and_left_alone(vector):
    if vector:
        env = wrappers.vector.NormalizeReward(gym.make_vec(DISCRETE, 2))
    else:
        env = wrappers.NormalizeReward(gym.make(DISCRETE))
    env.return_rms.var = np.float64(0.04)
    assert diagnosed(5 * true_values(), env=env).distance < 1e-6
    assert env.return_rms.var == 0.04


def test_the_wrappers_of_a_one_file_ppo_for_continuous_actions():
    def make():
        env = wrappers.RecordEpisodeStatistics(wrappers.FlattenObservation(gym.make(CONTINUOUS)))
        env = wrappers.NormalizeObservation(wrappers.ClipAction(env))
        env = wrappers.TransformObservation(env, lambda o: o.clip(-10, 10), env.observation_space)
        return wrappers.TransformReward(wrappers.NormalizeReward(env), lambda r: r.clip(-10, 10))

    envs = gym.vector.SyncVectorEnv([make])
    envs.reset(seed=0)
    for _ in range(100):
        envs.step(np.zeros((1, 1), np.float32))
    seen, paid = (envs.get_attr(name)[0] for name in ("obs_rms", "return_rms"))
    values = true_values([0, 1, 0]) / np.sqrt(paid.var)
    result = tg.diagnose(
        tg.gaussian_policy(lambda o: (np.zeros((len(o), 1)), 1e-6)),
        envs,
        gamma=0.9,
        state_value=lambda o: values[rows_of(o * np.sqrt(seen.var + 1e-8) + seen.mean)],
    )
    assert result.distance < 1e-3


@pytest.mark.slow
def test_envs_in_other_processes():
    plain = gym.make_vec(DISCRETE, 1, "async")
    scaled = gym.make_vec(DISCRETE, 1, "async", wrappers=[wrappers.NormalizeReward])
    try:
        assert diagnosed(true_values(), env=plain).verdict == "sound"
        with pytest.raises(tg.InputError, match="NormalizeReward, because it runs in another"):
            diagnosed(true_values(), env=scaled)
    finally:
        plain.close()
        scaled.close()


def zeros(observations, *_):
    return np.zeros(len(observations))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": None}, "needs the discount"),
        ({"gamma": 1.5}, "gamma must be"),
        ({"state_value": None}, "needs the learner's critic"),
        ({"action_value": zeros}, "not both"),
        ({"state_value": np.zeros(3)}, "must be a function"),
        ({"entropy_bonus": 0.2}, "must be a function"),
        ({"reward_scale": 0}, "reward_scale must be"),
        ({"reward_scale": np.nan}, "reward_scale must be"),
        ({"state_value": lambda o: zeros(o) * np.nan}, r"returned nan for the observation \[0"),
        ({"state_value": lambda o: np.zeros((len(o), 3))}, r"shape \(21, 3\).*Q-values"),
        ({"state_value": lambda o: 0.5}, "one number for each observation"),
        ({"state_value": lambda o: None}, "array of numbers"),
        ({"state_value": lambda o: o.detach()}, "torch.as_tensor"),
        ({"policy": lambda o: 7}, "not on the menu"),
        ({"policy": lambda o, state=None: (np.ones(len(o), int), zeros(o))}, "memory"),
        ({"env": DISCRETE}, "gymnasium.make"),
        ({"env": gym.make("CartPole-v1")}, "Train on 'threshgym/Checkup-v0'"),
        ({"env": tg.Problem(4)}, "Train on 'threshgym/Checkup-v0'"),
    ],
)
def test_a_mistake_is_named(changes, message):
    arguments = {"policy": stated(), "env": gym.make(DISCRETE), "gamma": 0.9, "state_value": zeros}
    with pytest.raises(tg.InputError, match=message):
        tg.diagnose(**arguments | changes)


def test_noisy_rewards_are_refused():
    generator = np.random.default_rng(0)
    env = wrappers.TransformReward(gym.make(DISCRETE), lambda reward: reward + generator.normal())
    with pytest.raises(tg.InputError, match="cannot follow TransformReward"):
        diagnosed(true_values(), env=env)


@pytest.mark.parametrize("factor", [1, 3])
def test_the_plot_has_the_critic_the_truth_and_the_fault(factor):
    values = true_values()
    result = tg.diagnose(
        stated(), gym.make(DISCRETE), gamma=0.9, state_value=looking_up(factor * values)
    )
    ax = reports.plot_diagnosis(result, Figure().subplots())
    first_steps = [
        line.get_ydata()[0] / values[0] for line in ax.lines if len(line.get_xdata()) == 4
    ]
    assert first_steps == pytest.approx([1, 1] if factor == 1 else [3, 1, 3])
    assert ("wrong-scale" if factor == 3 else "Sound") in ax.get_title("left")
    with pytest.raises(tg.InputError, match="result of diagnose"):
        reports.plot_diagnosis(values)
