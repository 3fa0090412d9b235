"""Stated chances are integrated, and hidden luck is found and given an honest interval."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from playing import finite, make, make_vec, mean_return
from scipy import stats

import threshgym as tg
from threshgym.evaluation import simulation

VALUES, WEIGHTS = np.array([0.0, 1, 4, 10]), np.array([10, 6, 3, 1])
SMALL = finite(VALUES, WEIGHTS)


def by_recursion(n, chances):
    """The ratio on `SMALL`, given the chance of testing each atom, or none, at an observation."""
    probs, prophet = WEIGHTS / WEIGHTS.sum(), tg.Problem(n, SMALL).expected_max

    @functools.cache
    def worth(left, best):
        if not left:
            return best
        shares = chances(np.array([[best / prophet, left / n]], np.float32))[0]
        return sum(
            share * mass * worth(left - 1, max(best, probs[side] @ VALUES[side] / mass))
            for share, cut in zip(shares, [*VALUES, np.inf], strict=False)
            for side in (cut <= VALUES, cut > VALUES)
            if (mass := probs[side].sum())
        )

    return worth(n, 0.0) / prophet


def softmax(observations, actions=4):
    odds = np.exp(np.sin(np.outer(observations[:, :2] @ [3.0, 5.0], np.arange(actions))))
    return odds / odds.sum(axis=1, keepdims=True)


def normal(observations):
    return 0.35 * observations[:, :1] - 0.15 * observations[:, 1:2], 0.2


def sampled(policy, env, **keywords):
    return tg.evaluate(policy, env, deterministic=False, **keywords)


def test_a_categorical_policy_is_exact():
    env, policy = make(n=6, distribution=SMALL, action="discrete"), tg.categorical_policy(softmax)
    result = sampled(policy, env)
    assert (result.ratio, result.method) == (
        pytest.approx(by_recursion(6, softmax), 1e-12),
        "exact",
    )
    assert tg.evaluate(policy, env) == tg.evaluate(lambda b: softmax(b).argmax(axis=1), env)


@pytest.mark.parametrize("std", [1e-6, 0.3, 5.0])
def test_gaussian_thresholds_on_a_finite_law(std):
    def means(observations):
        return 2.5 + 3 * observations[:, :1] - 2 * observations[:, 1:]

    def chances(observations):
        return np.diff(stats.norm.cdf([-np.inf, *VALUES, np.inf], means(observations), std))

    env = make(n=6, distribution=SMALL, action="threshold")
    result = sampled(tg.gaussian_policy(lambda batch: (means(batch), std)), env)
    assert (result.ratio, result.method) == (pytest.approx(by_recursion(6, chances), 1e-6), "grid")


@pytest.mark.parametrize("std", [1e-4, 0.2, 1.5])
def test_a_gaussian_agrees_with_a_tree_of_quadratures(std):
    n, prophet, scores = 2, 1.5, stats.norm.ppf((np.arange(600) + 0.5) / 600)
    best, chances = np.zeros(1), np.ones(1)
    for left in (2, 1):
        means = normal(np.column_stack([best / prophet, np.full(len(best), left / n)]))[0]
        level = np.clip(means + std * scores, -1 + 1e-4, 1 - 1e-4)
        q = (1 - level) ** 3 / ((1 - level) ** 3 + n * (1 + level) ** 3)
        worths = np.array([1 - np.log(q), 1 + q * np.log(q) / (1 - q)])
        best = np.maximum(best[:, None], worths).ravel()
        chances = (chances[:, None] * np.array([q, 1 - q]) / len(scores)).ravel()
    result = sampled(tg.gaussian_policy(lambda batch: (normal(batch)[0], std)), make(n=n))
    assert (result.method, result.error <= 1e-4) == ("grid", True)
    assert result.ratio == pytest.approx(chances @ best / prophet, abs=result.error + 5e-6)


@pytest.mark.parametrize(
    ("variant", "keywords", "method"),
    [
        ("single", {"observation": "rank"}, "grid"),
        ("single", {"action": "threshold", "distribution": "uniform"}, "grid"),
        ("single", {"action": "threshold", "distribution": {"samples": np.arange(500)}}, "grid"),
        ("single", {"action": "discrete", "observation": "rank"}, "exact"),
        ("multi", {"action": "discrete", "distribution": SMALL}, "exact"),
        ("free", {"action": "discrete", "distribution": SMALL}, "exact"),
        ("distinct", {}, "grid"),
        ("distinct", {"action": "threshold", "distributions": [SMALL, "uniform"] * 2}, "grid"),
        ("distinct", {"action": "discrete"}, "exact"),
        ("several", {"action": "discrete", "distribution": SMALL, "choose": 2}, "exact"),
    ],
)
def test_stated_chances_agree_with_play(variant, keywords, method):
    envs = make_vec(variant, 20_000, n=4, reward="smooth", **keywords)
    policies = [tg.make_policy("random", envs)]
    if keywords.get("action") != "discrete":
        scale = envs.unwrapped.game.law.mean if "action" in keywords else 0.0
        gaussian = tg.gaussian_policy(lambda b: (normal(b)[0] + scale, 0.2 + scale / 4))
        gaussian._generator = np.random.default_rng(0)
        policies.append(gaussian)
    for policy in policies:
        result, (mean, error) = sampled(policy, envs), mean_return(policy, envs)
        assert result.method == method
        assert result.ratio == pytest.approx(mean, abs=4 * error + result.error)
    assert tg.evaluate(policies[0], envs) == sampled(policies[0], envs)


@pytest.mark.parametrize("action", ["quantile", "threshold"])
def test_rescaled_actions_are_integrated_and_bent_ones_simulated(action, monkeypatch):
    monkeypatch.setattr(simulation, "DEFAULT_STEPS", 20_000)
    env = make(n=4, distribution=finite(VALUES / 7, WEIGHTS), action=action)
    low, width = env.action_space.low, env.action_space.high - env.action_space.low
    inner = sampled(tg.gaussian_policy(lambda batch: (normal(batch)[0] + 0.5, 0.5)), env)
    halved = tg.gaussian_policy(lambda batch: ((normal(batch)[0] + 0.5 - low) / width, 0.5 / width))
    result = sampled(halved, gym.wrappers.RescaleAction(env, 0 * low, 0 * low + 1))
    assert (result.ratio, result.method) == (pytest.approx(inner.ratio, 1e-6), "grid")
    assert sampled(halved, gym.wrappers.TransformAction(env, np.sin, None)).method == "simulation"


@pytest.mark.parametrize(
    ("policy", "fault"),
    [
        (tg.categorical_policy(lambda b: softmax(b) * [1, 1, 1, -1]), "negative"),
        (tg.categorical_policy(lambda b: softmax(b) * np.nan), "NaN"),
        (tg.categorical_policy(lambda b: softmax(b) * 0.9), "sum to 0.9,"),
        (tg.categorical_policy(lambda b: softmax(b)[0]), r"shape \(4,\)"),
        (tg.categorical_policy(lambda b: softmax(b, 5)), "5 columns"),
        (tg.categorical_policy(lambda b: None), "not an array"),
        (tg.gaussian_policy(lambda b: (b[:, 0], -1)), "negative"),
        (tg.gaussian_policy(lambda b: (b[:, 0] * np.nan, 1)), "NaN"),
        (tg.gaussian_policy(lambda b: (b, 1)), "2 columns"),
        (tg.gaussian_policy(lambda b: (b[:, :1], b)), "shapes"),
        (tg.gaussian_policy(lambda b: b[:, 0]), "not a pair"),
    ],
)
@pytest.mark.parametrize("deterministic", [False, True])
def test_unsound_chances_name_the_observation(policy, fault, deterministic):
    action = "discrete" if "Categorical" in repr(policy) else "quantile"
    env = make(n=3, distribution=SMALL, action=action)
    with pytest.raises(tg.InputError, match=rf"observation \[0., 1.\] .*{fault}"):
        tg.evaluate(policy, env, deterministic=deterministic)


def test_the_observation_named_is_the_faulty_one():
    policy = tg.gaussian_policy(lambda b: (b[:, 0], np.where(b[:, 1] == 0.5, 0.0, 0.1)))
    with pytest.raises(tg.InputError, match=r"0\.5 *\] have a std"):
        sampled(policy, make(n=4))
    with pytest.raises(tg.InputError, match="use categorical_policy"):
        sampled(policy, make(n=4, action="discrete"))


def one_coin(chance, seed):
    """Like SB3's DQN, it explores in every episode of a batch or in none."""
    generator = np.random.default_rng(seed)
    return lambda o: np.full(len(o), generator.integers(4) if generator.random() < chance else 2)


