"""What a single action gives away: V*(s) - Q*(s, a). Along a policy these add up to its regret."""

from typing import TYPE_CHECKING

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.support.compiled import Floats, Ints

if TYPE_CHECKING:
    from threshgym.optimum.plan import Plan


def regrets(plan: "Plan", episodes: Episodes, positions: Ints, cuts: Floats) -> Floats:
    """The regret of each test, in units of ratio."""
    futures, chances = episodes.branch(positions, cuts)
    # A result that cannot happen leaves an empty interval, so its parent stands in for it.
    rows = np.arange(3 * len(episodes))
    rows[len(episodes) :][chances == 0] %= len(episodes)
    worth = plan.worth(Episodes.joined([episodes, futures]).take(rows)).reshape(3, -1)
    after = (chances.reshape(2, -1) * worth[1:]).sum(axis=0)
    return (worth[0] - after) / plan.game.problem.expected_max
