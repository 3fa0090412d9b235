"""What a single action gives away: V*(s) - Q*(s, a). Along a policy these add up to its regret."""

import abc

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.slots import LEADER, LEDGER, Records
from threshgym.support.compiled import Floats, Ints, kernel

# Few enough that their copies stay in the processor's cache.
ROWS_AT_ONCE = 2048
BOXES_AT_ONCE = 50_000

# In free order, the next leader is one of this many best boxes.
RIVALS = 2


class Valuation(abc.ABC):
    """A value for every state of a game."""

    # Whether `worth` looks at more boxes than the current one and those that lead.
    reads_ledger = False

    @abc.abstractmethod
    def worth(self, episodes: Episodes) -> Floats:
        """The expected value of what is chosen at the end, under best play from each state.

        It may be asked about the result of a test that cannot happen, and can answer anything.
        """

    def regrets(self, episodes: Episodes, positions: Ints, cuts: Floats) -> Floats:
        """The function `regrets`, or a quicker way to the same numbers."""
        return regrets(self, episodes, positions, cuts)


def regrets(valuation: Valuation, episodes: Episodes, positions: Ints, cuts: Floats) -> Floats:
    """The regret of each test, in units of ratio. It is 0 where no test is left."""
    losses = np.zeros(len(episodes))
    (playing,) = episodes.slots["tests_left"].nonzero()
    at_once = ROWS_AT_ONCE
    if valuation.reads_ledger:
        at_once = max(BOXES_AT_ONCE // episodes.boxes.shape[1], 1)
    prophet = episodes.game.problem.expected_max
    for first in range(0, len(playing), at_once):
        rows = playing[first : first + at_once]
        states, probabilities = _looking_ahead(episodes, rows, positions, cuts, valuation)
        _fill_losses(valuation.worth(states), probabilities, prophet, rows, losses)
    return losses


def _looking_ahead(
    episodes: Episodes, rows: Ints, positions: Ints, cuts: Floats, valuation: Valuation
) -> tuple[Episodes, Floats]:
    """Three copies of these rows: after a positive result, after a negative one, and as they are.

    The probabilities of the first two come with them.
    """
    game = episodes.game
    copies = np.concatenate([rows, rows, rows])
    slots = episodes.slots.take(copies)
    positions = positions.take(copies)
    hidden = None
    if valuation.reads_ledger:
        boxes = episodes.boxes.take(copies, axis=0)
    elif game.variant.any_order:
        boxes, positions, hidden = _short_ledger(episodes, copies, positions)
        slots["opened"] -= hidden
    else:
        boxes = episodes.boxes[:, : LEADER + game.problem.choose].take(copies, axis=0)

    futures = 2 * len(rows)
    positive = np.zeros(futures, bool)
    positive[: len(rows)] = True
    probabilities = np.empty(futures)
    arrays = (game.setup, game.tables, slots[:futures], boxes[:futures])
    game.kernels.suppose_all(*arrays, positions, cuts.take(copies), positive, probabilities)
    if hidden is not None:
        slots["opened"] += hidden
    return Episodes(game, slots, boxes, np.empty((len(slots), 2, 0))), probabilities


def _short_ledger(episodes: Episodes, rows: Ints, positions: Ints) -> tuple[Records, Ints, Ints]:
    """Free-order rows whose ledgers hold only the best boxes and the one to be tested.

    Copying all n would cost far more than pricing them. This returns the boxes, the positions
    among them, and how many tested boxes were left out.
    """
    width = episodes.boxes.shape[1]
    places = rows[:, None] * width + np.arange(min(LEDGER + RIVALS + 1, width))
    places[:, -1] += np.maximum(positions - RIVALS, 0)
    opened = episodes.slots["opened"].take(rows)
    retests_another = (positions >= RIVALS) & (positions < opened)
    hidden = np.maximum(opened - RIVALS, 0) - retests_another
    return episodes.boxes.take(places), np.minimum(positions, RIVALS), hidden


@kernel
def _fill_losses(
    worth: Floats, probabilities: Floats, prophet: float, rows: Ints, losses: Floats
) -> None:
    count = len(rows)
    for i in range(count):
        loss = 0.0
        for future in (i, count + i):
            if probabilities[future] > 0:
                # Subtracting first keeps a huge value in hand from leaving its rounding behind.
                loss += probabilities[future] * (worth[2 * count + i] - worth[future])
        losses[rows[i]] = loss / prophet
