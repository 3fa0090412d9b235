import numpy as np
import pytest
from brute_force import optimum
from hypothesis import given
from hypothesis import strategies as st
from playing import ACTIONS, OBSERVATIONS, as_function, finite, make, small_laws
from reference import CONTINUOUS, EQUAL_ATOMS, FOUR_POINT

import threshgym as tg


@pytest.mark.parametrize(("n", "ratio", "_"), FOUR_POINT)
def test_four_point(n, ratio, _):
    best = tg.solve(tg.Problem(n, "four_point"))
    assert best.ratio == best.upper_ratio == pytest.approx(ratio, abs=1e-10)


@pytest.mark.parametrize(("atoms", "value"), EQUAL_ATOMS)
def test_equally_likely_values(atoms, value):
    best = tg.solve(tg.Problem(1000, {"samples": np.arange(1, atoms + 1)}))
    assert best.value == pytest.approx(value, abs=1e-8)


@pytest.mark.parametrize(("law", "n", "expected_max", "ratio", "_"), CONTINUOUS)
def test_the_bracket_is_narrow_and_holds_the_optimum(law, n, expected_max, ratio, _):
    best = tg.solve(tg.Problem(n, law))
    assert best.expected_max == pytest.approx(expected_max, rel=1e-8)
    assert best.ratio - 1e-6 <= ratio <= best.upper_ratio + 1e-6
    assert 0 < best.upper_ratio - best.ratio <= 2e-5


@pytest.mark.parametrize("law", ["pareto(b=1.05)", "lognorm(s=3)", "beta(a=0.3, b=0.3)"])
@pytest.mark.parametrize("n", [1, 2, 5000])
def test_the_bracket_is_narrow_on_awkward_laws(law, n):
    best = tg.solve(tg.Problem(n, law))
    assert 0 <= best.upper_ratio - best.ratio <= 2e-5


def test_two_uniform_boxes_have_a_closed_form():
    # After a first test at t the best is (1 + t)/2 or t/2, and a second test at that same value v
    # gives (1 + v**2)/2. So the optimum is the largest of a cubic's values.
    t = np.linspace(0, 1, 100_001)
    exact = ((1 - t) * (1 + ((1 + t) / 2) ** 2) / 2 + t * (1 + (t / 2) ** 2) / 2).max()
    best = tg.solve(tg.Problem(2, "uniform"))
    assert best.ratio - 1e-9 <= exact / (2 / 3) <= best.upper_ratio + 1e-9


@given(
    small_laws(most=5), st.integers(1, 4), st.sampled_from(ACTIONS), st.sampled_from(OBSERVATIONS)
)
def test_value_and_policy_agree_with_brute_force(law, n, action, observation):
    env = make(n=n, distribution=finite(*law), action=action, observation=observation)
    best, exact = tg.solve(env), optimum(*law, n, "single", n)
    assert best.value == pytest.approx(exact, rel=1e-12)
    assert tg.evaluate(as_function(best.policy), env).value == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_the_policy_reaches_its_ratio_with_the_envs_own_actions(action, observation):
    env = make(n=30, distribution="pareto(b=2)", action=action, observation=observation)
    best = tg.solve(env)
    assert tg.evaluate(as_function(best.policy), env).ratio == pytest.approx(best.ratio, abs=1e-7)
    assert best.upper_ratio == tg.solve(tg.Problem(30, "pareto(b=2)")).upper_ratio


@pytest.mark.parametrize(
    "law", ["exponential", "pareto(b=1.5)", "four_point", {"samples": np.arange(300.0) ** 2}]
)
@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
def test_one_observation_is_answered_as_in_a_batch(law, action):
    env = make(n=40, distribution=law, action=action)
    solution, generator = tg.solve(env), np.random.default_rng(0)
    left = generator.integers(1, 41, 100) / 40
    observations = np.column_stack([generator.uniform(0, 2, 100), left]).astype(np.float32)
    env.action_space.seed(0)
    actions = np.array([env.action_space.sample() for _ in observations])
    alone = [solution.action_regret(*pair) for pair in zip(observations, actions, strict=True)]
    assert alone == pytest.approx(solution.action_regret(observations, actions), abs=1e-12)
    chosen = np.array([solution.policy.predict(each)[0] for each in observations])
    assert solution.action_regret(observations, chosen) == pytest.approx(0, abs=1e-7)
