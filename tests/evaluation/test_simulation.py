"""A simulated score's 95% interval holds the truth, on heavy tails and rare events too."""

import gymnasium as gym
import numpy as np
import pytest
from playing import make
from scipy import special

import threshgym as tg
from threshgym.optimum.plan import TooLargeError
from threshgym.support.sample import Sample

INSTANCES = ["four_point", "nugget", "fallback", "needle", "hardest"]
HEAVY_TAILS = ["pareto(b=1.2)", "lognorm(s=3)"]


def test_the_optimum_on_the_hardest_distribution():
    env = gym.make("threshgym/SingleTest-v0", n=100, distribution="hardest")
    result = tg.evaluate(tg.solve(env).policy, env, episodes=5000)
    assert result.ratio == pytest.approx(0.911844, abs=result.error)
    assert result.error < 0.0012


def test_a_policy_whose_tests_almost_never_pass():
    """Random thresholds up to 2e8 are nearly blind, so each box is worth about its mean."""
    env = make("several", choose=1, n=10, distribution="pareto(b=1.2)", action="threshold")
    result = tg.evaluate(tg.make_policy("random", env), env, episodes=20_000)
    assert result.ratio == pytest.approx(0.195965, abs=result.error)
    assert result.error < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("distribution", INSTANCES + HEAVY_TAILS)
@pytest.mark.parametrize("name", ["quantile-step", "gambler"])
def test_the_interval_holds_the_exact_ratio(distribution, name):
    env = make(n=10, distribution=distribution)
    policy = tg.make_policy(name, env)
    truth = tg.evaluate(policy, env)
    assert truth.method == "exact"
    results = [tg.evaluate(policy, env, episodes=300, seed=300 * run) for run in range(100)]
    assert sum(abs(each.ratio - truth.ratio) <= each.error for each in results) >= 90


@pytest.mark.parametrize("losses", [0.5, 2, 5, 8, 15, 50])
def test_the_interval_allows_for_rare_large_losses(losses):
    """`losses` of 1,000 episodes lose 0.5, in the mean. Student's interval alone often misses."""
    generator = np.random.default_rng(0)
    samples = [Sample.of(0.5 * (generator.random(1000) < losses / 1000)) for _ in range(400)]
    hits = [abs(sample.mean - 0.5 * losses / 1000) <= sample.error for sample in samples]
    assert np.mean(hits) >= 0.93


def test_a_sample_is_the_same_however_its_figures_arrive():
    figures = np.random.default_rng(0).lognormal(size=90) + 1e6
    pieces = Sample()
    for figure in figures[:10]:
        pieces.add(figure)
    pieces.add_all(figures[10:50])
    pieces.add_all(figures[50:])
    assert vars(pieces) == pytest.approx(vars(Sample.of(figures)))
    student = special.stdtrit(89, 0.975) * figures.std(ddof=1) / np.sqrt(90)
    assert pieces.student_error == pytest.approx(student)


def test_so_many_picks_that_no_table_fits():
    """With every box but one chosen, a blind policy gets their means."""
    env = make("several", n=200, choose=199, distribution="uniform")
    result = tg.evaluate(lambda batch: np.full(len(batch), -1.0), env, episodes=200)
    assert result.value == pytest.approx(199 / 2)


def test_a_problem_too_large_to_solve_is_scored_by_its_rewards(monkeypatch):
    """A real one has millions of steps, so the solver's refusal is put in by hand."""

    def refuse(game):
        raise TooLargeError

    env = make("multi", n=4, distribution="four_point", action="discrete")
    policy = tg.make_policy("random", env)
    monkeypatch.setattr("threshgym.evaluation.simulation.meter_for", refuse)
    result = tg.evaluate(policy, env, episodes=5000)
    assert result.ratio == pytest.approx(tg.evaluate(policy, env).ratio, abs=result.error)
