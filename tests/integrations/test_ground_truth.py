"""Other libraries read what `tabular` and `collect` give."""

import gymnasium as gym
import minari
import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction
from scipy.stats import norm
from stable_baselines3 import PPO

import threshgym as tg

ENVS = [
    ("SingleTest", {"n": 6}),
    ("MultiTest", {"n": 4, "budget": 6, "distribution": "four_point"}),
    ("DistinctBoxes", {"distributions": ["four_point", [1, 2, 2], [0, 0, 0, 7]]}),
    ("ChooseSeveral", {"n": 5, "choose": 2, "distribution": "four_point"}),
]


@pytest.mark.filterwarnings("ignore:infinite horizon")
@pytest.mark.parametrize(("name", "keywords"), ENVS)
def test_quantecon_solves_the_table_to_the_optimum(name, keywords):
    env = gym.make(f"threshgym/{name}-v0", action="discrete", **keywords)
    mdp = tg.tabular(env)
    states, actions = np.indices(mdp.rewards.shape).reshape(2, -1)
    problem = DiscreteDP(mdp.rewards.ravel(), mdp.transitions, 1.0, states, actions)
    values, _ = backward_induction(problem, env.unwrapped.problem.budget)
    assert values[0, 0] == pytest.approx(tg.solve(env).ratio, abs=1e-12)


@pytest.mark.parametrize(("name", "keywords"), ENVS)
@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
def test_minari_loads_a_log_and_its_env_replays_it(name, keywords, action, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    env = gym.make(f"threshgym/{name}-v0", action=action, reward="smooth", **keywords)
    shape = env.action_space.shape
    noisy = tg.gaussian_policy(lambda batch: (np.ones((len(batch), *shape)), 2.0))
    data = tg.collect(noisy if shape else tg.make_policy("random", env), env, 3, seed=7)
    data.to_minari("test/log-v0")
    dataset = minari.load_dataset("test/log-v0")
    recovered = dataset.recover_environment()
    assert recovered.unwrapped.game == env.unwrapped.game
    assert (dataset.total_episodes, dataset.total_steps) == (3, data.rewards.size)
    facts = list(dataset.storage.get_episode_metadata(dataset.episode_indices))
    for index, episode in enumerate(dataset):
        first, _ = recovered.reset(seed=int(facts[index]["seed"]))
        observations, rewards, ended, *_ = zip(*map(recovered.step, episode.actions), strict=True)
        np.testing.assert_array_equal(episode.observations, [first, *observations])
        np.testing.assert_array_equal([episode.rewards, episode.terminations], [rewards, ended])
        infos = episode.infos
        np.testing.assert_array_equal(infos["drawn_action"][1:], data.actions[index])
        assert (infos["action_probability"][1:] == data.action_probabilities[index]).all()
        assert action == "threshold" or all(map(env.action_space.contains, episode.actions))
    for name, cause in (("test/log-v0", "already has"), ("no spaces", "no Minari id")):
        with pytest.raises(tg.InputError, match=cause):
            data.to_minari(name)


@pytest.mark.parametrize("env_id", ["threshgym/SingleTest-v0", "threshgym/FreeOrder-v0"])
def test_minari_replays_the_thresholds_that_sb3_clipped(env_id, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    distribution = {"values": [0, 1, 2], "probs": [0.7, 0.2, 0.1]}
    env = gym.make(env_id, n=5, distribution=distribution, action="threshold")
    model = PPO("MlpPolicy", env, policy_kwargs={"net_arch": []})
    model.policy.action_net.weight.data.zero_()
    model.policy.action_net.bias.data.fill_(1.8)
    for seed, episode in enumerate(tg.collect(model, env, 40).to_minari("test/clipped-v0")):
        first, _ = env.reset(seed=seed)
        observations = [env.step(action)[0] for action in episode.actions]
        np.testing.assert_array_equal(episode.observations, [first, *observations])
        assert all(map(env.action_space.contains, episode.actions))
        densities = norm.pdf(episode.infos["drawn_action"][1:], 1.8).prod(axis=1)
        np.testing.assert_allclose(episode.infos["action_probability"][1:], densities, rtol=1e-5)
