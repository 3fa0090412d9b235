"""Finding a number among sorted ones, inside a kernel."""

import numpy as np

from threshgym.support.compiled import Floats, inlined


@inlined
def gap_of(points: Floats, target: float) -> int:
    """The gap between the rising `points` that holds `target`, or else the nearest gap.

    Gap i runs from points[i] up to, but not including, points[i + 1].
    """
    first = 0
    span = len(points) - 1
    # Counting comparisons, three at a time, leaves the processor no branch to mispredict.
    while span > 3:
        quarter = span >> 2
        passed = 0
        for probe in range(1, 4):
            passed += points[np.uint64(first + probe * quarter)] <= target
        first += passed * quarter
        span -= 3 * quarter
    passed = 0
    for probe in range(1, span):
        passed += points[np.uint64(first + probe)] <= target
    return first + passed


@inlined
def share_of(points: Floats, gap: int, target: float) -> float:
    """How far along a gap `target` lies, from 0 to 1."""
    start = points[np.uint64(gap)]
    width = points[np.uint64(gap + 1)] - start
    if width <= 0:
        return 0.0
    return min(max((target - start) / width, 0.0), 1.0)


@inlined
def interpolated(values: Floats, gap: int, share: float) -> float:
    """The value that lies `share` of the way from values[gap] to the next."""
    start = values[np.uint64(gap)]
    return start + share * (values[np.uint64(gap + 1)] - start)
