"""Policies read from a solver's tables. Each is optimal among the tests that it was given."""

import abc
import functools

import numpy as np

from threshgym.distributions import Distribution
from threshgym.envs.episodes import Episodes
from threshgym.envs.game import Game
from threshgym.envs.records import CURRENT, LEADER, LEDGER
from threshgym.envs.scales import height_of
from threshgym.envs.state import NEXT, Interval, State, Test, nearest
from threshgym.policies.base import Baseline
from threshgym.solvers import free, sequential, single
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import InputError

# Well above the rounding of float32 observations and actions.
SAME_STATE = 1e-5


class Plan(Baseline):
    """A policy whose `value` with tests at `quantiles` is known, and that can price any state."""

    name = "optimal"
    value: float
    quantiles: Floats

    @abc.abstractmethod
    def worth(self, episodes: Episodes) -> Floats:
        """The expected value of the box chosen at the end, under best play from each state."""


def induce(law: Distribution, quantiles: Floats, boxes: int) -> single.Induction:
    """Solve the single-test variant with tests at these rising quantiles."""
    highs, lows = law.mean_between(0.0, quantiles), law.mean_between(quantiles, 1.0)
    return single.Induction(quantiles, highs, lows, boxes)


class SinglePlan(Plan):
    """The best way to test each box once at one of `quantiles`, in an env of any variant."""

    def __init__(self, game: Game, quantiles: Floats) -> None:
        super().__init__(game)
        self.quantiles, budget = quantiles, game.problem.budget
        self._boxes = min(game.n, budget)
        # Before the first test, a box that will never be tested is as good as a result in hand.
        self._start = game.law.mean if budget < game.n else 0.0
        self._induction = induce(game.law, quantiles, self._boxes)
        self.value = self._induction.value
        if self._start:
            self.value = self._induction.query(np.array([budget]), np.array([self._start]))[0][0]

    def decide(self, state: State) -> Test:
        left = np.clip(state.fresh_tests_left, 1, self._boxes)
        best = state.best
        if self.game.observation == "rank":
            best = np.where(state.passed < 1, best, self.best_while_unlucky[left])
        return Test(self.quantiles[self.choices(left, best)])

    def choices(self, left: Ints, best: Floats) -> Ints:
        """The index of the best test, for these boxes left and best expectations."""
        states, best = self._induction.states, np.maximum(best, self._start)
        closest = nearest(states, best)
        chosen = self._induction.choices(left, closest)
        # Below the first state that can arise, the best so far never matters.
        off_grid = (np.abs(states[closest] - best) > SAME_STATE * best) & (best > states[1])
        if off_grid.any():
            chosen[off_grid] = self._induction.query(left[off_grid], best[off_grid])[1]
        return chosen.astype(np.int64)

    def worth(self, episodes: Episodes) -> Floats:
        if self.game.variant != "single":
            raise _off_grid()
        return self._induction.query(episodes.slots["tests_left"], episodes.best_tested())[0]

    @property
    def best_after_passing(self) -> Floats:
        """For each test, the expectation of a box that passes it."""
        return self._induction.states[: len(self.quantiles) : -1]

    @functools.cached_property
    def best_while_unlucky(self) -> Floats:
        """By boxes left, the best expectation if no test has been positive.

        Rank observations hide what negative tests left, but the plan knows its own path.
        """
        return self._induction.states[self._induction.unlucky_path()]


