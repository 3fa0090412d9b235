import itertools

import numpy as np
import pytest
from playing import IDS, finite, make

import threshgym as tg
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.optimum import grids
from threshgym.optimum.free_order import TwoBoxPlan
from threshgym.optimum.multi_test import SequentialPlan
from threshgym.optimum.regret import regrets

VALUES, WEIGHTS = [16, 28, 33, 45], np.array([10, 11, 2, 2])


@pytest.mark.parametrize("variant", IDS)
def test_the_regrets_of_a_policys_actions_add_up_to_its_regret(variant):
    env = make(variant, n=3, distribution=finite(VALUES, WEIGHTS), action="discrete")
    best, total = tg.solve(env), 0.0

    def arbitrary(observations):
        return (observations[:, :2] @ [17.3, 5.1]).astype(int) % env.action_space.n

    for picks in itertools.product(range(4), repeat=3):
        observation, _ = env.reset(options={"values": np.take(VALUES, picks)})
        for _ in range(3):
            action = arbitrary(observation[None])[0]
            total += np.prod(WEIGHTS[list(picks)] / 25) * best.action_regret(observation, action)
            observation, *_ = env.step(action)
    assert total == pytest.approx(tg.evaluate(arbitrary, env).regret, abs=1e-6)
    assert total > 0.001


def test_the_last_test_of_a_uniform_box_has_a_closed_form():
    # Holding v and testing at t <= 2v gives t v + (1 - t**2)/2, which is best at t = v.
    best = tg.solve(make(n=2, distribution="uniform", action="threshold"))
    thresholds = np.array([0.5, 0.7, 0.95])
    regrets = best.action_regret([[0.7 * 1.5, 0.5]] * 3, thresholds)
    assert regrets == pytest.approx(1.5 * (thresholds - 0.7) ** 2 / 2, abs=1e-6)


def test_the_optimal_action_has_no_regret_in_any_state():
    best = tg.solve(tg.Problem(50, "lognorm(s=1)"))
    generator = np.random.default_rng(0)
    states = np.column_stack([generator.uniform(0, 3, 200), generator.integers(1, 51, 200) / 50])
    assert best.action_regret(states, best.policy.predict(states)[0]) == pytest.approx(0, abs=1e-6)
    assert best.action_regret(states, generator.uniform(-1, 1, 200)).min() > -1e-6


def wanderer(observations):
    """It tests at a continuum of quantiles, and retests the boxes that look good."""
    retests = np.where(observations[:, 3] > 0.1, 0.45, -1)
    return np.column_stack([retests, np.sin(3 * observations[:, :5].sum(axis=1)) / 3])


@pytest.mark.parametrize(
    ("variant", "law", "budget"),
    [
        ("multi", "pareto(b=2)", 3),
        ("multi", "exponential", 9),
        ("multi", finite(VALUES, WEIGHTS), 5),
        ("free", finite(VALUES, WEIGHTS), 5),
        ("free", finite(range(12), range(1, 13)), 7),
    ],
)
def test_estimates_off_the_grid_add_up_too(variant, law, budget):
    game = Game(tg.Problem(4, law, variant, budget))
    best, episodes, chances, total = tg.solve(game), Episodes.started(game, 1), np.ones(1), 0.0
    for _ in range(budget):
        observations = episodes.observe()
        total += chances @ best.action_regret(observations, wanderer(observations))
        episodes, odds = episodes.branch(*episodes.aim(wanderer(observations)))
        episodes, chances = (
            episodes.take(np.flatnonzero(odds)),
            (np.tile(chances, 2) * odds)[odds > 0],
        )
    assert total == pytest.approx(tg.evaluate(wanderer, game).regret, abs=1e-6)
    assert total > 0.001


