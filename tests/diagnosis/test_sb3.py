"""What is read from Stable-Baselines3's models."""

import gymnasium as gym
import numpy as np
import pytest
from checkup_learners import CONTINUOUS, DISCRETE, words
from scipy import stats

import threshgym as tg
from threshgym.envs.checkup_table import checkup_table
from threshgym.truth.diagnosis.result import evidence_of

sb3 = pytest.importorskip("stable_baselines3")
torch = pytest.importorskip("torch")

from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.vec_env import VecNormalize  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

QUANTILES = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def small():
    """A new dict each time, since the library writes into `policy_kwargs`."""
    return {"gamma": 0.9, "seed": 0, "policy_kwargs": {"net_arch": [32, 32]}}


def reading_of(model, env, **keywords):
    return evidence_of(tg.diagnose(model, env, **keywords)).reading


def mean_tests(actions):
    return np.maximum(1 - np.abs(actions[:, None] - [-1, 0, 1]), 0).mean(axis=0)


@pytest.mark.parametrize("env_id", [DISCRETE, CONTINUOUS])
def test_its_checker_has_no_warning(env_id):
    assert check_env(gym.make(env_id), skip_render_check=False) is None


def test_a_dqn_is_read_as_greedy_and_is_told_when_it_is_too_early():
    env = gym.make(DISCRETE)
    model = sb3.DQN("MlpPolicy", env, buffer_size=1, **small())
    model.exploration_rate = 1.0
    result = tg.diagnose(model, env)
    q = model.q_net(torch.tensor(checkup_table().observations)).detach().numpy()
    np.testing.assert_allclose(evidence_of(result).reading.critic, q.max(axis=1), atol=1e-6)
    np.testing.assert_allclose(evidence_of(result).reading.policy, np.eye(3)[q.argmax(axis=1)])
    assert result.verdict == "unexplained"
    assert "needs at least 40,000 steps" in words(result)


@pytest.mark.parametrize("settings", [{"ent_coef": 0.3}, {"ent_coef": "auto_0.3"}])
def test_sacs_bonus_is_alpha_times_its_entropy(settings):
    env = gym.make(CONTINUOUS)
    model = sb3.SAC("MlpPolicy", env, buffer_size=1, **settings, **small())
    first = torch.tensor(checkup_table().observations[:1])
    mean, log_std = (each.item() for each in model.actor.get_action_dist_params(first)[:2])
    actions = np.tanh(mean + np.exp(log_std) * QUANTILES)
    entropy = stats.norm(mean, np.exp(log_std)).entropy() + np.log(1 - actions**2).mean()
    before = torch.get_rng_state()
    reading = reading_of(model, env)
    assert reading.bonus[0] == pytest.approx(0.3 * entropy, abs=0.01)
    assert reading.policy[0] == pytest.approx(mean_tests(actions), abs=0.05)
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize(("algorithm", "noise"), [("TD3", 0.2), ("DDPG", 0.0)])
def test_the_target_noise_is_part_of_the_policy(algorithm, noise):
    env = gym.make(CONTINUOUS)
    model = getattr(sb3, algorithm)("MlpPolicy", env, buffer_size=1, **small())
    action = model.predict(checkup_table().observations[0])[0]
    actions = action + np.clip(noise * QUANTILES, -0.5, 0.5)
    assert reading_of(model, env).policy[0] == pytest.approx(mean_tests(actions), abs=0.02)


def test_state_dependent_noise_is_sampled():
    env = gym.make(CONTINUOUS)
    model = sb3.SAC("MlpPolicy", env, buffer_size=1, use_sde=True, ent_coef=1.0, **small())
    reading = reading_of(model, env)
    assert (reading.policy[0] > 0).all()
    assert -3 < reading.bonus[0] < np.log(2)


def test_what_is_passed_replaces_what_the_model_has():
    env = gym.make(CONTINUOUS)
    model = sb3.A2C("MlpPolicy", env, **small())
    reading = reading_of(model, env, gamma=0.5, state_value=lambda batch: batch[:, 1])
    assert reading.gamma == 0.5
    np.testing.assert_equal(reading.critic, checkup_table().observations[:, 1])
    with pytest.raises(tg.InputError, match="action space"):
        tg.diagnose(model, gym.make(DISCRETE))


@pytest.mark.slow
def test_ppo_under_vec_normalize_is_sound():
    envs = VecNormalize(make_vec_env(DISCRETE, 16, seed=0), gamma=0.9)
    settings = {"n_steps": 32, "batch_size": 256, "n_epochs": 4}
    model = sb3.PPO("MlpPolicy", envs, lambda left: 5e-3 * left, **settings, **small()).learn(
        20_000
    )
    for env in (envs, gym.make(DISCRETE)):
        result = tg.diagnose(model, env)
        assert result.verdict == "sound", str(result)
        assert evidence_of(result).truth[0] > 2


@pytest.mark.slow
def test_sac_is_sound_only_with_its_entropy():
    envs = make_vec_env(CONTINUOUS, 8, seed=0)
    settings = {"ent_coef": 0.2, "tau": 0.05, "batch_size": 128, "buffer_size": 5000}
    model = sb3.SAC("MlpPolicy", envs, lambda left: 5e-3 * left, **settings, **small()).learn(4800)
    assert tg.diagnose(model, envs).verdict == "sound"
    assert tg.diagnose(model, envs, entropy_bonus=lambda batch: 0 * batch[:, 0]).distance > 0.2
