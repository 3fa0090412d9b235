import dataclasses
import math
import pickle

import numpy as np
import pytest
from brute_force import optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from playing import (
    ACTIONS,
    OBSERVATIONS,
    as_function,
    finite,
    make,
    make_vec,
    mean_return,
    small_laws,
)
from reference import FOUR_POINT, SEQUENTIAL_BRACKETS, SMALL_CASES

import threshgym as tg
from threshgym.adapters.actor import Actor
from threshgym.evaluation import walk
from threshgym.game.game import Game
from threshgym.optimum import brackets, free_order, grid_plan, grids, multi_test, planning
from threshgym.optimum.bisection import Bisection
from threshgym.optimum.free_order import TwoBoxPlan
from threshgym.optimum.grid_plan import StandIn
from threshgym.optimum.multi_test import SequentialPlan
from threshgym.solvers import sequential

SAMPLES = {"samples": np.random.default_rng(0).lognormal(size=5000)}
slow = pytest.mark.slow


def played(plan):
    """What the plan gets under the env's own rules, over every state that it can reach."""
    episodes, chances = walk.endings(Actor(as_function(plan), plan.game), walk.Listing(plan.game))
    return chances @ episodes.best()


def random_cases(count, values, most_boxes, most_tests):
    generator = np.random.default_rng(0)
    for _ in range(count):
        law = (
            np.sort(generator.choice(60, values, replace=False)),
            generator.integers(1, 30, values),
        )
        n, budget = generator.integers([2, 1], [most_boxes, most_tests], endpoint=True).tolist()
        yield [part.tolist() for part in law], n, budget


@pytest.mark.parametrize("case", SMALL_CASES)
@pytest.mark.parametrize("action", ACTIONS)
def test_small_cases_in_every_variant(case, action):
    values, weights, n, budget, expected_max, *optima = case
    for variant, value in zip(("single", "multi", "free"), optima, strict=True):
        tests = n if variant == "single" else budget
        env = make(variant, n=n, budget=tests, distribution=finite(values, weights), action=action)
        best = tg.solve(env)
        assert (best.value, best.expected_max) == pytest.approx((value, expected_max), rel=1e-12)
        assert best.upper_ratio == best.ratio
        assert played(best.policy) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(("n", "_", "ratio"), FOUR_POINT)
def test_four_point(n, _, ratio):
    assert tg.solve(tg.Problem(n, "four_point", "multi")).ratio == pytest.approx(ratio, abs=1e-10)


def test_four_point_at_ten_thousand_boxes_keeps_closing_in():
    # The gap is 2.00e-3 at n = 100 and 2.00e-4 at n = 1000.
    best = tg.solve(tg.Problem(10_000, "four_point", "multi"))
    assert 1 - best.ratio == pytest.approx(2e-5, rel=0.01)


@settings(max_examples=100)
@given(
    small_laws(),
    st.integers(1, 3),
    st.integers(1, 5),
    st.sampled_from(["multi", "free"]),
    st.sampled_from(ACTIONS),
    st.sampled_from(OBSERVATIONS),
)
def test_value_and_policy_agree_with_brute_force(law, n, budget, variant, action, observation):
    keywords = {"n": n, "budget": budget, "action": action, "observation": observation}
    env = make(variant, distribution=finite(*law), **keywords)
    best, exact = tg.solve(env), optimum(*law, n, variant, budget)
    assert best.value == pytest.approx(exact, rel=1e-12)
    assert played(best.policy) == pytest.approx(exact, rel=1e-9)


def test_160_values_are_solved_exactly():
    law = {"samples": np.arange(160) ** 2}
    single, multi = (tg.solve(tg.Problem(30, law, variant)) for variant in ("single", "multi"))
    assert single.ratio < multi.ratio == multi.upper_ratio < 1


@pytest.mark.parametrize("count", [3, pytest.param(15, marks=slow)])
def test_a_coarse_sequential_bracket_holds_the_truth(count):
    for law, n, budget in random_cases(count, 6, 3, 4):
        game = Game(tg.Problem(n, finite(*law), "multi", budget))
        truth = optimum(*law, n, "multi", budget)
        own = [grids.best_edges(game, cells) for cells in (2, 4)]
        for edges in (*own, np.array([0, 0.03, 0.2, 0.55, 1])):
            assert SequentialPlan(game, edges, budget).value <= truth + 1e-12
            assert truth <= multi_test.spread_bound(game.problem, edges[1:]) + 1e-12


