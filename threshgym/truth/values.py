"""A policy's true V and Q: one sweep backward over the states of its walk."""

import dataclasses
import numbers
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation import walk
from threshgym.evaluation.measuring import grids_for
from threshgym.evaluation.stage import Branches, holding
from threshgym.game.actions import as_rows
from threshgym.game.encodings import BEST
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.resuming import episodes_in
from threshgym.game.state import State, as_batch
from threshgym.optimum.single_test import SinglePlan
from threshgym.optimum.tabulated import Tabulated
from threshgym.support.compiled import Floats, Floats32
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_ENV_BYTES
from threshgym.truth.value_tables import Line, Listed, Table, Visits, in_hand

# These rewards come as the best expectation rises. The others all come at the end.
GRADUAL_REWARDS = ("dense", "smooth")

MOST_STAGES = 20_000

# A grid's error is read at this many stages and states. The second is prime, to miss the nodes.
GAUGED_STAGES, GAUGED_POINTS = 32, 37

# A plan's tests are looked up at this many stages, and at every one if there are no more.
PLAN_STAGES = 1000


class ValueFunction:
    """The true values of a policy, for the observations and actions of the env inside any wrappers.

    - `visits`: the states that the policy meets. Their chances add up to 1 at each step.
    - `method`: "exact", which holds at every state that the env can show, or "grid".
    - `error`: 0, or the most that a sample of values changed when the grid was last refined.
    - `gamma`: the discount of the values. Visits are not discounted.
    """

    def __init__(
        self, table: Table, visits: Visits, method: str, error: float, gamma: float
    ) -> None:
        self.gamma = gamma
        self._table, self._game = table, table.game
        self.visits, self.method, self.error = visits, method, error
        space: Any = self._game.observation_space()
        self._highest = np.append(np.inf, space.high[BEST + 1 :])

    def state_value(self, observations: Any) -> Any:
        """The mean of the rewards still to come, for one observation or each of a batch."""
        episodes, alone = self._states(observations)
        values = self._as_paid(self._table.gains(episodes), episodes)
        return float(values[0]) if alone else values

    def action_value(self, observations: Any, actions: Any) -> Any:
        """The same, if this action is taken first and the policy plays on from there."""
        episodes, alone = self._states(observations)
        rows = as_rows(self._game, actions, len(episodes))
        live = np.flatnonzero(episodes.slots["tests_left"])
        playing = episodes.take(live)
        gains = np.zeros(len(episodes))
        gains[live] = self._table.gains_through(Branches.of(playing, rows[live]), playing)
        values = self._as_paid(gains, episodes)
        return float(values[0]) if alone else values

    def _states(self, observations: Any) -> tuple[Episodes, bool]:
        batch, alone = as_batch(observations, self._game.observation_width)
        for row in batch[((batch < 0) | (batch > self._highest)).any(axis=1)][:1]:
            raise InputError(
                f"The env never shows the observation {shorten(row.tolist())}. "
                "Pass observations as they are before any wrapper, such as VecNormalize."
            )
        return episodes_in(State(self._game, batch)), alone

    def _as_paid(self, gains: Floats, episodes: Episodes) -> Floats:
        """The values under the env's own kind of reward, from the table's `gains`."""
        if self._game.reward in GRADUAL_REWARDS:
            return gains
        # One reward, on the last step, pays for what is in hand and for all that is still to gain.
        left = episodes.slots["tests_left"]
        steps_before_reward = np.maximum(left - 1, 0)
        values = self.gamma**steps_before_reward * (in_hand(episodes) + gains)
        return np.where(left > 0, values, 0.0)

    def __repr__(self) -> str:
        error = f" +/- {self.error:.1e}" if self.error else ""
        return f"<ValueFunction on {self._game.problem}: {self.method}{error}>"


def value_function(
    policy: Any, env: Any, *, deterministic: bool = True, gamma: float = 1.0
) -> ValueFunction:
    """The true V, Q and visits of any policy that `evaluate` scores without sampling."""
    gamma = check_gamma(gamma)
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
        return _of_bests(actor, gamma) if game.variant.best_is_state else _of_listing(actor, gamma)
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


def check_gamma(gamma: object) -> float:
    """Return `gamma` as a Python float if it is a discount: a number from 0 to 1."""
    if isinstance(gamma, bool) or not isinstance(gamma, numbers.Real) or not 0 <= float(gamma) <= 1:
        raise InputError(f"gamma must be a number from 0 to 1, not {shorten(gamma)}.")
    return float(gamma)


def _discount_of_gains(game: Game, gamma: float) -> float:
    """Gains that are all paid on the last step are discounted together, and not one by one."""
    return gamma if game.reward in GRADUAL_REWARDS else 1.0


def quickened(policy: Any) -> Any:
    """A single-test plan solves again for states that it has not met, so look its tests up."""
    if not isinstance(policy, SinglePlan):
        return policy
    return Tabulated(policy, np.linspace(1, policy.boxes, PLAN_STAGES).round().astype(np.int64))


def _of_listing(actor: Actor, gamma: float) -> ValueFunction:
    stages = [(each.episodes, each.chances) for each in walk.walk(actor, walk.Listing(actor.game))]
    visits = _visits((episodes.observe(), chances) for episodes, chances in stages)
    table = Listed(actor, _discount_of_gains(actor.game, gamma))
    table.sweep(episodes for episodes, _ in reversed(stages))
    table.note_habit(visits)
    return ValueFunction(table, visits, "exact", 0.0, gamma)


def _of_bests(actor: Actor, gamma: float) -> ValueFunction:
    discount = _discount_of_gains(actor.game, gamma)
    game, listed = actor.game, None
    try:
        listed = _follow(actor, walk.Listing(game))
        table = Line(actor, discount, list(_every_best(game)), 0)
    except walk.TooManyStatesError:
        if not (grids := grids_for(actor)):
            raise
    else:
        table.note_habit(listed[1])
        return ValueFunction(table, listed[1], "exact", 0.0, gamma)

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
        return Line(actor, discount, bests, points), visits

    (finest, visits), error = grids.run(game.n, attempt, lambda result: result[0].gains(gauged))
    return ValueFunction(finest, visits, "grid", error, gamma)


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
