"""Random single-test policies, and their true values by methods that share no code with threshgym.

Each family makes a `Case` from a generator. There are three ways to the truth:

- A policy that ignores the best so far leaves independent expectations, so its value is the mean
  of their maximum.
- So does a policy that changes its test only once the best so far passes a bar, on each side of
  that bar.
- A deterministic policy has 2 ** n histories, which can all be played.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from playing import make
from scipy import special

import threshgym as tg


@dataclass
class Law:
    """A distribution in closed form: its threshold at a quantile, the inverse, and its integral."""

    spec: object
    isf: Callable
    sf: Callable
    tail: Callable
    expected_max: Callable

    def results(self, q):
        """What a positive and a negative test at each quantile leave, and their probabilities."""
        q = np.clip(q, 1e-300, 1 - 1e-9)
        return np.array([self.tail(q) / q, (self.tail(1.0) - self.tail(q)) / (1 - q)]), np.array(
            [q, 1 - q]
        )


def exponential():
    return Law(
        "exponential",
        isf=lambda q: -np.log(q),
        sf=lambda x: np.exp(-np.maximum(x, 0)),
        tail=lambda q: q * (1 - np.log(q)),
        expected_max=lambda n: (1 / np.arange(1, n + 1)).sum(),
    )


def uniform():
    return Law(
        "uniform",
        isf=lambda q: 1 - q,
        sf=lambda x: np.clip(1 - x, 0, 1),
        tail=lambda q: q - q * q / 2,
        expected_max=lambda n: n / (n + 1),
    )


def pareto(b):
    return Law(
        f"pareto(b={b})",
        isf=lambda q: q ** (-1 / b),
        sf=lambda x: np.maximum(x, 1) ** -b,
        tail=lambda q: q ** (1 - 1 / b) / (1 - 1 / b),
        expected_max=lambda n: n * special.beta(n, 1 - 1 / b),
    )


def lognormal(s):
    def expected_max(n):
        scores = np.linspace(-12, 12 + s, 20_001)
        heights = np.exp(s * scores - scores**2 / 2) * special.ndtr(scores) ** (n - 1)
        return n * heights.sum() * (scores[1] - scores[0]) / np.sqrt(2 * np.pi)

    return Law(
        f"lognorm(s={s})",
        isf=lambda q: np.exp(-s * special.ndtri(q)),
        sf=lambda x: special.ndtr(-np.log(np.maximum(x, 1e-300)) / s),
        tail=lambda q: np.exp(s * s / 2) * special.ndtr(s + special.ndtri(q)),
        expected_max=expected_max,
    )


def atoms(values, probs):
    """Values from the highest down."""
    knots = np.append(0, np.cumsum(probs))
    tails = np.append(0, np.cumsum(values * probs))
    return Law(
        {"values": values.tolist(), "probs": probs.tolist()},
        isf=lambda q: values[np.clip(np.searchsorted(knots, q) - 1, 0, len(values) - 1)],
        sf=lambda x: knots[np.searchsorted(-values, -x, side="right")],
        tail=lambda q: np.interp(q, knots, tails),
        expected_max=lambda n: -np.diff(np.maximum(1 - knots, 0) ** n) @ values,
    )


def any_law(generator):
    kind = generator.integers(6)
    if kind == 0:
        return uniform()
    if kind == 1:
        return pareto(generator.choice([1.1, 1.2, 1.5, 3.0]))
    if kind == 2:
        return lognormal(generator.choice([0.5, 1.0, 3.0]))
    if kind == 3:
        count = generator.choice([4, 30, 500])
        values = -np.sort(-generator.lognormal(size=count))
        return atoms(values, generator.dirichlet(np.ones(count)))
    return exponential()


def quantile_at(level, n):
    """The quantile that an action tests, as docs/environments.md gives it."""
    level = np.clip(level, -1, 1)
    return np.maximum((1 - level) ** 3 / ((1 - level) ** 3 + n * (1 + level) ** 3), 1e-9 / n)


def quantile_of(law, threshold, n):
    """The quantile that a threshold tests. One above every value tests nothing."""
    q = law.sf(threshold)
    return np.where(q > 0, np.maximum(q, 1e-9 / n), 0.0)


# Slices of a normal distribution: the middle of each, and its probability.
EDGES = np.linspace(-7.5, 7.5, 6001)
SCORES = (EDGES[1:] + EDGES[:-1]) / 2
SLICES = np.diff(special.ndtr(EDGES))


class Outcome:
    """The distribution of the expectation that one random test leaves."""

    def __init__(self, law, quantiles, weights):
        worths, odds = law.results(quantiles)
        order = np.argsort(worths, axis=None)
        self.worths = worths.ravel()[order]
        masses = (odds * weights / weights.sum()).ravel()[order]
        self._above = np.append(np.cumsum(masses[::-1])[::-1], 0.0)

    def above(self, points):
        return self._above[np.searchsorted(self.worths, points, side="right")]


def mean_best(steps, start=0.0, bar=np.inf):
    """The mean of the last best, from a best of `start`.

    Each step is a pair of outcomes: of the test made up to a best of `bar`, and above it.
    """
    worths = [outcome.worths for outcome in {each for step in steps for each in step}]
    points = np.unique(np.concatenate([*worths, [start, min(bar, 1e300)]]))
    points = points[points >= start]
    # The probability that the best is above each point. It keeps its digits in a heavy tail.
    above = np.zeros(len(points))
    last_low = np.searchsorted(points, bar, side="right") - 1
    tails = {outcome: outcome.above(points) for step in steps for outcome in step}
    for low, high in steps:
        past_bar = above[last_low] if last_low >= 0 else 1.0
        in_low = 1 - np.maximum(above, past_bar)
        in_high = np.maximum(past_bar - above, 0)
        above = above + in_low * tails[low] + in_high * tails[high]
    return start + np.diff(points) @ above[:-1]


def all_histories(law, n, quantile, left, best):
    """The mean of the last best, when `quantile(bests, left)` gives each test."""
    bests, visits = np.array([best]), np.ones(1)
    for remaining in range(left, 0, -1):
        worths, odds = law.results(quantile(bests, remaining))
        bests, groups = np.unique(np.maximum(bests, worths), return_inverse=True)
        visits = np.bincount(groups.ravel(), (visits * odds).ravel())
    return visits @ bests


@dataclass
class Case:
    """A policy in an env. `final(left, best)` is the true mean of the last best from a state."""

    name: str
    law: Law
    n: int
    action: str
    policy: object
    final: Callable
    is_random: bool = True
    bar: float = np.inf

    def __post_init__(self):
        self.env = make(n=self.n, distribution=self.law.spec, action=self.action)
        self.prophet = self.law.expected_max(self.n)
        if self.policy == "random":
            self.policy = tg.make_policy("random", self.env)

    def value(self, left, observed_best=0.0):
        """The true dense rewards to come. At the start they are the ratio."""
        return self.final(left, observed_best * self.prophet) / self.prophet - observed_best


def gaussian_case(law, n, means, std, action="quantile", bar=np.inf, high_means=None):
    """A normal draw around `means[left - 1]`, or `high_means` once the observed best is > `bar`."""
    high_means = means if high_means is None else high_means

    def normal(observations):
        stage = np.rint(observations[:, 1] * n).astype(int) - 1
        return np.where(observations[:, 0] > bar, high_means[stage], means[stage]), std

    def outcome(mean):
        if action == "quantile":
            return Outcome(law, quantile_at(mean + std * SCORES, n), SLICES)
        if isinstance(law.spec, dict):
            thresholds = np.append(law.spec["values"][::-1], np.inf)
            weights = np.diff(special.ndtr((thresholds - mean) / std), prepend=0)
            return Outcome(law, law.sf(thresholds), weights)
        return Outcome(law, quantile_of(law, mean + std * SCORES, n), SLICES)

    outcomes = {mean: outcome(mean) for mean in {*means, *high_means}}
    steps = [(outcomes[low], outcomes[high]) for low, high in zip(means, high_means, strict=True)]

    def final(left, best):
        return mean_best(steps[:left][::-1], best, bar * law.expected_max(n))

    name = f"{action} {means[-1]:.4g} +/- {std:.2g}, bar {bar:.4g}"
    return Case(name, law, n, action, tg.gaussian_policy(normal), final, bar=bar)


def random_thresholds_case(law, n):
    low, high = law.isf(1.0), law.isf(1e-9 / n)
    edges = low + (high - low) * np.append(0, np.geomspace(1e-14, 1, 30_001))
    outcome = Outcome(law, quantile_of(law, (edges[1:] + edges[:-1]) / 2, n), np.diff(edges))

    def final(left, best):
        return mean_best([(outcome, outcome)] * left, best)

    return Case("random thresholds", law, n, "threshold", "random", final)


def deterministic_case(name, law, n, function):
    def quantile(bests, left):
        seen = np.column_stack([bests / law.expected_max(n), np.full(len(bests), left / n)])
        return quantile_at(function(seen.astype(np.float32))[:, 0], n)

    def final(left, best):
        return all_histories(law, n, quantile, left, best)

    return Case(name, law, n, "quantile", function, final, is_random=False)


def _log_uniform(generator, low, high):
    return np.exp(generator.uniform(np.log(low), np.log(high)))


def steady_gaussian(generator):
    n = generator.choice([2, 5, 10, 20, 100], p=[0.2, 0.3, 0.25, 0.2, 0.05])
    means = np.full(n, generator.uniform(-0.6, 0.4))
    return gaussian_case(any_law(generator), n, means, _log_uniform(generator, 1e-4, 1))


def drifting_gaussian(generator):
    n = generator.integers(2, 9)
    means = generator.uniform(-0.5, 0.2) + _log_uniform(generator, 1e-3, 0.5) * np.arange(n) / n
    return gaussian_case(any_law(generator), n, means, _log_uniform(generator, 1e-4, 0.3))


def gaussian_thresholds(generator):
    law, n = any_law(generator), generator.integers(2, 13)
    mean = law.isf(generator.uniform(0.2, 1.5) / n)
    std = mean * _log_uniform(generator, 1e-3, 0.5)
    return gaussian_case(law, n, np.full(n, mean), std, "threshold")


def jumping_gaussian(generator):
    law, n = any_law(generator), generator.integers(3, 9)
    low, high = generator.uniform(-0.4, 0.3, 2)
    std = _log_uniform(generator, 3e-3, 0.2)
    # The bar lies among the states that the policy reaches, and splits no slice of the draws.
    score = EDGES[np.searchsorted(EDGES, generator.normal())]
    passed = law.results(quantile_at(low + std * score, n))[0][0]
    # Below an atom's own value, rounding cannot decide which side of the bar it is on.
    bar = passed / law.expected_max(n) * (1 - 1e-6 * isinstance(law.spec, dict))
    return gaussian_case(law, n, np.full(n, low), std, bar=bar, high_means=np.full(n, high))


def heavy_random(generator):
    if generator.random() < 0.7:
        law = pareto(generator.choice([1.05, 1.1, 1.2, 1.5, 2.0]))
    else:
        law = lognormal(generator.choice([2.0, 3.0]))
    return random_thresholds_case(law, generator.integers(2, 16))


def _continuous_law(generator):
    while isinstance((law := any_law(generator)).spec, dict):
        pass
    return law


def _network(generator):
    """A small random network whose test rises with the best so far, so that it has many states."""
    first = generator.normal(size=(2, 8)) * 2
    last = generator.normal(size=(8, 1)) * _log_uniform(generator, 1e-3, 0.05)
    slope, offset = _log_uniform(generator, 0.02, 0.6), generator.uniform(-0.5, 0.1)
    drift = generator.uniform(0.02, 0.3)

    def network(seen):
        seen = seen.astype(np.float64)
        trend = offset + slope * np.tanh(seen[:, :1] / 2) - drift * seen[:, 1:]
        return trend + np.maximum(np.tanh(seen @ first), -0.3) @ last

    return network


def smooth_deterministic(generator):
    return deterministic_case("network", _continuous_law(generator), 17, _network(generator))


def jumping_deterministic(generator):
    network = _network(generator)
    bars = generator.uniform(0.6, 1.4, generator.integers(1, 5))
    jumps = generator.uniform(-0.1, 0.3, (len(bars), 1))
    # Half of the policies move their bars as the boxes run out.
    shift = generator.choice([0.0, 0.2])

    def policy(seen):
        return network(seen) + (seen[:, :1] > bars + shift * seen[:, 1:]) @ jumps

    return deterministic_case(f"{len(bars)} jumps", _continuous_law(generator), 17, policy)


FAMILIES = (
    steady_gaussian,
    drifting_gaussian,
    gaussian_thresholds,
    jumping_gaussian,
    heavy_random,
    smooth_deterministic,
    jumping_deterministic,
)
