import itertools

import gymnasium as gym
import numpy as np
import pytest
from playing import ACTIONS, IDS, REWARDS, finite, make, make_vec, mean_return

import threshgym as tg


def smooth(observations):
    """A policy that reaches a continuum of states."""
    return 0.35 * observations[:, :1] - 0.15 * observations[:, 1:2]


@pytest.mark.parametrize("variant", IDS)
@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("name", ["quantile-step", "random"])
def test_played_episodes_agree_with_evaluate_under_every_reward(variant, action, name):
    keywords = {
        "n": 6,
        "distribution": finite([1, 2, 5, 9, 20], [16, 8, 4, 2, 1]),
        "action": action,
    }
    policy = tg.make_policy(name, make(variant, **keywords))
    result = tg.evaluate(
        policy, make(variant, **keywords), episodes=20_000 if name == "random" else None, seed=10**6
    )
    for reward in REWARDS:
        mean, error = mean_return(policy, make_vec(variant, 10_000, reward=reward, **keywords))
        assert mean == pytest.approx(result.ratio, abs=4 * error + 2 * result.error)


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("reward", REWARDS)
def test_the_optimum_is_reached_in_play(action, reward):
    envs = make_vec(num_envs=10_000, n=10, action=action, reward=reward)
    policy = tg.make_policy("optimal", envs)
    mean, error = mean_return(policy, envs)
    assert mean == pytest.approx(tg.evaluate(policy, envs).ratio, abs=4 * error)


@pytest.mark.parametrize("variant", IDS)
def test_exact_evaluation_is_the_mean_over_every_possible_episode(variant):
    values, weights = [0, 1, 4], np.array([6, 3, 1])
    env = make(
        variant, n=4, distribution=finite(values, weights), action="discrete", reward="realized"
    )

    def arbitrary(observations):
        return (observations @ np.arange(7.0, 7 + observations.shape[1]) * 3.7).astype(
            int
        ) % env.action_space.n

    exact = 0.0
    for picks in itertools.product(range(3), repeat=4):
        observation, _ = env.reset(options={"values": np.take(values, picks)})
        for _ in range(4):
            observation, reward, *_ = env.step(arbitrary(observation[None])[0])
        exact += reward * np.prod(weights[list(picks)] / 10)
    result = tg.evaluate(arbitrary, env)
    assert (result.ratio, result.error, result.method) == (pytest.approx(exact), 0, "exact")


def test_the_grid_agrees_with_a_full_tree_of_histories():
    n, prophet = 16, sum(1 / k for k in range(1, 17))
    best, chances = np.zeros(1), np.ones(1)
    for left in range(n, 0, -1):
        level = np.clip(
            smooth(np.column_stack([best / prophet, np.full(len(best), left / n)])), -1, 0.999
        )[:, 0]
        q = (1 - level) ** 3 / ((1 - level) ** 3 + n * (1 + level) ** 3)
        high = 1 - np.log(q)
        best = np.maximum(np.tile(best, 2), np.append(high, (1 - q * high) / (1 - q)))
        chances = np.append(chances * q, chances * (1 - q))
    result = tg.evaluate(smooth, make(n=n))
    assert result.method == "grid"
    assert result.error < 1e-5
    assert result.ratio == pytest.approx(chances @ best / prophet, abs=2 * result.error + 1e-7)


@pytest.mark.slow
def test_confidence_intervals_cover_the_true_ratio():
    env = make(n=10)
    exact = tg.evaluate(smooth, env).ratio
    results = [tg.evaluate(smooth, env, episodes=500, seed=500 * run) for run in range(100)]
    assert 88 <= sum(abs(each.ratio - exact) <= each.error for each in results) < 100


def test_the_interval_allows_for_a_loss_that_was_never_drawn():
    env = make("multi", n=400, distribution="four_point", action="discrete")
    policy = tg.make_policy("optimal", env)
    sampled = tg.evaluate(policy, env, episodes=200)
    assert sampled.ratio == pytest.approx(tg.evaluate(policy, env).ratio, abs=sampled.error)


def test_a_random_function_is_noticed_and_simulated(monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.GROUPED_CALLS", 500)
    generator = np.random.default_rng(0)
    result = tg.evaluate(lambda batch: generator.uniform(-1, 1, len(batch)), make(n=5))
    assert result.method == "simulation"
    assert result.regret == pytest.approx(tg.solve(make(n=5)).ratio - result.ratio)


def test_a_stable_baselines3_model_is_scored_like_its_own_predictions():
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MlpPolicy", make(n=8), seed=0)
    by_hand = tg.evaluate(lambda batch: model.predict(batch, deterministic=True)[0], make(n=8))
    assert tg.evaluate(model, model.get_env()) == by_hand
    with pytest.raises(tg.InputError, match="action space"):
        tg.evaluate(model, make("multi"))


@pytest.mark.parametrize(
    ("policy", "env", "cause"),
    [
        (lambda batch: np.full(len(batch), np.nan), tg.Problem(3), "is NaN"),
        (lambda batch: np.zeros((len(batch), 2)), tg.Problem(3), "shape"),
        ("optimal", tg.Problem(3), "make_policy"),
        (smooth, gym.make("CartPole-v1"), "Expected a threshgym env"),
        (tg.make_policy("quantile-step", tg.Problem(4)), tg.Problem(3), "made for"),
    ],
)
def test_what_cannot_be_scored_is_refused(policy, env, cause):
    with pytest.raises(tg.InputError, match=cause):
        tg.evaluate(policy, env)


def test_the_grid_for_distinct_boxes_agrees_with_a_full_tree_of_histories():
    scales = np.array([1, 3, 0.2, 2, 2, 5, 1, 0.5, 4, 4, 1, 6, 3, 2, 1, 3])
    laws = [f"exponential(scale={scale})" for scale in scales]
    env = make("distinct", distributions=laws, action="threshold")
    best, chances, prophet = np.zeros(1), np.ones(1), env.unwrapped.problem.expected_max
    for scale in scales:
        threshold = 2 + 0.8 * best
        q, high = np.exp(-threshold / scale), threshold + scale
        best = np.maximum(np.tile(best, 2), np.append(high, (scale - q * high) / (1 - q)))
        chances = np.append(chances * q, chances * (1 - q))
    result = tg.evaluate(lambda batch: 2 + 0.8 * prophet * batch[:, 0], env)
    assert (result.method, result.error < 1e-5) == ("grid", True)
    assert result.ratio == pytest.approx(chances @ best / prophet, abs=2 * result.error + 1e-7)


@pytest.mark.parametrize(("variant", "law"), [("distinct", None), ("several", "four_point")])
def test_control_variates_hold_with_distinct_boxes_and_several_picks(variant, law):
    env = tg.Problem(6, law, variant)
    exact, drawn = tg.evaluate(smooth, env), tg.evaluate(smooth, env, episodes=20_000)
    assert exact.method == "exact"
    assert drawn.ratio == pytest.approx(exact.ratio, abs=1.5 * drawn.error)