@pytest.mark.parametrize("variant", ["single", "multi"])
def test_a_rare_coin_is_noticed(variant, monkeypatch):
    monkeypatch.setattr(simulation, "simulate", lambda *_: (0.5, 0.1))
    env = make(variant, n=2, distribution=SMALL, action="discrete")
    assert {tg.evaluate(one_coin(0.01, seed), env).method for seed in range(30)} == {"simulation"}


@pytest.mark.slow
@pytest.mark.parametrize("chance", [0.05])
def test_intervals_cover_the_truth_when_a_batch_shares_a_coin(chance, monkeypatch):
    monkeypatch.setattr(simulation, "GROUPED_CALLS", 300)
    env = make(n=3, distribution=SMALL, action="discrete")
    truth = by_recursion(3, lambda _: [chance / 4 + (1 - chance) * (np.arange(4) == 2)])
    runs = [
        tg.evaluate(one_coin(chance, run), env, episodes=5000, seed=5000 * run)
        for run in range(100)
    ]
    assert 89 <= sum(abs(each.ratio - truth) <= each.error for each in runs) < 100


def test_a_model_that_is_only_sampled_is_never_exact(monkeypatch):
    class Shy:
        def predict(self, observations, deterministic):
            return np.zeros(len(observations)), None

    monkeypatch.setattr(simulation, "DEFAULT_STEPS", 1000)
    assert sampled(Shy(), make(n=3)).method == "simulation"
    assert tg.evaluate(Shy(), make(n=3)).method == "exact"
