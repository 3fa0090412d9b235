"""What a gambler's unused picks are worth, when they go to the best boxes that failed.

With j picks unused at the end, they get the j highest expectations lo(q) among the failed tests.
Take each step between two neighbouring values of lo. If N boxes failed with a lo above that step,
min(j, N) of the picks climb it. So the mean of min(j, N) is needed for every step, and a pass
forward over the picks left and N finds it.
"""

import numpy as np

from threshgym.support.compiled import Floats
from threshgym.support.progress import track

# Numbers of picks left that are less likely than this are not followed.
NEGLIGIBLE = 1e-15

# In boxes, times numbers of picks left, times values of N, times steps: a few seconds.
MOST_WORK = 1_000_000_000


def extra_worth(tests: Floats, menu: Floats, lows: Floats) -> float | None:
    """The mean of what unused picks get above the lowest lo, or None if that takes too long.

    `tests[r - 1, p]` is the quantile tested with r boxes and p picks left. It is one of the rising
    `menu`, and `lows` has lo at each of those.
    """
    # A first pass, which counts nothing, finds how many picks can go unused.
    fewest, ends, followed = _follow(tests, menu[:1], 0)
    if not len(ends):
        return 0.0
    most_unused = fewest + len(ends) - 1
    if followed * (most_unused + 1) * len(menu) > MOST_WORK:
        return None
    fewest, ends, _ = _follow(tests, menu[:-1], most_unused)
    unused = fewest + np.arange(len(ends))
    climbers = np.minimum.outer(unused, np.arange(most_unused + 1))
    return float(np.einsum("pns,pn,s->", ends, climbers, -np.diff(lows)))


def _follow(tests: Floats, steps: Floats, cap: int) -> tuple[int, Floats, int]:
    """The joint probabilities at the end, by picks left, N up to `cap`, and step.

    A failed test counts towards a step if its quantile is at most the step's. The first row is
    for the number of picks returned first. Last comes the count of rows that were followed.
    """
    fewest = tests.shape[1] - 1
    joint = np.zeros((1, cap + 1, len(steps)))
    joint[0, 0] = 1.0
    followed = 0
    for row in track(range(len(tests) - 1, -1, -1), "Solving"):
        passing = tests[row, fewest : fewest + len(joint), None, None]
        failed = (1 - passing) * joint
        counted = failed[:, :-1] * (passing <= steps)
        failed[:, :-1] -= counted
        failed[:, 1:] += counted
        after = np.zeros((len(joint) + 1, *joint.shape[1:]))
        after[:-1] = passing * joint
        after[1:] += failed

        # Once every pick is used, none can be left over.
        likely = after[:, :, 0].sum(axis=1) > NEGLIGIBLE
        likely[0] &= fewest > 1
        (kept,) = likely.nonzero()
        if not len(kept):
            return 0, joint[:0], followed
        joint = after[kept[0] : kept[-1] + 1]
        fewest += int(kept[0]) - 1
        followed += len(joint)
    return fewest, joint, followed
