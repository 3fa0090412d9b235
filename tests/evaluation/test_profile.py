import functools
import itertools

import numpy as np
import pytest

import threshgym as tg
from threshgym.evaluation import profile as module
from threshgym.evaluation import simulation, tally
from threshgym.evaluation.profile import profile
from threshgym.game.game import Game
from threshgym.game.scales import level_of
from threshgym.optimum import tabulated

VALUES, PROBS = [0, 1, 4, 10], [0.5, 0.3, 0.15, 0.05]
SMALL = {"values": VALUES, "probs": PROBS}


def game(n, law="exponential", variant="single", action="quantile", budget=None, **kinds):
    return Game(tg.Problem(n, law, variant, budget), action, **kinds)


def network(observations):
    """Like a trained agent, it reaches a continuum of states."""
    return np.tanh(0.5 * observations[:, :1] + 0.3 * observations[:, 1:2] - 0.4)


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr(module, "SINGLE_STEPS", 20_000)
    monkeypatch.setattr(module, "MULTI_STEPS", 20_000)
    monkeypatch.setattr(simulation, "GROUPED_CALLS", 500)


@pytest.mark.parametrize(
    ("variant", "action", "observation"),
    list(
        itertools.product(
            ["single", "multi", "free"], ["quantile", "threshold", "discrete"], ["value", "rank"]
        )
    ),
)
def test_regrets_add_up_in_every_kind_of_env(variant, action, observation):
    env = game(3, SMALL, variant, action, observation=observation)
    policy = tg.make_policy("gambler" if variant == "single" else "binary-search", env)
    seen, result = profile(policy, env), tg.evaluate(policy, env)
    assert result.regret > 1e-3
    assert (seen.method, seen.error, seen.caveat) == ("exact", 0, "")
    assert seen.regret == pytest.approx(result.regret, abs=1e-12)
    assert seen.visits.sum(axis=0) == pytest.approx(1)
    assert seen.regrets.min() > -1e-12


@pytest.mark.parametrize("budget", [2, 7])
def test_regrets_add_up_when_the_budget_is_not_n(budget):
    env = game(4, SMALL, "multi", "discrete", budget)
    policy = tg.make_policy("binary-search", env)
    assert profile(policy, env).regret == pytest.approx(tg.evaluate(policy, env).regret, abs=1e-12)


def test_regrets_add_up_on_a_grid():
    env = game(25)
    seen, result = profile(network, env), tg.evaluate(network, env)
    assert seen.method == "grid"
    assert seen.regret == pytest.approx(result.regret, abs=5e-6)


def test_regrets_add_up_over_interpolated_stages_and_many_batches(monkeypatch):
    monkeypatch.setattr(tally, "BATCH", 500)
    monkeypatch.setattr(tabulated, "SPREAD_STAGES", 20)
    env = game(250)
    policy = tg.make_policy("quantile-step", env)
    seen = profile(policy, env)
    assert seen.visits.shape == (4, 100)
    assert seen.visits.sum(axis=0) == pytest.approx(np.diff(seen.edges))
    assert seen.regret == pytest.approx(tg.evaluate(policy, env).regret, abs=1e-12)
    assert seen.regrets.min() > -1e-7


def test_regrets_add_up_on_a_large_data_law():
    env = game(5, {"samples": np.random.default_rng(0).lognormal(size=100_000)}, action="threshold")

    def fixed(observations):
        return np.full((len(observations), 1), 3.0)

    assert profile(fixed, env).regret == pytest.approx(tg.evaluate(fixed, env).regret, abs=1e-12)


@pytest.mark.parametrize("variant", ["single", "multi"])
def test_a_random_policy_is_listed_or_else_simulated_within_its_error(variant):
    env = game(5, SMALL, variant, "discrete")
    policy = tg.make_policy("random", env)
    listed, regret = profile(policy, env), tg.evaluate(policy, env).regret
    assert (listed.regret, listed.method) == (pytest.approx(regret, abs=1e-12), "exact")
    seen = profile(lambda batch: policy.predict(batch[:, :])[0], env)
    assert seen.method == "simulation"
    assert 0 < seen.error < 0.01
    assert seen.regret == pytest.approx(regret, abs=1.5 * seen.error)


def test_each_cell_matches_brute_force():
    n, threshold, values, probs = 4, 4, np.array(VALUES), np.array(PROBS)

    def outcomes(best, cut):
        for side in (values >= cut, values < cut):
            if side.any():
                yield probs[side].sum(), max(best, probs[side] @ values[side] / probs[side].sum())

    def after(left, best, cut):
        return sum(chance * worth(left - 1, then) for chance, then in outcomes(best, cut))

    @functools.cache
    def worth(left, best):
        return max(after(left, best, cut) for cut in VALUES) if left else best

    env = game(n, SMALL, action="threshold")
    seen = profile(lambda observations: np.full((len(observations), 1), threshold), env)
    assert seen.best[1:] == pytest.approx([5.5])
    for left in range(1, n + 1):
        unlucky = 0.8 ** (n - left)
        for row, chance, best in ((0, unlucky, 0.375 * (left < n)), (1, 1 - unlucky, 5.5)):
            loss = (worth(left, best) - after(left, best, threshold)) / env.problem.expected_max
            assert seen.visits[row, left - 1] == pytest.approx(chance)
            assert seen.regrets[row, left - 1] == pytest.approx(chance * loss, abs=1e-12)
            if chance:
                optimal = seen.optimal_thresholds[row, left - 1]
                assert seen.thresholds[row, left - 1] == threshold
                assert after(left, best, optimal) == pytest.approx(worth(left, best))
    assert np.isnan(seen.thresholds[1, -1])


