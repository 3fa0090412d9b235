"""The part of a profile's map where regret is most concentrated."""

from typing import NamedTuple

import numpy as np

from threshgym.evaluation.profile import Profile

# A regret below this is within the accuracy of the solver's grid.
NEGLIGIBLE = 5e-6

# A block is worth pointing at if its share of the regret exceeds its share of tests by this much.
LEAST_EXCESS = 0.1


class Hotspot(NamedTuple):
    """A block of cells, and its shares of all regret and of all tests."""

    rows: slice
    columns: slice
    regret: float
    visits: float


def loses(profile: Profile) -> bool:
    """Whether there is any regret to locate."""
    return profile.regret is not None and profile.regret >= NEGLIGIBLE


def hotspot(profile: Profile) -> Hotspot | None:
    """The block whose share of the regret most exceeds its share of the tests, if by much."""
    if profile.regrets is None or not loses(profile):
        return None
    regrets, visits = profile.regrets / profile.regrets.sum(), profile.visits / profile.visits.sum()
    # The small charge for each cell keeps the block from spreading over states never reached.
    excess = regrets - visits - 0.05 / visits.size
    corners = np.pad(excess.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    # strips[a, b, j] sums the rows from a up to b, and the columns up to j.
    strips = corners[None] - corners[:, None]
    gains = strips - np.minimum.accumulate(strips, axis=2)
    gains[np.tril_indices(len(corners))] = 0
    first, last, end = map(int, np.unravel_index(gains.argmax(), gains.shape))
    if gains.max() < LEAST_EXCESS:
        return None
    block = slice(first, last), slice(int(strips[first, last, : end + 1].argmin()), end)
    return Hotspot(*block, float(regrets[block].sum()), float(visits[block].sum()))
