"""Small finite distributions, and an exhaustive search over yes/no questions about a box."""

import functools
import itertools

import numpy as np

from threshgym.distributions import Finite
from threshgym.support.compiled import Floats

LAWS_OF_EACH_SIZE = 8


def small_laws(sizes: tuple[int, ...] = (3, 4, 5)) -> list[Finite]:
    """Seeded random distributions with these numbers of values."""
    # RandomState's stream is frozen, where a Generator's may change with NumPy's version.
    generator = np.random.RandomState(2023)
    laws = []
    for size in np.repeat(sizes, LAWS_OF_EACH_SIZE):
        weights = generator.randint(1, 20, size)
        values = np.cumsum(generator.randint(1, 30, size)) - 1
        laws.append(Finite(values, weights / weights.sum()))
    return laws


def every_subset(law: Finite) -> Floats:
    """The questions "is the value in this set?", as rows of each value's probability of a yes."""
    return np.array(list(itertools.product((0.0, 1.0), repeat=len(law.values))))


def probability_tests(law: Finite, parts: int) -> Floats:
    """The tests at every threshold, and those that split a value's mass into `parts` shares."""
    cuts = np.arange(len(law.values) * parts) / parts
    return np.clip(np.arange(1, len(law.values) + 1) - cuts[:, None], 0, 1)


def best_value(law: Finite, n: int, questions: Floats) -> float:
    """The optimum when each of n boxes is asked one of `questions`, by trying them all."""
    # The axes are the question, its answer (yes or no), and the box's value.
    masses = np.stack([questions, 1 - questions], axis=1) * law.probs
    probabilities = masses.sum(axis=2)
    means = masses @ law.values / np.where(probabilities > 0, probabilities, 1)
    # For each question, the probability of each answer and what the box is then worth.
    answers = np.stack([probabilities, means], axis=2).tolist()

    @functools.cache
    def worth(left: int, best: float) -> float:
        if not left:
            return best
        return max(
            sum(probability * worth(left - 1, max(best, mean)) for probability, mean in outcomes)
            for outcomes in answers
        )

    return float(worth(n, 0.0))