@pytest.mark.parametrize("variant", ["multi", pytest.param("free", marks=pytest.mark.slow)])
def test_an_estimate_is_within_its_error_of_a_closed_form(variant):
    # The current box lies from 0.5 to 0.9, the leader from 0.65 to 0.7, and one test is left.
    env = make(variant, n=2, budget=5, distribution="uniform", action="threshold")
    env.reset(options={"values": [0.68, 0.8]})
    for threshold, retest in ((0.65, False), (0.7, True), (0.5, False), (0.9, True)):
        observation, *_ = env.step(env.unwrapped.action_for(threshold=threshold, retest=retest))
    best = tg.solve(env)
    for threshold in (0.55, 0.675, 0.8):
        action = env.unwrapped.action_for(threshold=threshold, retest=True)
        exact = 1.5 * (threshold - 0.675) ** 2 / 2 / 0.4
        error = best.action_regret_error(observation, action)
        assert abs(best.action_regret(observation, action) - exact) < error < 1e-3


@pytest.mark.parametrize("variant", ["multi", "free"])
def test_only_estimates_have_an_error(variant):
    env = make(variant, n=3, distribution=finite(VALUES, WEIGHTS))
    best, (start, _) = tg.solve(env), env.reset(seed=0)
    at_an_edge, inside = (env.unwrapped.action_for(quantile=each) for each in (0.16, 0.3))
    assert best.action_regret_error(start, at_an_edge) == 0
    assert best.action_regret_error(start, inside) > 0


@pytest.mark.parametrize(("kind", "variant"), [(SequentialPlan, "multi"), (TwoBoxPlan, "free")])
def test_a_coarse_grid_prices_tests_as_the_exact_solution_does(kind, variant):
    game = Game(tg.Problem(2, {"samples": np.arange(20) ** 2}, variant, 3), "threshold")
    episodes, generator = Episodes.started(game, 500), np.random.default_rng(0)
    exact, coarse = tg.solve(game).policy, kind(game, grids.best_edges(game, 12), 3)
    assert exact.exact
    for _ in range(3):
        actions = generator.uniform([-1, 0], [1, 361], (500, 2))
        tests = episodes, *episodes.aim(actions)
        losses = regrets(coarse, *tests)
        misses = np.abs(losses - regrets(exact, *tests))
        assert misses.mean() < coarse.regret_errors(*tests, losses).mean()
        assert misses.mean() < regrets(exact, *tests).mean() / 5
        episodes.step(actions)


def test_the_error_of_an_estimate_covers_nearly_every_miss():
    values = -np.log((np.arange(150) + 0.5) / 150)
    game = Game(tg.Problem(4, {"samples": values}, "multi", 6), "threshold")
    exact, coarse = tg.solve(game).policy, SequentialPlan(game, grids.best_edges(game, 24), 6)
    assert exact.exact
    bracket = (exact.value - coarse.value) / game.problem.expected_max
    episodes, generator, covered = Episodes.started(game, 2000), np.random.default_rng(1), []
    for _ in range(6):
        thresholds = np.quantile(values, np.sqrt(generator.random(2000)))
        actions = np.column_stack([generator.uniform(-1, 1, 2000), thresholds])
        tests = episodes, *episodes.aim(actions)
        losses = regrets(coarse, *tests)
        misses = np.abs(losses - regrets(exact, *tests))
        covered.append(misses <= coarse.regret_errors(*tests, losses) + bracket)
        episodes.step(actions)
    assert np.mean(covered) > 0.98


def test_the_error_covers_going_back_to_a_box_that_the_plan_forgets():
    # With so many tests left, no single one can lose anything.
    env = make("free", n=3, budget=60)
    best, _ = tg.solve(env), env.reset(options={"values": [1.5, 2, 2.5]})
    for _ in range(3):
        observation, *_ = env.step(env.unwrapped.action_for(threshold=1))
    for box in range(3):
        action = env.unwrapped.action_for(threshold=2, box=box)
        error = best.action_regret_error(observation, action)
        assert abs(best.action_regret(observation, action)) < error + 1e-3