def test_a_coarse_bound_holds_on_laws_with_many_values():
    generator = np.random.default_rng(0)
    for _ in range(60):
        values = np.sort(generator.pareto(generator.uniform(0.5, 3), 20))
        n, budget = generator.integers(2, 12, 2).tolist()
        problem = tg.Problem(n, finite(values, generator.random(20) ** 3), "multi", budget)
        grid = np.append(np.sort(generator.random(8) ** 3), 1)
        assert tg.solve(problem).value <= multi_test.spread_bound(problem, grid) * (1 + 1e-12)


@slow
@pytest.mark.parametrize("shifts", [4, 48])
def test_a_coarse_free_order_bracket_holds_the_truth(shifts, monkeypatch):
    monkeypatch.setattr(free_order, "ROUNDED_VALUES", 4)
    monkeypatch.setattr(free_order, "SHIFTS", shifts)
    below_the_prophet = 0
    for law, n, budget in random_cases(8, 5, 3, 3):
        game = Game(tg.Problem(n, finite(*law), "free", budget))
        plan = TwoBoxPlan(game, grids.best_edges(game, 4), budget)
        upper = free_order.upper_value(plan)
        assert plan.value - 1e-12 <= optimum(*law, n, "free", budget) <= upper + 1e-12
        below_the_prophet += upper < grids.prophet_within_budget(game.problem) - 1e-6
    assert below_the_prophet or shifts == 4


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize(
    ("kind", "variant"), [(SequentialPlan, "multi"), (SequentialPlan, "free"), (TwoBoxPlan, "free")]
)
@pytest.mark.parametrize(
    ("law", "n", "budget", "used"),
    [
        ("exponential", 7, 7, 7),
        ("pareto(b=2)", 9, 5, 5),
        ("uniform", 4, 10, 7),
        ({"samples": np.arange(9)}, 5, 8, 8),
    ],
)
def test_a_plan_gets_its_stated_value(law, n, budget, used, kind, variant, action):
    game = Game(tg.Problem(n, law, variant, budget), action)
    plan = kind(game, grids.best_edges(game, 9), used)
    assert played(plan) == pytest.approx(plan.value, rel=2e-7)


@pytest.mark.parametrize("variant", ["multi", "free"])
@pytest.mark.parametrize(("searches", "budget"), [(2, 9), (2, 12), (5, 15)])
def test_bisection_gets_its_stated_value(variant, searches, budget):
    game = Game(tg.Problem(5, "exponential", variant, budget))
    plan = Bisection(game, np.array([0, 0.05, 0.2, 0.3, 0.6]), searches)
    assert played(plan) == pytest.approx(plan.value, rel=2e-7)


@pytest.mark.parametrize(("n", "budget", "lower", "upper"), SEQUENTIAL_BRACKETS)
def test_the_lower_bound_lies_in_an_independent_bracket(n, budget, lower, upper):
    assert lower < tg.solve(tg.Problem(n, "exponential", "multi", budget)).ratio < upper


@slow
@pytest.mark.parametrize("law", ["uniform", "exponential", "lognorm(s=1)", "pareto(b=2)", SAMPLES])
@pytest.mark.parametrize(("n", "budget"), [(2, 4), (100, 10), (30, 30)])
def test_the_bracket_is_tight(law, n, budget):
    best = tg.solve(tg.Problem(n, law, "multi", budget))
    assert 0 < best.upper_ratio - best.ratio < 1e-4


@slow
@pytest.mark.parametrize(("variant", "n", "least"), [("multi", 100, 0.9929), ("free", 20, 0.9798)])
def test_the_policy_gets_its_ratio_in_the_env(variant, n, least):
    best = tg.solve(make(variant, n=n))
    assert best.ratio > least
    mean, error = mean_return(best.policy, make_vec(variant, 2000, n=n, reward="smooth"))
    assert mean == pytest.approx(best.ratio, abs=4 * error)
    simulated = tg.evaluate(best.policy, best.policy.game, episodes=4000)
    assert simulated.ratio == pytest.approx(best.ratio, abs=2 * simulated.error)


@pytest.mark.parametrize("variant", ["multi", "free"])
@pytest.mark.parametrize("law", ["exponential", {"samples": np.arange(12) ** 2}])
def test_more_tests_never_hurt_as_the_grid_coarsens(variant, law, monkeypatch):
    monkeypatch.setattr(grid_plan, "WORK", {"multi": 300_000, "free": 12_000_000}[variant])
    budgets = (*range(3, 24, 2), 45, 46, 47, 60, 200)
    best_plan = planning.PLANNERS[Game(tg.Problem(5, law, variant)).variant].plan
    plans = [best_plan(Game(tg.Problem(5, law, variant, budget))) for budget in budgets]
    assert np.diff([plan.value for plan in plans]).min() > -1e-12
    on_grids = [plan.grid if isinstance(plan, StandIn) else plan for plan in plans]
    assert any(plan.budget < plan.game.problem.budget for plan in on_grids)


