import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env
from playing import ACTIONS, IDS, OBSERVATIONS

no_warning = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("env_id", IDS.values())
@no_warning
def test_gymnasiums_checker_has_no_warning_on_the_defaults(env_id):
    assert check_env(gym.make(env_id).unwrapped) is None


@pytest.mark.parametrize("env_id", IDS.values())
@pytest.mark.parametrize("action", ["quantile", "discrete"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_stable_baselines3s_checker_has_no_warning(env_id, action):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    assert checker.check_env(gym.make(env_id, action=action)) is None


@pytest.mark.parametrize("env_id", IDS.values())
@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("observation", OBSERVATIONS)
# Thresholds are in the values' own units, about which the checker has advice.
@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
def test_gymnasiums_checker_passes_every_encoding(env_id, action, observation):
    env = gym.make(env_id, n=5, distribution="four_point", action=action, observation=observation)
    assert check_env(env.unwrapped, skip_render_check=True) is None
