"""How large the table of an env with discrete actions may be, and when it is sure to be larger."""

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game

# States times actions. Each takes about 60 bytes while the table is built.
MOST_PAIRS = 8_000_000


def action_count(game: Game) -> int:
    """How many discrete actions the game has."""
    return game.menu_targets * len(game.menu)


def outgrows_table(game: Game, earlier: int, states: Episodes) -> bool:
    """Whether the table is sure to pass its limit, judged early.

    `earlier` counts the states of the stages so far, and `states` are distinct ones of the next.
    Every later stage has at least as many, since some result of some action leads each of them to
    a state of its own: a wasted retest, or a negative test of the lowest threshold.
    """
    lasting = len(states)
    if game.problem.distributions:
        # Here a later box may be sure to beat a state. It cannot if that is above its mean.
        highest_mean = max(law.mean for law in game.problem.distributions.counts)
        lasting = int(np.count_nonzero(states.best_tested() >= highest_mean))
    later_stages = int(states.slots["tests_left"].max(initial=0))
    return (earlier + len(states) + later_stages * lasting) * action_count(game) > MOST_PAIRS
