"""A policy's true V and Q: one sweep backward over the states of its walk."""

import abc
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from threshgym.evaluation import walk
from threshgym.evaluation.actor import Actor
from threshgym.evaluation.measuring import grids_for
from threshgym.evaluation.stage import Branches, Stage, holding
from threshgym.game.actions import as_rows
from threshgym.game.encodings import BEST, CURRENT_BOX
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.resuming import episodes_in
from threshgym.game.state import State, as_batch
from threshgym.optimum.single_test import SinglePlan
from threshgym.optimum.tabulated import Tabulated
from threshgym.support.compiled import Bools, Floats, Floats32, Ints
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_ENV_BYTES
from threshgym.support.progress import track

# These rewards come as the best expectation rises. The others all come at the end.
GRADUAL_REWARDS = ("dense", "smooth")

MOST_STAGES = 20_000

# A grid's error is read at this many stages and states. The second is prime, to miss the nodes.
GAUGED_STAGES, GAUGED_POINTS = 32, 37

# States between those of an exact table come from a grid of this many.
FILLING_POINTS = 2048

# A plan's tests are looked up at this many stages, and at every one if there are no more.
PLAN_STAGES = 1000


class Visits(NamedTuple):
    """The states in which a policy makes a test, and the chance that an episode meets each."""

    observations: Floats32
    chances: Floats


class ValueFunction:
    """The true values of a policy, for the observations and actions of the env inside any wrappers.

    - `visits`: the states that the policy meets. Their chances add up to 1 at each step.
    - `method`: "exact", which holds at every state that the env can show, or "grid".
    - `error`: 0, or the most that a sample of values changed when the grid was last refined.
    """

    def __init__(self, table: "Table", visits: Visits, method: str, error: float) -> None:
        self._table, self._game = table, table.game
        self.visits, self.method, self.error = visits, method, error
        space: Any = self._game.observation_space()
        self._highest = np.append(np.inf, space.high[BEST + 1 :])

    def state_value(self, observations: Any) -> Any:
        """The mean of the rewards still to come, for one observation or each of a batch."""
        episodes, alone = self._states(observations)
        values = self._table.gains(episodes) + self._unpaid(episodes)
        return float(values[0]) if alone else values

    def action_value(self, observations: Any, actions: Any) -> Any:
        """The same, if this action is taken first and the policy plays on from there."""
        episodes, alone = self._states(observations)
        rows = as_rows(self._game, actions, len(episodes))
        values, live = self._unpaid(episodes), np.flatnonzero(episodes.slots["tests_left"])
        episodes = episodes.take(live)
        values[live] += self._table.gains_through(Branches.of(episodes, rows[live]), episodes)
        return float(values[0]) if alone else values

    def _states(self, observations: Any) -> tuple[Episodes, bool]:
        batch, alone = as_batch(observations, self._game.observation_width)
        for row in batch[((batch < 0) | (batch > self._highest)).any(axis=1)][:1]:
            raise InputError(
                f"The env never shows the observation {shorten(row.tolist())}. "
                "Pass observations as they are before any wrapper, such as VecNormalize."
            )
        episodes = episodes_in(State(self._game, batch))
        # Tables find a state by its observation, and `episodes_in` leaves these entries out.
        if self._game.variant.retests:
            heights = batch[:, CURRENT_BOX:].reshape(len(batch), episodes.boxes.shape[1], 2)
            episodes.boxes["bottom_height"], episodes.boxes["top_height"] = heights.transpose(
                2, 0, 1
            )
        return episodes, alone

    def _unpaid(self, episodes: Episodes) -> Floats:
        """What is in hand, and has not been given as a reward yet."""
        waiting = (episodes.slots["tests_left"] > 0) & (self._game.reward not in GRADUAL_REWARDS)
        return in_hand(episodes) * waiting

    def __repr__(self) -> str:
        error = f" +/- {self.error:.1e}" if self.error else ""
        return f"<ValueFunction on {self._game.problem}: {self.method}{error}>"


def value_function(policy: Any, env: Any, *, deterministic: bool = True) -> ValueFunction:
    """The true V, Q and visits of any policy that `evaluate` scores without sampling."""
    actor = Actor(policy, env, deterministic=deterministic)
    game = actor.game
    if game.observation == "rank":
        raise InputError(
            "Rank observations hide what negative tests have left, so they do not fix a state or "
            "its value. Use observation='value'."
        )
    if game.problem.budget > MOST_STAGES:
        raise InputError(
            f"True values are kept for episodes of up to {MOST_STAGES:,} steps, and these have "
            f"{game.problem.budget:,}. Lower n or the budget."
        )
    try:
        return _of_bests(actor) if game.variant.best_is_state else _of_listing(actor)
    except walk.RandomPolicyError:
        raise InputError(
            "This policy has a memory, or is random in a way that can only be sampled, so its true "
            "values are unknown. State its chances with categorical_policy or gaussian_policy, or "
            "pass deterministic=True."
        ) from None
    except walk.TooManyStatesError:
        raise InputError(
            f"This policy reaches too many states to list on {game.problem}, so its true values "
            "are unknown. Use discrete actions, a law with fewer values, or fewer boxes."
        ) from None


