"""Tail expectations and the expected maximum, against closed forms and high-precision sums."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import threshgym as tg

QUANTILES = np.array([1e-12, 1e-9, 1e-6, 1e-3, 0.0123, 0.3, 0.77, 0.999999, 1.0])

# The integral of isf from 0 to q, at scale 1.
TAILS = {
    "exponential(": lambda q: q * (1 - np.log(q)),
    "uniform(": lambda q: q - q * q / 2,
    "pareto(b=1.2, ": lambda q: 6 * q ** (1 / 6),
    "pareto(b=1.01, ": lambda q: 101 * q ** (1 / 101),
    "lognorm(s=2, ": lambda q: np.exp(2) * special.ndtr(2 + special.ndtri(q)),
    "gamma(a=2.5, ": lambda q: 2.5 * special.gammaincc(3.5, special.gammainccinv(2.5, q)),
    "weibull_min(c=0.7, ": lambda q: special.gamma(17 / 7) * special.gammaincc(17 / 7, -np.log(q)),
    "fisk(c=3, ": lambda q: special.beta(2 / 3, 4 / 3) * special.betainc(2 / 3, 4 / 3, q),
    "f(dfn=2, dfd=6, ": lambda q: 4.5 * q ** (2 / 3) - 3 * q,
}


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("opening", TAILS)
def test_tails_match_closed_forms_at_every_scale(opening, scale):
    law = tg.make_distribution(f"{opening}scale={scale})")
    np.testing.assert_allclose(law.tail(QUANTILES), scale * TAILS[opening](QUANTILES), rtol=1e-8)


@pytest.mark.parametrize("n", [1, 2, 100, 1_000_000])
@pytest.mark.parametrize(
    ("spec", "exact"),
    [
        ("exponential(scale=1e-6)", lambda n: 1e-6 * mpmath.harmonic(n)),
        ("uniform(scale=1e6)", lambda n: 1e6 * n / (n + 1)),
        ("pareto(b=1.2)", lambda n: n * mpmath.beta(n, mpmath.mpf(1) / 6)),
    ],
)
def test_expected_max_matches_closed_forms(spec, exact, n):
    assert tg.make_distribution(spec).expected_max(n) == pytest.approx(float(exact(n)), rel=1e-8)


@pytest.mark.parametrize("n", [1, 100, 100_000])
@pytest.mark.parametrize("frozen", [stats.poisson(3), stats.geom(0.01), stats.nbinom(5, 0.2)])
def test_unbounded_discrete_laws_keep_their_tail(frozen, n):
    exact = -np.expm1(n * np.log1p(-frozen.sf(np.arange(20_000)).clip(max=1 - 1e-16))).sum()
    assert tg.make_distribution(frozen).expected_max(n) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    "frozen", [stats.foldnorm(2), stats.geninvgauss(2.3, 1.5), stats.argus(1), stats.irwinhall(3)]
)
def test_laws_with_no_formula_for_their_quantiles(frozen):
    law, quantiles = tg.make_distribution(frozen), np.array([1e-4, 0.01, 0.5, 0.99])
    assert law.mean == pytest.approx(frozen.mean(), rel=1e-9)
    np.testing.assert_allclose(frozen.sf(law.isf(quantiles)), quantiles, rtol=1e-7)


def test_a_users_own_density_is_enough():
    class Lomax(stats.rv_continuous):
        def _pdf(self, x, b):
            return b * (1 + x) ** (-b - 1)

    law = tg.make_distribution(Lomax(a=0)(1.2))
    exact = 6 * QUANTILES ** (1 / 6) - QUANTILES
    np.testing.assert_allclose(law.tail(QUANTILES), exact, rtol=1e-8)
    with pytest.raises(tg.InputError, match="infinite mean"):
        tg.make_distribution(Lomax(a=0)(0.9))


def test_a_discrete_power_law_keeps_its_mean():
    exact = special.zeta(1.5) / special.zeta(2.5)
    assert tg.make_distribution("zipf(a=2.5)").mean == pytest.approx(exact, rel=1e-8)


def test_a_narrow_interval_does_not_cancel():
    law = tg.make_distribution("exponential")
    for top in (1e-7, 0.25 - 1e-14, 0.6):
        assert law.mean_between(top, top * (1 + 1e-12)) == pytest.approx(-np.log(top), rel=1e-10)


@pytest.mark.parametrize("frozen", [stats.expon(), stats.pareto(1.2), stats.gamma(0.3)])
def test_a_threshold_tests_the_mass_that_scipy_puts_above_it(frozen):
    thresholds = frozen.isf(np.geomspace(1e-14, 0.99, 200))
    masses = tg.make_distribution(frozen).mass_above(thresholds)
    np.testing.assert_allclose(masses, frozen.sf(thresholds), rtol=1e-9)


def test_a_large_sample_is_searched_like_a_sorted_array():
    generator = np.random.default_rng(0)
    samples = np.sort(generator.lognormal(size=5000).round(2))
    law, picks = tg.make_distribution({"samples": samples}), generator.choice(samples, 200)
    quantiles = law.mass_above(picks)
    np.testing.assert_allclose(quantiles, [(samples >= pick).mean() for pick in picks])
    np.testing.assert_array_equal(law.isf(quantiles), picks)
    above = [samples[samples >= pick].mean() for pick in picks]
    np.testing.assert_allclose(law.mean_between(0, quantiles), above)
    np.testing.assert_allclose(law.pass_quantile(above), quantiles)
