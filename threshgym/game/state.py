"""What a policy works with: a state read from observations, and a test written as an action."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from threshgym.game import encodings
from threshgym.game.game import Game
from threshgym.game.scales import level_of, quantile_at, quantile_at_height
from threshgym.support.compiled import Floats, Floats32, Ints
from threshgym.support.errors import InputError, shorten

# The position that stands for the next untested box.
NEXT = -1


class Test(NamedTuple):
    """A batch of tests: the position of each box, and a quantile of that box's distribution."""

    quantile: Floats
    position: Ints | int = NEXT


class Interval(NamedTuple):
    """Ranks known to lie in (top, bottom]. Where there is no box, both are 1."""

    top: Floats
    bottom: Floats


def as_batch(observation: Any, width: int) -> tuple[Floats32, bool]:
    """One observation or many as a batch, and whether it was one."""
    try:
        array = np.asarray(observation, np.float32)
    except (TypeError, ValueError):
        raise InputError(
            f"An observation is an array of numbers, not {shorten(observation)}. "
            "Note that reset() returns a pair: observation, info."
        ) from None
    if array.ndim not in (1, 2) or array.shape[-1] != width:
        raise InputError(
            f"This policy takes observations of {width} numbers, not an array of shape "
            f"{array.shape}. Use it on the env that it was made for."
        )
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise InputError("The observation holds NaN or infinity. Pass it as the env gave it.")
    return array.reshape(-1, width), array.ndim == 1


def nearest(points: Floats, targets: Floats) -> Ints:
    """The index of the closest of the sorted `points`, for each target."""
    above = np.minimum(points.searchsorted(targets), len(points) - 1)
    below = np.maximum(above - 1, 0)
    return np.where(points[above] - targets <= targets - points[below], above, below)


def clip(values: Any, low: Any, high: Any) -> Any:
    """`np.clip`, whose checks take half as long as a step of CartPole."""
    return np.minimum(np.maximum(values, low), high)