def in_hand(episodes: Episodes) -> Floats:
    """The sum of the dense rewards so far."""
    ended = episodes.slots["tests_left"] == 0
    held = np.where(ended, episodes.best(), episodes.held().sum(axis=1))
    return held / episodes.game.problem.expected_max


def quickened(policy: Any) -> Any:
    """A single-test plan solves again for states that it has not met, so look its tests up."""
    if not isinstance(policy, SinglePlan):
        return policy
    return Tabulated(policy, np.linspace(1, policy.boxes, PLAN_STAGES).round().astype(np.int64))


class Table(abc.ABC):
    """By tests left, states under sorted keys, and the dense rewards to come from each."""

    def __init__(self, actor: Actor, points: int = 0) -> None:
        self.actor, self.game, self._menu = actor, actor.game, walk.menu_of(actor, points)
        self._rows: dict[int, tuple[NDArray[Any], Floats]] = {}
        self._habit: tuple[Floats32, Floats] | None = None

    @abc.abstractmethod
    def _keys(self, episodes: Episodes) -> NDArray[Any]: ...

    @abc.abstractmethod
    def _look_up(self, episodes: Episodes, left: int) -> Floats: ...

    def sweep(self, stages: Iterable[Episodes]) -> None:
        """Add these states, from the last stage to the first."""
        for episodes in stages:
            left, keys = int(episodes.slots["tests_left"][0]), self._keys(episodes)
            stage = Stage(self.actor, self._menu, episodes, np.ones(len(episodes)))
            gains = self.gains_through(stage.moves(), episodes)
            old_keys, old_gains = self._rows.get(left, (keys[:0], gains[:0]))
            keys, firsts = np.unique(np.append(old_keys, keys), return_index=True)
            self._rows[left] = keys, np.append(old_gains, gains)[firsts]

    def gains(self, episodes: Episodes) -> Floats:
        """The mean of the dense rewards to come."""
        left, gains = episodes.slots["tests_left"], np.zeros(len(episodes))
        order = np.argsort(left, kind="stable")
        stages, starts = np.unique(left[order], return_index=True)
        for stage, rows in zip(stages.tolist(), np.split(order, starts[1:]), strict=False):
            if stage:
                gains[rows] = self._look_up(episodes.take(rows), stage)
        return gains

    def gains_through(self, moves: Any, episodes: Episodes) -> Floats:
        """`gains` of states that first make these moves."""
        return moves.backward(in_hand(moves.futures) + self.gains(moves.futures)) - in_hand(
            episodes
        )

    def _find(self, episodes: Episodes, left: int) -> tuple[Ints, Bools]:
        """Each state's place in its row, and whether it is there."""
        keys, wanted = self._rows[left][0], self._keys(episodes)
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return places, keys[places] == wanted

    def note_habit(self, visits: Visits) -> None:
        """Remember some answers. A table that grows later must not mix two policies."""
        some = visits.observations[:: max(len(visits.chances) // 64, 1)]
        self._habit = some, self.actor.answer(some)

    def _check_habit(self) -> None:
        if self._habit and not np.array_equal(self.actor.answer(self._habit[0]), self._habit[1]):
            raise InputError(
                "The policy has changed since value_function was called, and the value of a new "
                "state needs the old one. Call value_function again."
            )


class Listed(Table):
    """A `Table` of whole states. It walks on from any that it lacks."""

    def _keys(self, episodes: Episodes) -> NDArray[Any]:
        # With retests the best expectation follows from the intervals, up to rounding.
        return walk.keys_of(episodes.observe()[:, int(self.game.variant.retests) :].copy())

    def _look_up(self, episodes: Episodes, left: int) -> Floats:
        places, known = self._find(episodes, left)
        if not known.all():
            self._check_habit()
            merge = _Unknown(self)
            try:
                start = merge(episodes, np.ones(len(episodes)))[0]
                stages = walk.walk(self.actor, merge, wary=False, start=start)
                self.sweep([stage.episodes for stage in stages][::-1])
            except walk.TooManyStatesError:
                raise InputError(
                    "Too many states follow from these to list. Ask about fewer at a time."
                ) from None
            places = self._find(episodes, left)[0]
        return self._rows[left][1][places]


class _Unknown(walk.Listing):
    """A `Listing` of only those states that a table lacks."""

    def __init__(self, table: Listed) -> None:
        super().__init__(table.game)
        self._table = table

    def __call__(self, episodes: Episodes, chances: Floats) -> tuple[Episodes, Floats]:
        known = self._table._find(episodes, int(episodes.slots["tests_left"][0]))[1]
        return super().__call__(episodes, np.where(known, 0.0, 1.0))


class Line(Table):
    """A `Table` along the best expectation, which it interpolates.

    It holds the `bests` of each stage, and a grid of `points`. With none, it adds a grid only if a
    state is asked for that the env cannot show.
    """

    def __init__(self, actor: Actor, bests: Sequence[Floats], points: int) -> None:
        super().__init__(actor, points)
        self._bests = bests
        self._fill(points)

    def _fill(self, points: int) -> None:
        game, self._rows, self._is_sparse = self.game, {}, False
        grid = walk.Grid(game, points).values if points else np.empty(0)
        own = self._bests
        if points:
            # A value has a kink at what the next test can leave, so a grid takes those in too.
            own = [np.concatenate(own[stage : stage + 2]) for stage in range(game.n)]
        self.sweep(
            holding(game, left, np.union1d(own[-left], grid))
            for left in track(range(1, game.n + 1), "Finding true values")
        )
        self._is_sparse = not points

    def _keys(self, episodes: Episodes) -> NDArray[Any]:
        return episodes.observe()[:, BEST]

    def _look_up(self, episodes: Episodes, left: int) -> Floats:
        if self._is_sparse and not self._find(episodes, left)[1].all():
            self._check_habit()
            self._fill(FILLING_POINTS)
        return np.interp(self._keys(episodes), *self._rows[left])


def _of_listing(actor: Actor) -> ValueFunction:
    stages = [(each.episodes, each.chances) for each in walk.walk(actor, walk.Listing(actor.game))]
    visits = _visits((episodes.observe(), chances) for episodes, chances in stages)
    table = Listed(actor)
    table.sweep(episodes for episodes, _ in reversed(stages))
    table.note_habit(visits)
    return ValueFunction(table, visits, "exact", 0.0)


def _of_bests(actor: Actor) -> ValueFunction:
    game, listed = actor.game, None
    try:
        listed = _follow(actor, walk.Listing(game))
        table = Line(actor, list(_every_best(game)), 0)
    except walk.TooManyStatesError:
        if not (grids := grids_for(actor)):
            raise
    else:
        table.note_habit(listed[1])
        return ValueFunction(table, listed[1], "exact", 0.0)

    if isinstance(actor.policy, SinglePlan):
        actor = Actor(quickened(actor.policy), game)
    if not walk.is_continuous(actor):
        # One value needs a finer grid than their mean does.
        grids = dataclasses.replace(grids, points=grids.affordable(game.n, least=2)[:4][-2:])
    gauge = np.append(0.0, walk.Grid(game, GAUGED_POINTS).values)
    lefts = np.unique(np.linspace(1, game.n, GAUGED_STAGES).round().astype(np.int64))
    gauged = Episodes.joined([holding(game, left, gauge) for left in lefts])

    def attempt(points: int) -> tuple[Table, Visits]:
        bests, visits = listed or _follow(actor, walk.Grid(game, points), points == grids.points[0])
        return Line(actor, bests, points), visits

    (finest, visits), error = grids.run(game.n, attempt, lambda result: result[0].gains(gauged))
    return ValueFunction(finest, visits, "grid", error)


def _follow(actor: Actor, merge: walk.Merge, wary: bool = True) -> tuple[list[Floats], Visits]:
    """The best expectations that the policy meets at each stage, and its visits."""
    bests, seen, size = [], [], 0
    for stage in walk.walk(actor, merge, wary=wary):
        bests.append(stage.episodes.best_tested())
        seen.append((stage.episodes.observe(), stage.chances))
        size += sum(each.nbytes for each in (bests[-1], *seen[-1]))
        # As much again is needed for the table, and for joining the visits.
        if 3 * size > MAX_ENV_BYTES:
            raise walk.TooManyStatesError
    return bests, _visits(seen)


def _visits(stages: Iterable[tuple[Floats32, Floats]]) -> Visits:
    return Visits(*map(np.concatenate, zip(*stages, strict=True)))


def _every_best(game: Game) -> Iterator[Floats]:
    """At each stage, every best expectation that any actions lead to, if they are few."""
    if game.action == "discrete":
        actions = np.arange(len(game.menu))
    elif game.tests_atoms:
        atoms = game.law.isf(game.law.knots[1:])
        actions = np.append(atoms, 2 * atoms.max())
    else:
        raise walk.TooManyStatesError
    bests, size = np.zeros(1), 0
    for left in range(game.n, 0, -1):
        size += 3 * bests.nbytes
        if len(bests) > walk.MOST_SINGLE_STATES or size > MAX_ENV_BYTES:
            raise walk.TooManyStatesError
        yield bests
        results = Branches.of(holding(game, left, np.zeros(len(actions))), actions).futures
        bests = np.union1d(bests, results.best_tested())