class _GridPlan(Plan):
    """A multi-test plan whose tests lie at `edges`, which rise from 0 to 1."""

    def __init__(self, game: Game, edges: Floats) -> None:
        super().__init__(game)
        self.edges, self.quantiles = edges, edges[1:]
        tops, bottoms = np.minimum.outer(edges, edges), np.maximum.outer(edges, edges)
        self._means = game.law.mean_between(tops, bottoms)

    def _spans(self, interval: Interval) -> tuple[Ints, Ints]:
        """The nearest edges, at least one cell apart unless there is no box."""
        depths, last = -height_of(self.edges, self.game.n), len(self.edges) - 1
        top, bottom = (nearest(depths, -height_of(end, self.game.n)) for end in interval)
        top = np.where(interval.top < 1, np.minimum(top, last - 1), last)
        return top, np.minimum(np.maximum(bottom, top + 1), last)

    def _spans_on_grid(self, boxes: np.ndarray) -> tuple[Ints, Ints]:
        interval = Interval(boxes["top"], boxes["bottom"])
        spans = self._spans(interval)
        if not np.allclose(self.edges[np.array(spans)], interval, SAME_STATE, 1e-6 / self.game.n):
            raise _off_grid()
        return spans


class SequentialPlan(_GridPlan):
    """The best sequential policy, in a sequential or a free-order env."""

    def __init__(self, game: Game, edges: Floats) -> None:
        super().__init__(game, edges)
        self._induction = sequential.Induction(edges, self._means, game.n, game.problem.budget)
        self.value = self._induction.value

    def decide(self, state: State) -> Test:
        boxes = self._indices(self._spans(state.leader), self._spans(state.current))
        tests_left = np.maximum(state.tests_left, 1)
        retest, opening = self._induction.choices(tests_left, state.boxes_left, *boxes)
        moves_on = retest == sequential.MOVE_ON
        return Test(
            self.edges[np.where(moves_on, opening, retest)],
            np.where(moves_on, NEXT, state.current_position),
        )

    def worth(self, episodes: Episodes) -> Floats:
        if self.game.variant == "free":
            raise InputError(
                "This free-order case is too large to solve, so its actions have no exact regret. "
                "Use fewer boxes, tests or values, or the sequential variant."
            )
        spans = (self._spans_on_grid(episodes.boxes[:, box]) for box in (LEADER, CURRENT))
        tests_left, boxes_left = (
            episodes.slots["tests_left"],
            self.game.n - episodes.slots["opened"],
        )
        return self._induction.query(tests_left, boxes_left, *self._indices(*spans))

    def _indices(self, leader: tuple[Ints, Ints], current: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
        induction = self._induction
        leading = induction.intervals[leader]
        return np.where(leading < 0, 0, induction.level_of[leading]), induction.intervals[current]


class FreePlan(_GridPlan):
    """The best policy of a tiny free-order case."""

    def __init__(self, game: Game, edges: Floats) -> None:
        super().__init__(game, edges)
        self._search = free.Search(edges, self._means, game.n, game.problem.budget)
        self.value = self._search.value

    def decide(self, state: State) -> Test:
        spans = self._spans(state.every_box)
        _, positions, cuts = self._look_up(spans, np.maximum(state.tests_left, 1))
        return Test(self.edges[cuts], positions)

    def worth(self, episodes: Episodes) -> Floats:
        spans = self._spans_on_grid(episodes.boxes[:, LEDGER:])
        return self._look_up(spans, episodes.slots["tests_left"])[0]

    def _look_up(self, spans: tuple[Ints, Ints], tests_left: Ints) -> tuple[Floats, Ints, Ints]:
        n, whole = self.game.n, (0, len(self.edges) - 1)
        states, places = np.unique(
            np.column_stack([*spans, tests_left]), axis=0, return_inverse=True
        )
        answers = []
        for state in states.tolist():
            row = list(zip(state[:n], state[n:-1], strict=True))
            tested = tuple(sorted(span for span in row if span != whole))
            value, span, cut = self._search.best(tested, state[-1])
            answers.append((value, row.index(span), cut))
        values, positions, cuts = (
            np.array(column)[places] for column in zip(*answers, strict=True)
        )
        return values, positions, cuts


def _off_grid() -> InputError:
    return InputError(
        "The multi-test optimum is known only on the solver's grid of quantiles, and this state or "
        "action lies off it. Use action='discrete', whose tests are the grid."
    )