class State:
    """A batch of observations, in the problem's own terms. Each part is read when first used."""

    def __init__(self, game: Game, observations: Floats32) -> None:
        self.game = game
        self.observations = observations

    def __len__(self) -> int:
        return len(self.observations)

    @functools.cached_property
    def boxes_left(self) -> Ints:
        return self._count(encodings.BOXES_LEFT, self.game.n)

    @functools.cached_property
    def tests_left(self) -> Ints:
        if not self.game.variant.retests:
            return self.boxes_left
        return self._count(encodings.TESTS_LEFT, self.game.problem.budget)

    @property
    def fresh_tests_left(self) -> Ints:
        """How many more boxes can be tested once: the horizon of a single-test policy."""
        boxes = self.boxes_left
        return np.minimum(boxes, self.tests_left) if self.game.variant.retests else boxes

    @functools.cached_property
    def best(self) -> Floats:
        """The best expectation so far. Rank observations show it only after a positive test."""
        if self.game.observation == "value":
            return self._column(encodings.BEST) * self.game.problem.expected_max
        return np.where(self.passed < 1, self.game.law.mean_between(0.0, self.passed), 0.0)

    @functools.cached_property
    def held(self) -> Floats:
        """The `choose` best expectations so far, from the lowest up. The first is `best`."""
        first = encodings.OTHERS_HELD
        problem = self.game.problem
        others = self._column(slice(first, first + problem.choose - 1)) * problem.expected_max
        return np.column_stack([self.best, others])

    @functools.cached_property
    def passed(self) -> Floats:
        """The smallest quantile that has tested positive, or 1 if none has."""
        if self.game.observation == "rank":
            return quantile_at(clip(self._column(encodings.BEST), -1.0, 1.0), self.game.n)
        if not self.game.variant.retests:
            return self.game.law.pass_quantile(self.best)
        return np.minimum(self.current.bottom, self.leader.bottom)

    @functools.cached_property
    def current(self) -> Interval:
        """What is known of the box tested last."""
        return self._last_two[0]

    @functools.cached_property
    def leader(self) -> Interval:
        """What is known of the best of the other tested boxes."""
        return self._last_two[1]

    @functools.cached_property
    def _last_two(self) -> tuple[Interval, Interval]:
        ends = self._ends(slice(encodings.CURRENT_BOX, encodings.EVERY_BOX))
        current_bottom, current_top, leader_bottom, leader_top = ends.T
        return Interval(current_top, current_bottom), Interval(leader_top, leader_bottom)

    @functools.cached_property
    def every_box(self) -> Interval:
        """In free order, what is known of the box at each position, a column for each."""
        first = encodings.EVERY_BOX
        return self._interval(slice(first, None, 2), slice(first + 1, None, 2))

    @property
    def current_position(self) -> Ints:
        """The position at which to retest the current box."""
        if not self.game.variant.any_order:
            return np.zeros(len(self), np.int64)
        heights = self.observations[:, encodings.EVERY_BOX :].reshape(len(self), -1, 2)
        current = self.observations[:, None, encodings.CURRENT_BOX : encodings.LEADING_BOX]
        return (heights == current).all(axis=2).argmax(axis=1)

    def actions_for(self, test: Test) -> NDArray[Any]:
        """The actions closest to these tests. With no box left, `NEXT` tests nothing."""
        laws = self.game.problem.distributions
        if laws:
            test = Test(laws.pooled_quantiles(self.game.n - self.boxes_left, test.quantile))
        return self.actions_at(test)

    def actions_at(self, test: Test) -> NDArray[Any]:
        """`actions_for`, with quantiles of `game.law`, the mixture if boxes are distinct."""
        game = self.game
        if not game.variant.retests:
            levels = self._levels(test.quantile, None, 0)
            return levels if game.action == "discrete" else levels[:, None]

        # The boxes that can be tested again come first, and the next untested one follows them.
        opened = game.n - self.boxes_left
        known = np.minimum(opened, game.variant.most_retestable(game.n))
        wants_next = test.position == NEXT
        idle = wants_next & (self.boxes_left == 0)
        position = np.where(wants_next, known, test.position)
        position = np.where(idle, 0, position)
        fresh = position >= known
        quantile = np.where(idle, 1.0, test.quantile)
        levels = self._levels(quantile, fresh, position)
        if game.action == "discrete":
            target = position if game.variant.any_order else ~fresh
            return self._discrete(target, levels, quantile >= 1, position)
        if game.variant.any_order:
            # Each choice lies in the middle of the range that `encodings.position_of` maps to it.
            among_untested = (position - known + 0.5) / np.maximum(self.boxes_left, 1) - 1
            choices = np.where(fresh, among_untested, 1 / (position + 1.5))
        else:
            choices = np.where(fresh, -1.0, 1.0)
        return np.stack([choices, levels], axis=1).astype(levels.dtype)

    def _levels(self, quantile: Floats, fresh: Any, position: Any) -> NDArray[Any]:
        """The part of each action that says where to test. `fresh` is None without retests."""
        game = self.game
        if game.action == "discrete":
            on_log_scale = -np.log(np.maximum(quantile, game.floor))
            return nearest(-np.log(game.menu), on_log_scale)
        if game.action == "threshold":
            return game.law.isf(np.maximum(quantile, game.floor))
        levels = level_of(quantile, game.scale)
        if fresh is not None and not fresh.all():
            # A retest's level runs from -1 at the interval's bottom to 1 at its top.
            top, bottom = self.on_cuts(self._box_at(position))
            share = np.divide(quantile - top, bottom - top, np.ones(len(self)), where=bottom > top)
            levels = np.where(fresh, levels, clip(1 - 2 * share, -1.0, 1.0))
        return levels.astype(np.float32)

    def _discrete(self, target: Any, item: Ints, pointless: Any, position: Ints) -> Ints:
        """A menu of quantiles has no item for testing nothing, so a known result is repeated."""
        size = len(self.game.menu)
        if pointless.any() and self.game.menu[0] < 1:
            top, bottom = self._box_at(position)
            known_end = np.where(top > 0, top, bottom)
            repeat = nearest(-np.log(self.game.menu), -np.log(known_end))
            item = np.where(pointless & (self.boxes_left == 0), repeat, item)
        return target * size + item

    def _box_at(self, position: Ints) -> Interval:
        if not self.game.variant.any_order:
            return self.current
        rows = np.arange(len(self))
        return self._interval(
            (rows, encodings.EVERY_BOX + 2 * position),
            (rows, encodings.EVERY_BOX + 2 * position + 1),
        )

    def on_cuts(self, interval: Interval) -> Interval:
        """Undo the rounding to float32 of ends that lie on atom boundaries."""
        cuts = self.game.cuts
        if cuts is None:
            return interval
        return Interval(self._snapped(interval.top, cuts), self._snapped(interval.bottom, cuts))

    def _snapped(self, ends: Floats, cuts: Floats) -> Floats:
        closest = cuts[nearest(cuts, ends)]
        # A height near 1 is rounded by up to 2 ** -25, and its quantile by that over n.
        rounding = 2.0**-22 / self.game.n
        is_on_cut = (ends > 0) & np.isclose(ends, closest, rtol=1e-6, atol=rounding)
        return np.where(is_on_cut, closest, ends)

    def _column(self, entries: Any) -> Floats:
        index = entries if isinstance(entries, tuple) else (slice(None), entries)
        return self.observations[index].astype(np.float64)

    def _count(self, entry: int, whole: int) -> Ints:
        return np.rint(clip(self._column(entry), 0.0, 1.0) * whole).astype(np.int64)

    def _interval(self, lower: Any, upper: Any) -> Interval:
        return Interval(self._ends(upper), self._ends(lower))

    def _ends(self, entries: Any) -> Floats:
        return quantile_at_height(clip(self._column(entries), 0.0, 1.0), self.game.n)
