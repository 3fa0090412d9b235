"""The minimax policy and the hardest law."""

import hashlib
import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import threshgym as tg
from threshgym import paper
from threshgym.adapters.actor import Actor
from threshgym.evaluation.measuring import measure
from threshgym.solvers import minimax
from threshgym.support.limits import MAX_BOXES

# Brackets on the best guarantee, computed apart from this project, to five digits.
BRACKETS = {
    10: (0.92282, 0.92296),
    100: (0.91178, 0.91185),
    1000: (0.91069, 0.91076),
    10_000: (0.91059, 0.91065),
}
DIGESTS = {10: "a3e71bed", 100: "3cc6e952", 1000: "4778d413", 10_000: "82525ede"}
ENCODINGS = list(itertools.product(("quantile", "threshold", "discrete"), ("value", "rank")))

# What the rounding of actions and observations to float32 may cost.
ROUNDING = 1e-6


def guarantee(env):
    return tg.worst_case(tg.make_policy("minimax", env), env).ratio


def single(n, law, action="quantile", observation="value"):
    return gym.make(
        "threshgym/SingleTest-v0", n=n, distribution=law, action=action, observation=observation
    )


def played(env):
    """Through observations and actions, with no solve for the regret."""
    policy = tg.make_policy("minimax", env)
    ratio, _, method = measure(Actor(lambda observations: policy.predict(observations)[0], env))
    assert method == "exact"
    assert policy.value / policy.game.problem.expected_max == pytest.approx(ratio, abs=ROUNDING)
    return ratio


@pytest.mark.parametrize(("n", "bracket"), BRACKETS.items())
def test_the_best_guarantee_lies_in_the_reference_bracket(n, bracket):
    lower, upper = paper.best_guarantee(n)
    assert bracket[0] <= round(lower, 5) <= round(upper, 5) <= bracket[1]
    assert tg.solve(tg.Problem(n, "hardest")).upper_ratio == pytest.approx(upper, abs=1e-6)


@pytest.mark.parametrize(("n", "least", "most"), [(100, 0.9115, 0.9121), (1000, 0.9105, 0.9110)])
def test_the_policy_and_the_law_meet(n, least, most):
    problem = tg.Problem(n, "hardest")
    assert least <= guarantee(problem) <= tg.solve(problem).upper_ratio <= most


@pytest.mark.parametrize(("n", "digest"), DIGESTS.items())
def test_hardest_never_changes(n, digest):
    # Saved env specs and suite results name this law. A new one needs a new name.
    numbers = np.concatenate(minimax.hardest_law(n)).astype("<f8")
    assert hashlib.sha256(numbers.tobytes()).hexdigest()[:8] == digest


@pytest.mark.parametrize("n", [1, 2, 10, 10_001, MAX_BOXES])
def test_hardest_is_scaled_to_the_prophet(n):
    assert tg.Problem(n, "hardest").expected_max == pytest.approx(1, abs=1e-12)


def test_one_box_leaves_nothing_to_lose():
    assert guarantee(tg.Problem(1)) == pytest.approx(1, abs=1e-12)
    assert paper.best_guarantee(1) == pytest.approx((1, 1), abs=1e-12)


def test_a_stretched_table_keeps_its_guarantee(monkeypatch):
    # The real limit would take a minute to walk past.
    monkeypatch.setattr(minimax, "MOST_BOXES", 1000)
    minimax.safest_policy.cache_clear()
    try:
        problem = tg.Problem(1500, "needle")
        assert 0.9104 < guarantee(problem) <= tg.make_policy("minimax", problem).value * 1500
    finally:
        minimax.safest_policy.cache_clear()
        minimax.equilibrium.cache_clear()


def test_the_policy_is_made_for_the_most_boxes():
    policy = tg.make_policy("minimax", tg.Problem(MAX_BOXES))
    smaller = tg.make_policy("minimax", tg.Problem(10_000))
    observations = [[0, 1], [0, 0.5], [0, 1e-4]]
    assert policy.predict(observations)[0] == pytest.approx(smaller.predict(observations)[0])


@pytest.mark.parametrize(
    "law",
    [
        *(f"nugget(alpha={alpha})" for alpha in (1e-9, 0.003, 0.2, 1, 2.5, 9, 100)),
        *("fallback", "needle", "four_point", "hardest", "uniform"),
        *("pareto(b=1.05)", "pareto(b=2)", "lognorm(s=3)"),
    ],
)
def test_evaluate_confirms_the_guarantee(law):
    problem = tg.Problem(100, law)
    policy = tg.make_policy("minimax", problem)
    result = tg.evaluate(lambda observations: policy.predict(observations)[0], problem)
    assert result.method == "exact"
    assert result.ratio >= 0.9117 - ROUNDING


@settings(max_examples=40)
@given(
    steps=st.lists(st.tuples(st.floats(-6, 6), st.floats(-6, 0)), min_size=1, max_size=8),
    encoding=st.sampled_from(ENCODINGS),
    n=st.sampled_from([2, 10]),
)
def test_it_keeps_its_guarantee_on_random_finite_laws(steps, encoding, n):
    gaps, weights = 10.0 ** np.transpose([(-9, 0), *steps])
    law = {"values": np.cumsum(gaps), "probs": weights / weights.sum()}
    assert played(single(n, law, *encoding)) >= guarantee(tg.Problem(n)) - ROUNDING


@pytest.mark.parametrize(("action", "observation"), ENCODINGS)
def test_it_keeps_its_guarantee_on_hardest_under_every_encoding(action, observation):
    env = single(10, "hardest", action, observation)
    assert guarantee(env) - ROUNDING <= played(env) <= paper.best_guarantee(10)[1] + ROUNDING


def test_a_menu_costs_little():
    assert guarantee(single(100, "exponential", "discrete")) > 0.910


@pytest.mark.parametrize(("action", "observation"), ENCODINGS)
@pytest.mark.parametrize("env_id", ["MultiTest", "FreeOrder"])
@pytest.mark.parametrize("law", ["pareto(b=2)", "four_point"])
def test_in_multi_test_envs_it_tests_each_box_once(env_id, law, action, observation):
    settings = {"n": 10, "distribution": law, "action": action, "observation": observation}
    env = gym.make(f"threshgym/{env_id}-v0", budget=12, **settings)
    assert played(env) == pytest.approx(played(single(10, law, action, observation)), abs=ROUNDING)


@pytest.mark.parametrize("action", ["quantile", "threshold"])
def test_boxes_beyond_the_budget_are_a_fallback(action):
    short = gym.make("threshgym/MultiTest-v0", n=25, budget=10, action=action)
    prophets = [tg.Problem(n).expected_max for n in (25, 10)]
    assert played(short) * prophets[0] > played(single(10, "exponential", action)) * prophets[1]
