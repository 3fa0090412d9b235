"""The gambler's stopping rule, and the best tests fixed in advance.

Both rest on one recurrence. With k boxes to come, and c to fall back on if all are turned down,

    W[k](c) = max over q of S(q) + (1 - q) W[k-1](c),    W[0](c) = c,

and the best q is the mass above W[k-1](c). The gambler gets W[n](0). Fixed tests fall back on the
box that failed the highest threshold. Put that box first: they get the most, over its quantile q,
of S(q) + (1 - q) W[n-1](lo(q)).
"""

import heapq

import numpy as np

from threshgym.support.compiled import Floats, Ints, flat, kernel

# The search stops once no first test can be better by this share.
TOLERANCE = 1e-13


class Stopping:
    """Stopping rules with tests at rising `quantiles`, given S at each and the law's mean."""

    def __init__(self, quantiles: Floats, tails: Floats, mean: float) -> None:
        self._quantiles = flat(quantiles)
        self._tails = flat(tails)
        self._mean = mean
        # The mean value between each quantile and the one before, negated so that it rises.
        cell_means = np.diff(tails, prepend=0.0) / np.diff(quantiles, prepend=0.0)
        self._costs = np.maximum.accumulate(-cell_means)

    def worth(self, boxes: int, fallback: float) -> Floats:
        """W[k](fallback) for k from 0 to `boxes`."""
        worth = np.full(boxes + 1, float(fallback))
        _climb(self._quantiles, self._tails, self._costs, worth)
        return worth

    def tests(self, thresholds: Floats | float) -> Ints:
        """The index of the best test for a gambler who gets each threshold by going on."""
        return np.maximum(np.searchsorted(self._costs, -thresholds, side="right") - 1, 0)

    def low(self, test: int) -> float:
        """lo(q): the expectation of a box that has failed this test."""
        quantile = self._quantiles[test]
        if quantile >= 1:
            return 0.0
        return max(self._mean - self._tails[test], 0.0) / (1 - quantile)

    def best_first_test(self, boxes: int) -> int:
        """The index of the first of the best `boxes` fixed tests.

        The value has local peaks. But W is convex, so between two tests it lies under its chord,
        which bounds every test between them. The most promising range is split until none is left.
        """
        later: dict[int, float] = {}

        def value(test: int) -> float:
            later[test] = self.worth(boxes - 1, self.low(test))[-1]
            return self._value(test, later[test])

        last = len(self._quantiles) - 1
        best = max((value(test), test) for test in (0, last))
        # The heap holds each range under minus its bound, so the most promising comes first.
        ranges = [(-np.inf, 0, last)] if last > 1 else []
        while ranges and -ranges[0][0] > best[0] * (1 + TOLERANCE):
            _, start, end = heapq.heappop(ranges)
            middle = (start + end) // 2
            best = max(best, (value(middle), middle))
            for low, high in ((start, middle), (middle, end)):
                if high - low > 1:
                    heapq.heappush(ranges, (-self._bound(low, high, later), low, high))
        return best[1]

    def _value(self, test: int, later: float) -> float:
        return float(self._tails[test] + (1 - self._quantiles[test]) * later)

    def _bound(self, start: int, end: int, later: dict[int, float]) -> float:
        run = self.low(start) - self.low(end)
        # W rises more slowly than its fallback. The clip keeps 1 - slope, a divisor, above 0.
        slope = np.clip((later[start] - later[end]) / run, 0, 1 - 1e-15) if run > 0 else 0.0
        level = later[start] - slope * self.low(start)
        # Under the chord the value is (1 - slope) S(q) - level q plus a constant: concave in q.
        test = int(np.clip(self.tests(level / (1 - slope)), start, end))
        return self._value(test, level + slope * self.low(test))


@kernel
def _climb(quantiles: Floats, tails: Floats, costs: Floats, worth: Floats) -> None:
    test = len(quantiles) - 1
    for boxes in range(1, len(worth)):
        bar = worth[boxes - 1]
        # The bar only rises, so the test only moves up, in strides that halve.
        stride = test if test and -costs[test] < bar else 0
        while stride:
            if test >= stride and -costs[test - stride + 1] < bar:
                test -= stride
            else:
                stride //= 2
        worth[boxes] = max(tails[test] + (1 - quantiles[test]) * bar, bar)
