"""Mixtures, and the prophets of different laws and of several picks."""

from collections import Counter

import numpy as np
import pytest
from scipy import integrate, stats

import threshgym as tg
from threshgym.distributions.largest import expected_largest
from threshgym.distributions.mixture import Mixture

CASES = {
    "rising": [stats.expon(scale=1 + box / 8) for box in range(8)],
    "apart": [stats.uniform(0, 1), stats.uniform(3, 2), stats.uniform(4, 0.01)],
    "heavy": [stats.pareto(1.5), stats.lognorm(2), stats.gamma(0.3, loc=2)],
    "scales": [stats.expon(scale=1e-4), stats.expon(scale=1e5), stats.beta(0.5, 0.5)],
    "atoms": [stats.expon(), stats.binom(4, 0.3), stats.bernoulli(0.5), stats.uniform(0, 2)],
}


def mixture(laws):
    return Mixture(Counter(map(tg.make_distribution, laws)), "mixed")


@pytest.mark.parametrize("laws", CASES.values(), ids=CASES)
def test_the_mixture_has_the_mean_chance_of_passing(laws):
    law = mixture(laws).law
    thresholds = np.concatenate([each.isf([1e-6, 1e-3, 0.1, 0.37, 0.9]) for each in laws])
    passing = [
        each.sf(thresholds) + (each.pmf(thresholds) if hasattr(each, "pmf") else 0) for each in laws
    ]
    assert law.mass_above(thresholds) == pytest.approx(np.mean(passing, axis=0), rel=2e-6, abs=1e-9)
    assert law.mean == pytest.approx(np.mean([each.mean() for each in laws]), rel=1e-8)


@pytest.mark.parametrize("laws", CASES.values(), ids=CASES)
def test_the_expected_maximum_of_different_laws(laws):
    def some_above(threshold):
        with np.errstate(divide="ignore"):
            return -np.expm1(sum(np.log1p(-each.sf(threshold)) for each in laws))

    ends = [each.isf([1 - 1e-15, 0.5, 1e-2, 1e-5, 1e-15]) for each in laws]
    edges = np.unique([*range(6), *np.concatenate(ends), np.inf])
    truth = integrate.tanhsinh(some_above, edges[:-1], edges[1:], atol=1e-13).integral.sum()
    assert mixture(laws).expected_max() == pytest.approx(truth, rel=1e-8)


@pytest.mark.parametrize(("n", "count"), [(5, 2), (100, 3), (100, 99), (100_000, 30_000)])
def test_the_largest_few_of_laws_with_closed_forms(n, count):
    places = np.arange(1, count + 1)
    uniform, exponential = map(tg.make_distribution, ["uniform", "exponential"])
    assert expected_largest(uniform, n, count) == pytest.approx((1 - places / (n + 1)).sum(), 1e-10)
    gaps = np.minimum(count / np.arange(1, n + 1), 1)
    assert expected_largest(exponential, n, count) == pytest.approx(gaps.sum(), 1e-10)
