from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playing import ACTIONS, IDS, OBSERVATIONS, finite, make, small_laws
from reference import CONTINUOUS

import threshgym as tg
from threshgym.adapters.actor import Actor
from threshgym.evaluation.simulation import simulate
from threshgym.policies.registry import POLICIES, PolicyName


def simulated(name, env, episodes):
    """The ratio and error of `evaluate`, without the solve that its regret would cost."""
    return simulate(Actor(tg.make_policy(name, env), env), episodes, seed=0)


def ratio_of(name, env, **options):
    return tg.evaluate(tg.make_policy(name, env, **options), env).ratio


@pytest.mark.parametrize(("law", "n", "_", "__", "ratios"), CONTINUOUS)
def test_the_papers_step_policies(law, n, _, __, ratios):
    problem = tg.Problem(n, law)
    found = [ratio_of("quantile-step", problem, k=k) for k in (1, 2, 3)]
    assert found == pytest.approx(ratios, abs=1e-6)


@pytest.mark.parametrize("variant", IDS)
@pytest.mark.parametrize("action", ["quantile", "threshold"])
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_a_step_policy_plays_alike_in_every_env(variant, action, observation):
    env = make(variant, n=20, action=action, observation=observation)
    policy = tg.make_policy("quantile-step", env, alphas=[1.83298, 0.35932])
    result = tg.evaluate(policy, env)
    assert (result.ratio, result.method) == (pytest.approx(0.912304, abs=1e-6), "exact")


@given(small_laws(most=6), st.integers(1, 12), st.integers(1, 4), st.sampled_from(OBSERVATIONS))
def test_derandomising_loses_nothing(law, n, k, observation):
    keywords = {"n": n, "distribution": finite(*law), "observation": observation}
    by_lottery = ratio_of("quantile-step", make(**keywords | {"observation": "rank"}), k=k)
    for action in ("threshold", "discrete"):
        assert ratio_of("quantile-step", make(action=action, **keywords), k=k) >= by_lottery - 1e-7


@given(
    small_laws(most=6), st.integers(1, 30), st.sampled_from(ACTIONS), st.sampled_from(OBSERVATIONS)
)
def test_three_steps_keep_their_guarantee_on_finite_laws(law, n, action, observation):
    env = make(n=n, distribution=finite(*law), action=action, observation=observation)
    assert ratio_of("quantile-step", env) >= 0.869


@pytest.mark.slow
@pytest.mark.parametrize(("n", "least"), [(100, 0.91), (1000, 0.97), (10_000, 0.99)])
def test_binary_search_approaches_the_prophet(n, least):
    ratio, error = simulated("binary-search", tg.Problem(n, "exponential", "multi"), 400)
    assert ratio - error >= least


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("law", ["four_point", "needle", "poisson(mu=3)"])
def test_binary_search_works_on_finite_laws(action, law):
    env = make("multi", n=300, distribution=law, action=action)
    if law.startswith("poisson"):
        assert simulated("binary-search", env, 1000)[0] >= 0.98
    else:
        assert ratio_of("binary-search", env) >= 0.98


def test_binary_search_plays_alike_in_free_order():
    ratios = [
        ratio_of("binary-search", make(variant, n=12, distribution="four_point"))
        for variant in ("multi", "free")
    ]
    assert ratios[0] == pytest.approx(ratios[1])


@pytest.mark.parametrize("variant", IDS)
@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("name", ["optimal", "quantile-step", "random"])
def test_predict_takes_one_observation_or_a_batch(variant, action, name):
    env = make(variant, n=3, distribution=finite([0, 1, 4], [3, 2, 1]), action=action)
    policy, (observation, _) = tg.make_policy(name, env), env.reset(seed=0)
    assert isinstance(policy, tg.Policy)
    for _ in range(3):
        (one, state), (many, _) = policy.predict(observation), policy.predict([observation] * 5)
        assert state is None
        assert many.shape == (5, *np.shape(one))
        assert all(map(env.action_space.contains, [one, *many]))
        observation, *_ = env.step(one)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("optimum", {}, "Did you mean 'optimal'"),
        ("optimal", {"k": 2}, "takes no options"),
        ("quantile-step", {"k": 9}, "from 1 to 4"),
        ("quantile-step", {"k": 1, "alphas": [1]}, "not both"),
        ("quantile-step", {"alphas": [1, 2]}, "smaller than the last"),
        ("binary-search", {}, "MultiTest-v0"),
    ],
)
def test_a_bad_request_is_refused(name, options, cause):
    with pytest.raises(tg.InputError, match=cause):
        tg.make_policy(name, tg.Problem(), **options)


def test_the_type_and_the_docstring_of_make_policy_have_every_name():
    assert get_args(PolicyName) == tuple(POLICIES)
    assert all(f'- "{name}":' in tg.make_policy.__doc__ for name in POLICIES)
