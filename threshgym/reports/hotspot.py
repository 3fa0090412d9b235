"""The part of a profile's map where regret is most concentrated."""

from typing import NamedTuple

import numpy as np

from threshgym.evaluation.profile import Profile
from threshgym.support.compiled import Floats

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
    regrets = profile.regrets / profile.regrets.sum()
    visits = profile.visits / profile.visits.sum()
    # The small charge for each cell keeps the block from spreading over states never reached.
    excess = regrets - visits - 0.05 / visits.size
    rows, columns, gain = _best_block(excess)
    if gain < LEAST_EXCESS:
        return None
    block = (rows, columns)
    return Hotspot(rows, columns, float(regrets[block].sum()), float(visits[block].sum()))


def _best_block(cells: Floats) -> tuple[slice, slice, float]:
    """The rows and columns of the rectangle with the largest sum, and that sum."""
    # corners[i, j] sums the rows before i and the columns before j.
    corners = np.pad(cells.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    # strips[a, b, j] sums the rows from a up to b, and the columns before j.
    strips = corners[None] - corners[:, None]
    # The best block that ends at column j starts where the strip's sum was lowest.
    gains = strips - np.minimum.accumulate(strips, axis=2)
    # A strip needs a < b.
    gains[np.tril_indices(len(corners))] = 0
    first_row, end_row, end_column = map(int, np.unravel_index(gains.argmax(), gains.shape))
    first_column = int(strips[first_row, end_row, : end_column + 1].argmin())
    return slice(first_row, end_row), slice(first_column, end_column), float(gains.max())