@pytest.mark.parametrize(("quantile", "cause"), [(1e-4, "too high"), (0.9, "too low")])
def test_the_cause_names_the_side_of_the_mistake(quantile, cause):
    env = game(20)
    seen = profile(lambda batch: np.full((len(batch), 1), level_of(quantile, 20)), env)
    assert seen.causes[cause].sum() > 0.99 * seen.regret
    assert seen.thresholds[0] == pytest.approx(-np.log(quantile))


def test_the_optimal_policy_loses_nowhere():
    env = game(15)
    seen = profile(tg.solve(env).policy, env)
    assert np.abs(seen.regrets).max() < 1e-10
    np.testing.assert_allclose(seen.thresholds, seen.optimal_thresholds, rtol=1e-5)


def test_equally_good_tests_do_not_flicker():
    env = game(40, "four_point", "multi", "discrete")
    seen = profile(tg.make_policy("binary-search", env), env)
    with_a_two = seen.optimal_thresholds[np.isclose(seen.best, 2)]
    assert set(with_a_two[np.isfinite(with_a_two)]) == {3}


@pytest.mark.parametrize("variant", ["single", "multi", "free"])
@pytest.mark.parametrize(("n", "law"), [(1, SMALL), (3, {"values": [2], "probs": [1]})])
def test_nothing_is_lost_without_a_choice(n, law, variant):
    env = game(n, law, variant, "discrete")
    seen = profile(tg.make_policy("random", env), env)
    assert seen.visits.shape == (1, n)
    assert seen.regret == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("variant", "n"), [("multi", 4), ("free", 4), ("free", 8)])
def test_tests_off_the_solver_s_grid_are_priced_by_an_estimate(variant, n):
    def bisect_every_box(observations):
        just_opened = observations[:, 1] * n * 2 < n + observations[:, 2] * n - 0.5
        return np.column_stack([np.where(just_opened, 1e-9, -1), np.zeros(len(observations))])

    env = game(n, "four_point", variant)
    seen, result = profile(bisect_every_box, env), tg.evaluate(bisect_every_box, env)
    assert seen.regret == pytest.approx(result.regret, abs=1e-9)
    assert "estimate" in seen.caveat
    assert "estimate" in repr(seen)
    states, chances = tg.value_function(bisect_every_box, env).visits
    errors = tg.solve(env).action_regret_error(states, bisect_every_box(states))
    assert 0 < seen.split_error == pytest.approx(chances @ errors, rel=1e-3)
    assert seen.spending["new box"] == pytest.approx(np.tile([0, 1], n // 2))
    assert seen.spending["retest"] == pytest.approx(np.tile([1, 0], n // 2))
    assert sum(seen.optimal_spending.values()) == pytest.approx(1)


def test_spending_stands_in_where_regret_cannot_be_split():
    seen = profile(lambda observation: 0.0, Game(tg.Problem(60, variant="several", choose=40)))
    assert (seen.regrets, seen.regret, seen.split_error) == (None, None, None)
    assert "so many picks" in seen.caveat
    assert seen.spending["new box"] == pytest.approx(1)


def test_a_masked_action_is_a_wasted_test():
    env = game(3, SMALL, "multi", "discrete")
    seen = profile(lambda observations: np.full(len(observations), len(VALUES)), env)
    assert seen.spending["wasted"].tolist() == [1, 1, 1]
    assert seen.causes["wasted"].sum() == pytest.approx(
        tg.solve(env).ratio - 1.4 / env.problem.expected_max
    )


def test_an_unsolvable_problem_still_shows_the_play(monkeypatch):
    monkeypatch.setattr("threshgym.solvers.sequential.MAX_SOLVER_BYTES", 10)
    env = game(6, "nugget(alpha=0.37)", "multi", budget=5)
    seen = profile(tg.make_policy("binary-search", env), env)
    assert not seen.solved
    assert "too large to solve" in seen.caveat
    assert seen.visits.sum() == pytest.approx(5)
    assert np.isnan(seen.optimal_quantiles).all()


@pytest.mark.parametrize(
    ("keywords", "action", "method"),
    [
        ({"variant": "distinct", "n": 14}, "quantile", "grid"),
        ({"variant": "distinct", "distributions": [SMALL, [2, 3], [0, 0, 9]]}, "quantile", "exact"),
        ({"variant": "distinct", "distributions": [SMALL] * 3}, "quantile", "exact"),
        ({"variant": "several", "n": 5, "distribution": SMALL, "choose": 2}, "quantile", "exact"),
    ],
)
def test_regrets_add_up_with_distinct_boxes_and_several_picks(keywords, action, method):
    env = Game(tg.Problem(**keywords), action)
    seen, result = profile(network, env), tg.evaluate(network, env)
    assert seen.method == result.method == method
    assert seen.regret == pytest.approx(result.regret, abs=seen.error + 2 * result.error + 1e-12)


@pytest.mark.parametrize(("variant", "law"), [("distinct", None), ("several", SMALL)])
def test_thresholds_are_on_the_scale_of_the_actions(variant, law):
    env = Game(tg.Problem(5, law, variant), "threshold")
    thresholds = profile(lambda observation: 4, env).thresholds
    assert thresholds[np.isfinite(thresholds)] == pytest.approx(4, rel=1e-4)
