import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import threshgym as tg
from threshgym.game.game import Game
from threshgym.policies.agents.agent import Agent
from threshgym.policies.agents.network import Network

DICE = {"samples": [1, 2, 3, 4, 5, 6]}


def game(n=10, law="exponential", variant="single", **encodings):
    return Game(tg.Problem(n, law, variant), **encodings)


@pytest.mark.parametrize("activation", ["tanh", "relu"])
def test_a_network_is_the_textbook_perceptron_across_its_batches(untrained, activation):
    network = untrained(game(), (64, 64), activation).network
    inputs = np.random.default_rng(1).normal(size=(2500, 2)).astype(np.float32)
    expected = inputs.astype(float)
    for weight, bias in zip(network.weights[:-1], network.biases[:-1], strict=True):
        expected = expected @ weight + bias
        expected = np.tanh(expected) if activation == "tanh" else expected.clip(0)
    expected = expected @ network.weights[-1] + network.biases[-1]
    np.testing.assert_allclose(network(inputs), expected, atol=1e-4)


@pytest.mark.parametrize(
    "law",
    [
        "pareto(b=2)",
        "four_point",
        DICE,
        stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=0, b=3)]),
    ],
    ids=["spec", "instance", "samples", "fitted"],
)
def test_a_saved_agent_comes_back_with_its_game(untrained, tmp_path, law):
    agent = untrained(game(12, law, "multi", observation="rank", reward="smooth"))
    agent.curve, agent.settings = ((0, 0.5), (10, 0.75)), {"seed": 3}
    agent.save(tmp_path / "agent.npz")
    loaded = tg.load_agent(tmp_path / "agent.npz")
    assert (loaded.game, loaded.curve, loaded.settings) == (agent.game, agent.curve, agent.settings)
    assert loaded.game.law.name == agent.game.law.name
    assert loaded.to_bytes() == agent.to_bytes()
    observations = np.random.default_rng(0).random((50, 7), np.float32)
    np.testing.assert_array_equal(loaded.predict(observations)[0], agent.predict(observations)[0])


def test_an_agent_records_a_data_law_compactly_and_outlives_the_file(untrained, tmp_path):
    data = tmp_path / "bids.npy"
    np.save(data, np.arange(300_000) / 4)
    agent = untrained(game(10, tg.read_distribution(data)))
    agent.save(tmp_path / "agent.npz")
    data.unlink()
    assert tg.load_agent(tmp_path / "agent.npz").game == agent.game
    assert (tmp_path / "agent.npz").stat().st_size < 3 * 300_000
    with np.load(tmp_path / "agent.npz", allow_pickle=False) as arrays:
        assert str(tmp_path).encode() not in arrays["header"].tobytes()


@pytest.mark.parametrize(
    ("trained", "played"),
    [
        (game(), game(30, "pareto(b=2)")),
        (game(action="discrete"), game(30, "uniform", action="discrete")),
        (game(action="threshold"), game(30, action="threshold")),
        (game(5, variant="free"), game(5, DICE, "free")),
        (
            game(10, {"values": [1, 2], "probs": [0.9, 0.1]}, action="threshold"),
            game(10, {"values": [1, 2 + 1e-9], "probs": [0.9, 0.1]}, action="threshold"),
        ),
    ],
)
def test_an_agent_plays_wherever_the_spaces_mean_the_same(untrained, trained, played):
    agent = untrained(trained)
    as_function = tg.evaluate(lambda observations: agent.predict(observations)[0], played)
    assert tg.evaluate(agent, played) == as_function


@pytest.mark.parametrize(
    ("trained", "played", "cause"),
    [
        (game(), game(variant="multi"), "variant, actions or observations"),
        (game(), game(observation="rank"), "variant, actions or observations"),
        (game(), game(action="threshold"), "variant, actions or observations"),
        (game(5, variant="free"), game(6, variant="free"), "another length"),
        (game(action="discrete"), game(10, DICE, action="discrete"), "another menu"),
        (game(action="discrete"), game(10, {"samples": range(32)}, action="discrete"), "menu"),
        (
            game(action="threshold"),
            game(10, "expon(scale=9)", action="threshold"),
            "its own distribution",
        ),
    ],
)
def test_an_agent_refuses_other_spaces(untrained, trained, played, cause):
    with pytest.raises(tg.InputError, match=f"other spaces.*{cause}"):
        tg.evaluate(untrained(trained), played)


@pytest.mark.parametrize("passes_masks", [False, True])
def test_an_agent_takes_no_masked_action(untrained, passes_masks):
    agent = untrained(game(20, variant="multi", action="discrete"))
    n = 12 if passes_masks else 20
    envs = gym.make_vec("threshgym/MultiTest-v0", 50, n=n, action="discrete")
    observations, infos = envs.reset(seed=0)
    overruled = 0
    for _ in range(n):
        masks = infos["action_mask"]
        actions, _ = agent.predict(observations, action_masks=masks if passes_masks else None)
        assert masks[range(50), actions].all()
        overruled += (agent.network(observations).argmax(axis=1) != actions).sum()
        observations, *_, infos = envs.step(actions)
    assert overruled


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_thresholds_are_the_quantile_actions_in_the_laws_units(untrained, scale):
    law = f"expon(scale={scale})"
    in_units, in_quantiles = (game(8, law, action=kind) for kind in ("threshold", "quantile"))
    ratios = [tg.evaluate(untrained(each), each).ratio for each in (in_units, in_quantiles)]
    assert ratios[0] == pytest.approx(ratios[1], abs=1e-6)


def test_actions_stay_in_the_action_space():
    network = Network((np.full((2, 1), 50, np.float32),), (np.zeros(1, np.float32),))
    action, state = Agent(game(), network).predict(np.ones(2))
    assert game().action_space().contains(action)
    assert state is None
