import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import whole_histories
from hypothesis import given
from hypothesis import strategies as st
from playing import ACTIONS, finite, mean_return, small_laws

import threshgym as tg
from threshgym.game.game import Game
from threshgym.optimum import distinct

ID = "threshgym/DistinctBoxes-v0"
MIXED = ["pareto(b=2)", "uniform(scale=4)", finite([0, 2, 9], [6, 3, 1]), "poisson(mu=2)"]

# Independent values: the boxes, the prophet and the optimum.
THREE = [([0, 2, 9], [5, 3, 1]), ([1, 4], [1, 1]), ([0, 3, 5, 20], [12, 4, 3, 1])]
KNOWN = [
    ([([1], [1]), ([0, 10], [9, 1])], 1.9, 1.9),
    (THREE, 4.6722222222222225, 4.572222222222222),
    (THREE[::-1], 4.6722222222222225, 4.522222222222222),
]


def problem(laws):
    return tg.Problem(variant="distinct", distributions=laws)


def walked(policy, envs):
    """The ratio of a policy that `evaluate` knows nothing about."""
    return tg.evaluate(lambda observations: policy.predict(observations)[0], envs)


@pytest.mark.parametrize(("boxes", "prophet", "optimum"), KNOWN)
def test_the_reference_values(boxes, prophet, optimum):
    best = tg.solve(problem([finite(*box) for box in boxes]))
    assert (best.expected_max, best.value) == pytest.approx((prophet, optimum), abs=1e-12)


@given(st.lists(small_laws(), min_size=1, max_size=4), st.sampled_from(ACTIONS))
def test_value_and_policy_agree_with_brute_force(boxes, action):
    env = gym.make(ID, distributions=[finite(*box) for box in boxes], action=action)
    best = tg.solve(env)
    assert best.expected_max == pytest.approx(whole_histories.prophet(boxes), abs=1e-9)
    assert best.value == pytest.approx(whole_histories.optimum(boxes), abs=1e-9)
    assert best.upper_ratio == best.ratio
    assert walked(best.policy, env).ratio == pytest.approx(best.ratio, abs=1e-9)


@given(st.lists(small_laws(most=6), min_size=2, max_size=3, unique_by=str))
def test_a_coarse_bracket_holds_the_truth(boxes):
    game = Game(problem([finite(*box) for box in boxes]))
    with pytest.MonkeyPatch.context() as patch:
        for name, size in {"TESTS_PER_BOX": 2, "GRID_POINTS": 3, "MOST_ENTRIES": 36}.items():
            patch.setattr(distinct, name, size)
        plan = distinct.DistinctPlan(game)
        lower, upper = plan.value, distinct.upper_value(plan)
    assert lower - 1e-9 <= whole_histories.optimum(boxes) <= upper + 1e-9


@pytest.mark.parametrize("laws", ["rising", MIXED * 25, ["pareto(b=1.2)", "exponential"] * 5])
def test_continuous_laws_get_a_tight_bracket(laws):
    best = tg.solve(problem(laws))
    assert 0 < best.upper_ratio - best.ratio < 2e-5


@pytest.mark.parametrize("action", ACTIONS)
def test_the_policy_earns_its_ratio_in_the_env(action):
    envs = gym.make_vec(ID, 20_000, distributions=MIXED * 2, action=action, reward="smooth")
    best = tg.solve(envs)
    mean, error = mean_return(best.policy, envs)
    assert abs(mean - best.ratio) < 4 * error
    assert walked(best.policy, envs).ratio == pytest.approx(best.ratio, abs=3e-8)


@pytest.mark.parametrize("law", ["exponential", "four_point"])
def test_alike_boxes_are_the_single_test_problem(law):
    single = tg.solve(tg.Problem(10, law))
    alike = tg.solve(problem([law] * 10))
    assert (alike.ratio, alike.upper_ratio) == (single.ratio, single.upper_ratio)
    # The solver for different laws agrees too.
    plan = distinct.DistinctPlan(Game(problem([law] * 10)))
    assert plan.value == pytest.approx(single.value, rel=1e-5)


@pytest.mark.parametrize("laws", [MIXED, [finite(*box) for box in THREE]], ids=["mixed", "finite"])
def test_the_regrets_of_actions_add_up_to_the_policys(laws):
    envs = gym.make_vec(ID, 20_000, distributions=laws)
    best, actions = tg.solve(envs), np.full((envs.num_envs, 1), -0.2)
    observations, total = envs.reset(seed=0)[0], 0.0
    for _ in laws:
        total = total + best.action_regret(observations, actions)
        observations = envs.step(actions)[0]
    regret = tg.evaluate(lambda seen: np.full((len(seen), 1), -0.2), envs).regret
    assert total.mean() == pytest.approx(regret, abs=4 * total.std() / np.sqrt(len(total)) + 1e-5)


def test_the_papers_guarantee_does_not_carry_over():
    script = runpy.run_path(Path(__file__).parents[2] / "docs" / "open_problems.py")
    best = tg.solve(script["hard_case"]())
    assert best.upper_ratio == best.ratio == pytest.approx(0.865732471, abs=1e-9)
