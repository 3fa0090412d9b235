import itertools

import numpy as np
import pytest
from scipy import stats
from suite.standins import record

from threshgym.suite import Results
from threshgym.suite.statistics import bootstrap_interval, interquartile_mean

SHARES = [0.93, 0.99, 0.5, 0.96, 0.97]


@pytest.mark.parametrize("count", [*range(1, 14), 40])
def test_the_interquartile_mean_is_scipys_trimmed_mean(count):
    scores = np.random.default_rng(count).lognormal(size=count)
    assert interquartile_mean(scores) == pytest.approx(stats.trim_mean(scores, 0.25), rel=1e-14)


def test_the_interval_agrees_with_listing_every_resample():
    scores = np.random.default_rng(1).normal(size=6)
    means = stats.trim_mean(list(itertools.product(scores, repeat=6)), 0.25, axis=1)
    for end, level in zip(bootstrap_interval([scores]), (0.025, 0.975), strict=True):
        least, most = np.quantile(means, [level - 0.005, level + 0.005])
        assert least - 1e-12 <= end <= most + 1e-12


def test_the_interval_is_seeded_and_ignores_the_order_of_seeds():
    scores = np.random.default_rng(2).normal(size=20)
    assert bootstrap_interval([scores]) == bootstrap_interval([scores[::-1]])


def test_the_gap_between_tasks_is_not_taken_for_noise():
    assert bootstrap_interval([[0.5] * 4, [1.0] * 4]) == (0.75, 0.75)


def test_one_seed_gives_no_interval():
    assert bootstrap_interval([[0.9]]) is bootstrap_interval([[0.9, 0.8], [0.7]]) is None


def test_summaries_are_by_task_and_algorithm_and_then_by_algorithm():
    runs = [record("multi-four-point-100", seed=seed, share=1.0) for seed in (1, 0)]
    runs += [record(seed=seed, share=share) for seed, share in enumerate(SHARES)]
    results = Results((record(algo="sac"), *runs))
    ppo, sac, multi = results.summaries
    assert (ppo.median, ppo.iqm) == pytest.approx((0.96, (0.93 + 0.96 + 0.97) / 3))
    assert 0.5 <= ppo.interval[0] < ppo.iqm < ppo.interval[1] <= 0.99 + 1e-12
    assert (sac.algo, sac.interval, [run.seed for run in multi.runs]) == ("sac", None, [0, 1])
    (pooled,) = results.overall
    assert (pooled.task, pooled.algo) == (None, "ppo")
    assert pooled.iqm == pytest.approx(stats.trim_mean([*SHARES, 1, 1], 0.25))


def test_the_table_shows_every_seed_in_lines_that_fit_a_terminal():
    shares = [0.9 + seed / 1000 for seed in range(12)]
    runs = [record("single-exponential-1000", "maskable-ppo", *each) for each in enumerate(shares)]
    text = str(Results(tuple(runs)))
    assert all(f"{share:.4f}" in text for share in shares)
    assert max(map(len, text.splitlines())) <= 88


def test_runs_from_different_library_versions_are_pointed_out():
    runs = [record(seed=seed, versions={"torch": f"2.{seed}", "numpy": "2"}) for seed in (0, 1)]
    assert str(Results(tuple(runs))).endswith("different versions: torch 2.0, 2.1.")
