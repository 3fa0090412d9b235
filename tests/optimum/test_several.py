import gymnasium as gym
import numpy as np
import pytest
import whole_histories
from hypothesis import given
from hypothesis import strategies as st
from playing import ACTIONS, as_function, finite, mean_return, small_laws

import threshgym as tg
from threshgym.game.game import Game
from threshgym.optimum import several
from threshgym.optimum.many_picks import PickingGambler
from threshgym.solvers import leftovers
from threshgym.solvers import several as solver

ID = "threshgym/ChooseSeveral-v0"


# Independent values.
@pytest.mark.parametrize(
    ("law", "n", "choose", "prophet", "optimum"),
    [
        (([0, 1, 4], [6, 3, 1]), 5, 2, 3.05819, 3.03389),
        (([1, 2, 5, 9, 20], [8, 5, 3, 2, 1]), 6, 3, 18.353127216386913, 18.08259600877705),
        (([1, 2, 5, 9, 20], [8, 5, 3, 2, 1]), 3, 3, 11.210526315789474, 11.210526315789474),
        (([0, 1, 2, 3], [17, 1, 1, 1]), 20, 2, 4.178033492758674, 4.039875681373858),
    ],
)
def test_the_reference_values(law, n, choose, prophet, optimum):
    best = tg.solve(tg.Problem(n, finite(*law), "several", choose=choose))
    assert (best.expected_max, best.value) == pytest.approx((prophet, optimum), abs=1e-12)


@given(st.data(), small_laws(), st.integers(1, 4), st.sampled_from(ACTIONS))
def test_value_and_policy_agree_with_brute_force(data, law, n, action):
    choose = data.draw(st.integers(1, n))
    env = gym.make(ID, n=n, choose=choose, distribution=finite(*law), action=action)
    best = tg.solve(env)
    assert best.expected_max == pytest.approx(whole_histories.prophet([law] * n, choose), abs=1e-9)
    assert best.value == pytest.approx(whole_histories.optimum([law] * n, choose), abs=1e-9)
    assert best.upper_ratio == best.ratio
    assert tg.evaluate(as_function(best.policy), env).ratio == pytest.approx(best.ratio, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_coarse_bracket_holds_the_truth(seed, monkeypatch):
    generator = np.random.default_rng(seed)
    law = np.cumsum(generator.integers(1, 9, 9)).tolist(), generator.integers(1, 9, 9).tolist()
    monkeypatch.setattr(solver, "MOST_TESTS", 6)
    plan = several.best_plan(Game(tg.Problem(3, finite(*law), "several", choose=2)))
    truth = whole_histories.optimum([law] * 3, 2)
    assert plan.value - 1e-9 <= truth <= several.upper_value(plan) + 1e-9
    assert not plan.exact


@pytest.mark.slow
def test_two_picks_get_a_tight_bracket():
    best = tg.solve(tg.Problem(100, variant="several", choose=2))
    assert 0.9654 < best.ratio < best.upper_ratio < best.ratio + 1e-4


@pytest.mark.parametrize("law", ["exponential", "four_point"])
def test_one_pick_is_the_single_test_problem(law):
    single, one = tg.solve(tg.Problem(10, law)), tg.solve(tg.Problem(10, law, "several", choose=1))
    assert (one.ratio, one.upper_ratio) == (single.ratio, single.upper_ratio)


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize(("n", "choose"), [(6, 2), (40, 8), (60, 45)])
def test_the_policy_earns_its_ratio_and_no_baseline_beats_it(n, choose, action, monkeypatch):
    monkeypatch.setattr(solver, "MOST_WORK", 2_000_000)
    envs = gym.make_vec(ID, 2000, n=n, choose=choose, action=action, reward="smooth")
    plan = several.best_plan(envs.game)
    ratio = plan.value / envs.problem.expected_max
    mean, error = mean_return(plan, envs)
    assert abs(mean - ratio) < 4 * error
    for name in ("gambler", "one-threshold"):
        assert mean_return(tg.make_policy(name, envs), envs)[0] < mean + 6 * error


@pytest.mark.parametrize(
    "law", ["exponential", "pareto(b=1.2)", {"samples": np.arange(100) // 1.2}]
)
@pytest.mark.parametrize(("n", "choose"), [(5, 5), (7, 4), (24, 2)])
def test_on_a_menu_the_gambler_gets_exactly_its_value(law, n, choose):
    game = Game(tg.Problem(n, law, "several", choose=choose), "discrete")
    gambler = PickingGambler(game)
    walked = tg.evaluate(as_function(gambler), game)
    assert walked.method == "exact"
    assert gambler.value / game.problem.expected_max == pytest.approx(walked.ratio, abs=1e-12)


def test_thirty_picks_on_a_menu_get_the_ratio_that_their_policy_reaches():
    best = tg.solve(gym.make(ID, choose=30, action="discrete"))
    assert best.ratio == pytest.approx(0.9814, abs=1e-4)
    assert "at least" not in str(best)


def test_a_value_that_could_not_be_completed_is_called_a_lower_bound(monkeypatch):
    monkeypatch.setattr(leftovers, "MOST_WORK", 0)
    best = tg.solve(Game(tg.Problem(61, variant="several", choose=31), "discrete"))
    assert "value at least" in str(best)


def test_the_regrets_of_actions_add_up_to_the_policys():
    law = finite([0, 1, 4, 9], [6, 3, 2, 1])
    envs = gym.make_vec(ID, 20_000, n=6, distribution=law, action="discrete")
    best, actions = tg.solve(envs), np.full(envs.num_envs, 3)
    observations, total = envs.reset(seed=0)[0], 0.0
    for _ in range(6):
        total = total + best.action_regret(observations, actions)
        observations = envs.step(actions)[0]
    regret = tg.evaluate(lambda seen: np.full(len(seen), 3), envs).regret
    assert total.mean() == pytest.approx(regret, abs=4 * total.std() / np.sqrt(len(total)))
