"""The gambler and the non-adaptive optimum, against exact references and brute force."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import threshgym as tg
from threshgym.adapters.actor import Actor
from threshgym.evaluation.measuring import measure

# Values, weights, n, the gambler's value and the non-adaptive one, from exact rational search.
SMALL = [
    ([5], [1], 3, 5.0, 5.0),
    ([0, 1], [9, 1], 1, 0.1, 0.1),
    ([0, 1, 4], [6, 3, 1], 5, 1.90048, 1.98796),
    ([0, 1, 2, 3], [1, 1, 1, 1], 4, 2.4375, 2.5078125),
    ([16, 28, 33, 45], [10, 11, 2, 2], 4, 31.6222464, 32.3318784),
    ([4, 7, 24, 36, 43], [6, 13, 17, 16, 3], 4, 33.182628181135165, 33.78214657468752),
    ([1, 2, 5, 9, 20], [8, 5, 3, 2, 1], 5, 8.295127941168749, 8.59028334489049),
    ([1, 2, 5, 9, 20], [8, 5, 3, 2, 1], 3, 6.502114010788744, 6.769354133255575),
]
GAMBLER_RATIOS = {
    "uniform": (0.965882, 0.991021, 0.999015),
    "exponential": (0.869666, 0.894599, 0.923454),
    "pareto(b=2)": (0.824538, 0.804885, 0.798817),
    "pareto(b=1.2)": (0.81885, 0.804384, 0.800238),
    "lognorm(s=1)": (0.833353, 0.842083, 0.861985),
}
ENCODINGS = list(itertools.product(("quantile", "threshold", "discrete"), ("value", "rank")))
NAMES = ("gambler", "non-adaptive")


def law_of(values, weights):
    return {"values": list(values), "probs": list(np.divide(weights, sum(weights)))}


def played(name, env):
    """Through observations and actions, whatever the policy says of itself."""
    policy = tg.make_policy(name, env)
    result = tg.evaluate(lambda observations: policy.predict(observations)[0], env)
    assert result.method == "exact"
    return result


@pytest.mark.parametrize(("action", "observation"), ENCODINGS)
@pytest.mark.parametrize(("values", "weights", "n", "gambler", "fixed"), SMALL)
def test_small_laws_match_rational_search(values, weights, n, gambler, fixed, action, observation):
    law = law_of(values, weights)
    env = gym.make(
        "threshgym/SingleTest-v0", n=n, distribution=law, action=action, observation=observation
    )
    for name, value in zip(NAMES, (gambler, fixed), strict=True):
        assert played(name, env).value == pytest.approx(value, rel=1e-12)
        assert tg.make_policy(name, env).value == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(("law", "ratios"), GAMBLER_RATIOS.items())
def test_gambler_on_continuous_laws(law, ratios):
    for n, ratio in zip((20, 100, 1000), ratios, strict=True):
        problem = tg.Problem(n, law)
        value = tg.make_policy("gambler", problem).value
        assert value / problem.expected_max == pytest.approx(ratio, abs=1e-6)
    assert played("gambler", tg.Problem(20, law)).ratio == pytest.approx(ratios[0], abs=1e-6)


def test_gambler_tests_each_box_against_the_value_of_going_on():
    env = gym.make("threshgym/SingleTest-v0", n=30, action="threshold")
    policy, going_on = tg.make_policy("gambler", env), 0.0
    for left in range(1, 31):
        assert policy.predict([0, left / 30])[0][0] == pytest.approx(going_on, abs=1e-6)
        going_on += math.exp(-going_on)


def test_two_fixed_tests_on_the_uniform_law_match_the_closed_form():
    # With the first threshold at t the value is (1 - t^2) / 2 + t (1 + t^2 / 4) / 2: most at 2/3.
    value = tg.make_policy("non-adaptive", tg.Problem(2, "uniform")).value
    assert value == pytest.approx(35 / 54, abs=1e-8)


def fixed_value(law, quantiles):
    """Every pattern of results, with the best expectation chosen in each."""
    total = 0.0
    for passes in itertools.product((True, False), repeat=len(quantiles)):
        tops, bottoms = np.where(passes, 0, quantiles), np.where(passes, quantiles, 1)
        total += np.prod(bottoms - tops) * law.mean_between(tops, bottoms).max()
    return total


@given(
    atoms=st.dictionaries(st.integers(0, 200), st.integers(1, 40), min_size=2, max_size=6),
    n=st.integers(1, 3),
)
def test_no_fixed_tests_beat_non_adaptive(atoms, n):
    problem = tg.Problem(n, law_of(atoms, list(atoms.values())))
    law = problem.distribution
    choices = itertools.combinations_with_replacement(law.knots[1:], n)
    best = max(fixed_value(law, np.array(quantiles)) for quantiles in choices)
    assert tg.make_policy("non-adaptive", problem).value == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n", [2, 4, 9])
def test_the_search_for_the_first_test_skips_no_peak(seed, n):
    generator = np.random.default_rng(seed)
    values = np.cumsum(generator.pareto(1.0, 200))
    probs = generator.dirichlet(np.full(200, 0.3)) * 0.999 + 0.001 / 200
    passes = values[:, None] <= values
    mass, tail = passes @ probs, passes @ (probs * values)
    later = np.append(0.0, (tail[0] - tail[1:]) / (1 - mass[1:]))
    for _ in range(n - 1):
        later = np.maximum(later[:, None], values) @ probs
    policy = tg.make_policy("non-adaptive", tg.Problem(n, law_of(values, probs)))
    assert policy.value == pytest.approx((tail + (1 - mass) * later).max(), rel=1e-11)


@pytest.mark.parametrize(("action", "observation"), ENCODINGS)
@pytest.mark.parametrize("law", ["exponential", law_of([1, 2, 5, 9, 20], [8, 5, 3, 2, 1])])
@pytest.mark.parametrize(
    ("env_id", "budget"),
    [("SingleTest", 5), ("MultiTest", 3), ("MultiTest", 7), ("FreeOrder", 3), ("FreeOrder", 7)],
)
def test_the_stated_value_is_what_play_gives(env_id, budget, law, action, observation):
    extra = {} if env_id == "SingleTest" else {"budget": budget}
    env = gym.make(
        f"threshgym/{env_id}-v0",
        n=5,
        distribution=law,
        action=action,
        observation=observation,
        **extra,
    )
    for name in NAMES:
        policy = tg.make_policy(name, env)
        actor = Actor(lambda observations, policy=policy: policy.predict(observations)[0], env)
        value = measure(actor)[0] * actor.game.problem.expected_max
        assert value == pytest.approx(policy.value, rel=1e-6)


def test_an_untested_box_is_the_gamblers_last():
    short = tg.Problem(50, "exponential", "multi", budget=9)
    expected = tg.make_policy("gambler", tg.Problem(10, "exponential")).value
    assert [tg.make_policy(name, short).value for name in NAMES] == pytest.approx([expected] * 2)


def test_many_boxes_and_many_atoms():
    law = {"samples": np.random.default_rng(0).lognormal(size=100_000)}
    gambler, fixed, longer = (
        tg.make_policy(name, tg.Problem(n, law)).value
        for name, n in (("gambler", 20_000), ("non-adaptive", 20_000), ("gambler", 20_001))
    )
    assert gambler < fixed < longer
