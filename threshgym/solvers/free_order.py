"""The free-order optimum of a tiny case, by memoised search over multisets of intervals."""

import math

from threshgym.support.compiled import Floats

Span = tuple[int, int]

MOST_WORK = 3_000_000
DEEPEST_SEARCH = 200


def is_tiny(cells: int, n: int, budget: int, times: int = 1) -> bool:
    """Whether so many searches take seconds at most, by a bound on their states and tests."""
    budget = min(budget, n * (cells - 1))
    if budget > DEEPEST_SEARCH:
        return False
    spans = cells * (cells + 1) // 2
    most_tested = min(n, budget)
    states = sum(math.comb(spans + k - 1, k) * (budget - k + 1) for k in range(most_tested + 1))
    return times * states * cells * (most_tested + 1) <= MOST_WORK


class Search:
    """The optimum with tests at `edges`, where `means[i, j]` is the mean between two of them."""

    def __init__(self, edges: Floats, means: Floats, n: int, budget: int) -> None:
        self._edges = edges.tolist()
        self._means = means.tolist()
        self._n = n
        self._whole = (0, len(edges) - 1)
        self._known: dict[tuple[tuple[Span, ...], int], tuple[float, Span, int]] = {}
        self.value = self.best((), budget)[0]

    def best(self, tested: tuple[Span, ...], tests_left: int) -> tuple[float, Span, int]:
        """The value of a state, the span of the box to test, and the edge to test it at.

        `tested` holds the spans, in order, of the boxes of which something is known.
        """
        candidates = sorted({*tested, self._whole} if len(tested) < self._n else {*tested})
        if not tests_left or all(bottom - top == 1 for top, bottom in candidates):
            value = max(self._means[top][bottom] for top, bottom in candidates)
            return value, candidates[0], candidates[0][1]
        if (tested, tests_left) not in self._known:
            tests = [(span, cut) for span in candidates for cut in range(span[0] + 1, span[1])]
            self._known[tested, tests_left] = max(
                (self._after(tested, tests_left - 1, span, cut), span, cut) for span, cut in tests
            )
        return self._known[tested, tests_left]

    def _after(self, tested: tuple[Span, ...], tests_left: int, span: Span, cut: int) -> float:
        """The mean value after a test of the box in `span`."""
        edges = self._edges
        top, bottom = span
        others = list(tested)
        if span != self._whole:
            others.remove(span)
        positive = self.best(tuple(sorted([*others, (top, cut)])), tests_left)[0]
        negative = self.best(tuple(sorted([*others, (cut, bottom)])), tests_left)[0]
        passing = (edges[cut] - edges[top]) / (edges[bottom] - edges[top])
        return negative + passing * (positive - negative)
