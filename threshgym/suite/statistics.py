"""The interquartile mean and its bootstrap interval, for the few seeds that RL can afford."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from threshgym.support.compiled import Floats

RESAMPLES = 10_000


def interquartile_mean(scores: ArrayLike) -> float:
    """The mean of what is left when a quarter, rounded down, is dropped from each end."""
    return float(_middle_mean(np.asarray(scores, np.float64)))


def bootstrap_interval(groups: Sequence[Sequence[float]]) -> tuple[float, float] | None:
    """A 95% percentile interval for the interquartile mean of all the scores in `groups`.

    Each group is one task's seeds, and is resampled apart from the others. A lone seed shows
    nothing of the spread, and then there is no interval.
    """
    if min(map(len, groups)) < 2:
        return None
    rng = np.random.default_rng(0)
    draws = [rng.choice(sorted(group), (RESAMPLES, len(group))) for group in groups]
    low, high = np.quantile(_middle_mean(np.hstack(draws)), [0.025, 0.975])
    return float(low), float(high)


def _middle_mean(scores: Floats) -> Floats:
    """The interquartile mean along the last axis."""
    count = scores.shape[-1]
    dropped = count // 4
    return np.sort(scores)[..., dropped : count - dropped].mean(axis=-1)
