"""`worst_case` is a bound on every law, and one nugget attains it."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import threshgym as tg
from threshgym.evaluation import endings

# What the rounding of actions and observations to float32 may cost.
ROUNDING = 1e-6


def ranked(n, law="exponential", env_id="SingleTest", **options):
    options = {"observation": "rank"} | options
    return gym.make(f"threshgym/{env_id}-v0", n=n, distribution=law, **options)


def nugget(alpha):
    return f"nugget(alpha={float(alpha)!r})"


def constant(level):
    return lambda observations: np.full((len(observations), 1), level, np.float32)


def linear(bias, on_passed, on_left):
    return lambda observations: bias + observations @ [[on_passed], [on_left]]


@pytest.mark.parametrize("n", [2, 7, 200])
@pytest.mark.parametrize("alpha", [0.25, 1.0, 1.75])
def test_one_threshold_matches_its_closed_form(n, alpha):
    problem, q = tg.Problem(n), alpha / n
    worst = tg.worst_case(tg.make_policy("quantile-step", problem, alphas=[alpha]), problem)

    def ratio(x):
        found = 1 - (1 - q) ** n
        value = found * np.minimum(x / q, 1) + (1 - found) * np.maximum(x - q, 0) / (1 - q)
        return value / (x * np.polyval(np.ones(n), 1 - x))

    assert worst.ratios == pytest.approx(ratio(worst.alphas / n), abs=1e-12)
    assert worst.ratio == pytest.approx(ratio(np.geomspace(1e-12, 1, 100_000)).min(), abs=1e-8)
    assert (worst.ratio, worst.method, worst.error) == (worst.ratios.min(), "exact", 0)
    assert (np.diff(worst.alphas) > 0).all()
    assert worst.alphas[-1] == n


@pytest.mark.parametrize("level", [-1, 1])
def test_tests_that_teach_nothing_are_worth_one_box(level):
    worst = tg.worst_case(constant(level), ranked(20))
    # At level 1 the floor still finds nuggets rarer than it.
    assert worst.ratio == pytest.approx(1 / 20, rel=1e-3)
    assert tg.evaluate(constant(level), ranked(20, nugget(worst.alpha))).ratio == pytest.approx(
        worst.ratio, abs=ROUNDING
    )


@settings(max_examples=30)
@given(
    weights=st.tuples(st.floats(-1, 1), st.floats(-1, 1.5), st.floats(-1, 1)),
    n=st.integers(1, 8),
    law=st.sampled_from(["exponential", "pareto(b=1.2)", "needle", "fallback", "hardest"]),
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*outside the action space")
def test_the_guarantee_holds_and_is_attained(weights, n, law):
    policy = linear(*weights)
    worst = tg.worst_case(policy, ranked(n))
    attained = tg.evaluate(policy, ranked(n, nugget(worst.alpha))).ratio
    assert attained == pytest.approx(worst.ratio, abs=ROUNDING)
    law = law if law != "hardest" else tg.make_distribution(law, 10)
    assert tg.evaluate(policy, ranked(n, law)).ratio >= worst.ratio - ROUNDING


def test_the_whole_curve_is_what_evaluate_gives():
    policy = linear(0.6, 0.4, -0.1)
    worst = tg.worst_case(policy, ranked(6))
    for alpha, ratio in zip(worst.alphas[::-60], worst.ratios[::-60], strict=True):
        played = tg.evaluate(policy, ranked(6, nugget(alpha))).ratio
        assert played == pytest.approx(ratio, abs=ROUNDING)


def test_the_error_holds_beside_a_jump(monkeypatch):
    def policy(observations):
        passed, left = observations.T
        return 0.4 * passed - 0.15 * left + 0.2 + 0.2 * (passed > 0.06)

    monkeypatch.setattr(endings, "MOST_SINGLE_STATES", 2**16)
    exact = tg.worst_case(policy, ranked(16))
    monkeypatch.setattr(endings, "MOST_SINGLE_STATES", 10)
    on_grid = tg.worst_case(policy, ranked(16))
    assert (exact.method, on_grid.method) == ("exact", "grid")
    assert abs(on_grid.ratio - exact.ratio) <= on_grid.error < 1e-4


def test_a_network_is_followed_on_a_grid():
    generator = np.random.default_rng(0)
    first, second, last = (generator.normal(size=s) / s[0] for s in ((2, 64), (64, 64), (64, 1)))

    def policy(observations):
        hidden = np.tanh(np.tanh(observations @ first) @ second) @ last
        return linear(0.4, 0.5, 0.1)(observations) + hidden

    worst = tg.worst_case(policy, ranked(40))
    played = tg.evaluate(policy, ranked(40, nugget(worst.alpha)))
    assert worst.method == "grid"
    assert 0 < worst.error < 1e-5
    assert abs(worst.ratio - played.ratio) <= worst.error + played.error + ROUNDING


@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
@pytest.mark.parametrize("name", ["quantile-step", "minimax"])
def test_a_quantile_rule_is_judged_in_any_env(name, action):
    env, problem = ranked(10, "four_point", observation="value", action=action), tg.Problem(10)
    expected = tg.worst_case(tg.make_policy(name, problem), problem)
    assert tg.worst_case(tg.make_policy(name, env), env) == expected


@pytest.mark.parametrize("budget", [6, 10, 13])
def test_a_quantile_rule_in_a_multi_test_env(budget):
    problem = tg.Problem(10, "exponential", "multi", budget)
    worst = tg.worst_case(tg.make_policy("quantile-step", problem), problem)
    hardest = tg.Problem(10, nugget(worst.alpha), "multi", budget)
    played = tg.evaluate(tg.make_policy("quantile-step", hardest), hardest)
    assert played.ratio == pytest.approx(worst.ratio, abs=ROUNDING)


def test_a_policy_on_the_log_menu():
    env = ranked(30, action="discrete")
    step = tg.make_policy("quantile-step", env)
    by_actions = tg.worst_case(lambda observations: step.predict(observations)[0], env)
    assert by_actions.ratio == pytest.approx(tg.worst_case(step, env).ratio, abs=1e-12)


def test_the_optimum_for_one_law_is_judged_by_its_quantiles():
    env = ranked(10, "hardest")
    policy = tg.solve(env).policy
    worst = tg.worst_case(policy, env)
    played = tg.evaluate(lambda batch: policy.predict(batch)[0], ranked(10, nugget(worst.alpha)))
    assert played.ratio == pytest.approx(worst.ratio, abs=ROUNDING)
    assert worst.ratio <= tg.solve(env).ratio


def test_a_stable_baselines_model():
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MlpPolicy", ranked(6), seed=0, device="cpu")
    worst = tg.worst_case(model, ranked(6))
    played = tg.evaluate(model, ranked(6, nugget(worst.alpha)))
    assert played.ratio == pytest.approx(worst.ratio, abs=ROUNDING)


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        ("optimal", {"observation": "value"}, "value observations"),
        ("optimal", {"action": "threshold"}, "threshold actions"),
        ("optimal", {"action": "discrete", "law": "four_point"}, "values of one distribution"),
        ("binary-search", {"env_id": "MultiTest"}, "test a box again"),
        ("binary-search", {"env_id": "FreeOrder"}, "test a box again"),
        ("gambler", {}, "anew for each distribution"),
        ("non-adaptive", {}, "anew for each distribution"),
        ("random", {}, "random"),
        ("random", {"action": "discrete"}, "random"),
        (constant(math.nan), {}, "NaN"),
        (constant(32), {"action": "discrete"}, "not on the menu"),
        (None, {}, "Cannot use None as a policy"),
    ],
)
def test_what_has_no_guarantee_is_refused(policy, options, cause):
    env = ranked(10, **options)
    policy = tg.make_policy(policy, env) if isinstance(policy, str) else policy
    with pytest.raises(tg.InputError, match=cause):
        tg.worst_case(policy, env)


def test_a_policy_that_is_random_in_only_one_state_is_refused():
    generator = np.random.default_rng(0)

    def policy(observations):
        halfway = np.rint(observations[:, 1:] * 100) == 50
        return np.where(halfway, generator.uniform(-0.5, 0.5, halfway.shape), 0.0)

    with pytest.raises(tg.InputError, match="random"):
        tg.worst_case(policy, ranked(100))


def test_it_prints_its_figures():
    problem = tg.Problem(100)
    worst = tg.worst_case(tg.make_policy("quantile-step", problem), problem)
    assert str(worst) == "guarantee 0.869003 (exact), at alpha = 1.03566"