@pytest.mark.parametrize("n", [2, 3, pytest.param(100, marks=slow)])
def test_four_tests_for_each_box_come_close_to_the_prophet(n):
    assert tg.solve(tg.Problem(n, "exponential", "multi", 4 * n)).ratio > 0.9995


def test_two_boxes_with_twelve_tests_pass_a_simple_policy():
    assert tg.solve(tg.Problem(2, "exponential", "free", 12)).ratio > 0.999869


@pytest.mark.parametrize(("n", "budget"), [(2, 2), (3, 1), (4, 9)])
def test_no_baseline_beats_the_optimum(n, budget):
    problem = tg.Problem(n, "lognorm(s=1)", "multi", budget)
    for name in ("optimal-single", "non-adaptive", "binary-search"):
        assert tg.evaluate(tg.make_policy(name, problem), problem).regret > -1e-7


def test_with_plentiful_tests_the_optimum_passes_binary_search_on_any_grid(monkeypatch):
    monkeypatch.setattr(grid_plan, "WORK", 20_000_000)
    n, law = 1000, tg.make_distribution("exponential")
    plan = multi_test.best_plan(Game(tg.Problem(n, law, "multi", 2 * n)))
    # Binary search loses at least this, as no box may pass its gate.
    gate = n ** (-2 / 3)
    missed = (1 - gate) ** n * (law.isf(gate + 2 / n) - law.mean)
    assert 0 < law.expected_max(n) - plan.value < missed / 10


def test_going_back_is_worth_something():
    sequential_, free = (tg.solve(tg.Problem(30, "four_point", kind)) for kind in ("multi", "free"))
    assert sequential_.upper_ratio + 3e-3 < free.ratio < free.upper_ratio == 1


@pytest.mark.parametrize("budget", [1, 10])
def test_a_prophet_with_few_tests_sees_few_boxes(budget):
    # For uniform values, E[max(M, 1/2)] is 1 less the integral of x**budget from 1/2 to 1.
    exact = 1 - (1 - 0.5 ** (budget + 1)) / (budget + 1)
    assert grids.prophet_within_budget(tg.Problem(50, "uniform", "free", budget)) == pytest.approx(
        exact, rel=1e-10
    )
    dice = tg.Problem(50, {"samples": [1, 2, 6]}, "free", budget)
    assert grids.prophet_within_budget(dice) == pytest.approx(6 - 3 * (2 / 3) ** budget)


def test_the_upper_bound_waits_until_it_is_read(monkeypatch):
    problem = tg.Problem(3, "gamma(a=2)", "multi", 2)
    with monkeypatch.context() as patch:
        patch.setattr(multi_test, "spread_bound", None)
        # Printing a result reads the bound only where that is quick.
        patch.setattr(brackets, "QUICK_STAGES", 0)
        best = tg.solve(problem)
        assert "regret" in str(tg.evaluate(best.policy, problem))
        copied = pickle.loads(pickle.dumps(best))
    assert best.ratio < copied.upper_ratio == best.upper_ratio < best.ratio + 1e-4
    assert dataclasses.asdict(best)["upper_ratio"] == best.upper_ratio
    assert dataclasses.replace(best) == best != dataclasses.replace(best, upper_ratio=1.0)
    assert f"upper_ratio={best.upper_ratio}" in repr(best)
    with pytest.raises(dataclasses.FrozenInstanceError):
        best.upper_ratio = 1.0


@pytest.mark.parametrize(("n", "budget"), [(3, 10**6), (100, 50), (100, 140), (10**5, 10**6)])
def test_the_tables_stay_within_the_memory_limit(n, budget):
    game = Game(tg.Problem(n, "exponential", "multi", budget))
    for edges, used in multi_test.affordable(game, SequentialPlan):
        layers = sequential.Layers.of(n, used).size
        assert layers * 16 * math.comb(len(edges), 2) < sequential.MAX_SOLVER_BYTES


def test_a_case_too_large_is_refused_with_what_to_change():
    with pytest.raises(tg.InputError, match="Lower the budget"):
        tg.solve(tg.Problem(5_000_000, "exponential", "multi"))
