import runpy
from types import SimpleNamespace

import gymnasium as gym
import minari
import numpy as np
import pytest
import scipy.stats
from integrations.scripts import AGENTS, FREE, MULTI, SINGLE, ratio, run

import threshgym as tg

script = SimpleNamespace(**runpy.run_path(str(AGENTS / "minari_cloning.py")))

pytestmark = pytest.mark.filterwarnings("ignore:.*is set to None")


@pytest.fixture(autouse=True)
def own_datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def test_a_clone_of_the_optimal_policy_is_nearly_optimal(tmp_path):
    output = run("minari_cloning.py", tmp_path)
    assert "replayed: 100 of 100 episodes" in output
    assert ratio(output, "clone") > tg.solve(tg.Problem(10)).ratio - 0.02
    assert minari.load_dataset(script.DATASET_ID).total_steps == 1000


@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
@pytest.mark.parametrize(
    ("env_id", "name", "law"),
    [
        (SINGLE, "quantile-step", scipy.stats.lognorm(s=0.5)),
        (MULTI, "optimal", {"values": np.array([0, 1, 5]), "probs": [0.5, 0.3, 0.2]}),
        (FREE, "random", "pareto(b=2)"),
    ],
)
@pytest.mark.filterwarnings("error:.*is not in .* space")
def test_any_policy_reads_back_as_the_recovered_env_replays_it(env_id, name, law, action):
    env = gym.make(env_id, n=np.int64(4), distribution=law, action=action)
    script.record(tg.make_policy(name, env), env, "test/policy-v0", episodes=3)
    dataset = minari.load_dataset("test/policy-v0")
    recovered = dataset.recover_environment()
    assert (dataset.total_episodes, dataset.total_steps) == (3, 12)
    assert recovered.unwrapped.problem == env.unwrapped.problem

    for seed, episode in enumerate(dataset):
        first, first_info = recovered.reset(seed=seed)
        observations, rewards, ended, cut, infos = zip(
            *map(recovered.step, episode.actions), strict=True
        )
        np.testing.assert_array_equal(episode.observations, [first, *observations])
        np.testing.assert_array_equal(episode.rewards, rewards)
        np.testing.assert_array_equal([episode.terminations, episode.truncations], [ended, cut])
        assert episode.infos.keys() == first_info.keys()
        for key, column in episode.infos.items():
            np.testing.assert_array_equal(column, [info[key] for info in (first_info, *infos)])
        assert episode.infos["chosen_box"][-1] >= 0
        assert not episode.infos["max_value"][:-1].any()


@pytest.mark.parametrize("options", [None, {"minari_autoseed": True}])
def test_episodes_replay_from_the_seeds_that_minari_draws(options):
    collector = minari.DataCollector(gym.make(SINGLE, n=20))
    for _ in range(8):
        collector.reset(options=options)
        for level in np.linspace(-0.5, 0.2, 20, dtype=np.float32):
            collector.step(level[None])
    dataset = collector.create_dataset("test/seeds-v0")
    assert len({episode.observations.tobytes() for episode in dataset}) > 1
    assert script.replayed(dataset) == 8
