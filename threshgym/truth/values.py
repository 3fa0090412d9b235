"""A policy's true V and Q: one sweep backward over the states that it can reach."""

import functools
import numbers
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from threshgym.adapters.actor import Actor
from threshgym.evaluation import walk
from threshgym.evaluation.methods import Obstacle, TooManyStatesError, by_best_method
from threshgym.evaluation.refining import fits_grid
from threshgym.evaluation.result import Method
from threshgym.evaluation.stage import Branches
from threshgym.game.actions import as_rows
from threshgym.game.encodings import BEST
from threshgym.game.episodes import Episodes
from threshgym.game.game import EnvLike, Game
from threshgym.game.policy import PolicyLike
from threshgym.game.resuming import episodes_in, is_ambiguous
from threshgym.game.state import State, as_batch
from threshgym.optimum.single_test import SinglePlan
from threshgym.optimum.tabulated import Tabulated
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_ENV_BYTES
from threshgym.truth import advice
from threshgym.truth.exact_gains import BestGains, StateGains, TableListing
from threshgym.truth.grid_gains import grid_gains
from threshgym.truth.table_size import MOST_PAIRS, action_count
from threshgym.truth.value_tables import GRADUAL_REWARDS, PolicyGains, Visits, in_hand

MOST_STAGES = 20_000

# A plan's tests are looked up at this many stages, and at every one if there are no more.
PLAN_STAGES = 1000

# A grid has a node at each state that a listed policy meets, up to this many states in all stages.
MOST_LISTED_NODES = 40_000_000


class ValueFunction:
    """The true values of a policy, for the observations and actions of the env inside any wrappers.

    Attributes:
        visits: The pair `(observations, chances)`: the states that the policy meets, and the
            probability of each. These add up to 1 at each step, and are not discounted.
        gamma: The discount of the values.
        method: "exact", which holds at every state that the env can show, or "grid".
        error: 0, or an estimate of the most that a value is off on the grid. It leaves out the
            states within about 1e-5 of a jump in the values.
    """

    def __init__(
        self, table: PolicyGains, visits: Visits, method: Method, error: float, gamma: float
    ) -> None:
        self.visits = visits
        self.gamma = gamma
        self.method = method
        self.error = error
        self._table = table
        self._game = table.game
        space = self._game.observation_space()
        assert isinstance(space, gym.spaces.Box)
        self._highest = np.append(np.inf, space.high[BEST + 1 :])

    def state_value(self, observations: ArrayLike) -> Any:
        """V: the mean of the discounted rewards still to come.

        Args:
            observations: One observation, or a batch with a row for each.

        Returns:
            A float for one observation, or an array of them for a batch.
        """
        episodes, alone = self._states(observations)
        values = self._as_paid(self._table.gains(episodes), episodes)
        return float(values[0]) if alone else values

    def action_value(self, observations: ArrayLike, actions: ArrayLike) -> Any:
        """Q: the same mean, if this action is taken first and the policy plays on from there.

        Args:
            observations: One observation, or a batch with a row for each.
            actions: The env's action for each observation.

        Returns:
            A float for one observation, or an array of them for a batch.
        """
        episodes, alone = self._states(observations)
        rows = as_rows(self._game, actions, len(episodes))
        live = np.flatnonzero(episodes.slots["tests_left"])
        playing = episodes.take(live)
        gains = np.zeros(len(episodes))
        gains[live] = self._table.gains_through(Branches.of(playing, rows[live]), playing)
        values = self._as_paid(gains, episodes)
        return float(values[0]) if alone else values

    def _states(self, observations: ArrayLike) -> tuple[Episodes, bool]:
        batch, alone = as_batch(observations, self._game.observation_width)
        impossible = batch[((batch < 0) | (batch > self._highest)).any(axis=1)]
        if len(impossible):
            raise InputError(
                f"The env never shows the observation {shorten(impossible[0].tolist())}. "
                "Pass observations as they are before any wrapper, such as VecNormalize."
            )
        state = State(self._game, batch)
        episodes = episodes_in(state)
        ambiguous = np.flatnonzero(is_ambiguous(state))
        if len(ambiguous) and not self._table.knows(episodes.take(ambiguous)):
            raise InputError(
                "Two boxes have passed such rare thresholds that a float32 observation does not "
                f"fix their state, as in {shorten(batch[ambiguous[0]].tolist())}. "
                "Leave such observations out, or use action='discrete'."
            )
        return episodes, alone

    def _as_paid(self, gains: Floats, episodes: Episodes) -> Floats:
        """The values under the env's own kind of reward, from the table's `gains`."""
        if self._game.reward in GRADUAL_REWARDS:
            return gains
        # One reward, on the last step, pays for what is in hand and for all that is still to gain.
        left = episodes.slots["tests_left"]
        steps_before_reward = np.maximum(left - 1, 0)
        values = self.gamma**steps_before_reward * (in_hand(episodes) + gains)
        return np.where(left > 0, values, 0.0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "gamma" not in state:
            # Release 0.1 stored other tables, which `old_values` stands in for.
            actor = state["_table"].actor.upgraded()
            state = vars(_values_of(actor, gamma=1.0))
        vars(self).update(state)

    def __repr__(self) -> str:
        discount = f", gamma {self.gamma:g}" if self.gamma != 1 else ""
        error = f" +/- {self.error:.1e}" if self.error else ""
        return f"<ValueFunction on {self._game.problem}{discount}: {self.method}{error}>"


def value_function(
    policy: PolicyLike, env: EnvLike, *, deterministic: bool = True, gamma: float = 1.0
) -> ValueFunction:
    """The true V, Q and visits of a policy, without sampling.

    Args:
        policy: Anything that `evaluate` takes, if it has no memory. A random policy has to state
            its action probabilities, as Stable-Baselines3's models and `gaussian_policy` do.
        env: A threshgym env with value observations, with any wrappers, or a `Problem`.
        deterministic: Whether a random policy takes its most likely action. An on-policy critic
            learns the values of the policy as it samples, so pass False to check one.
        gamma: The discount, from 0 to 1.

    Returns:
        The values of the env's own kind of reward, at any state.
    """
    gamma = check_gamma(gamma)
    return _values_of(Actor(policy, env, deterministic=deterministic), gamma)


def _values_of(actor: Actor, gamma: float) -> ValueFunction:
    _check_game(actor.game)
    # Gains that are all paid on the last step are discounted together, and not one by one.
    solver = _Solver(actor, gamma if actor.game.reward in GRADUAL_REWARDS else 1.0)

    def refuse(obstacle: Obstacle) -> NoReturn:
        raise advice.no_true_values(actor, obstacle) from None

    (table, visits, error), method = by_best_method(
        exact=solver.exact, grid=solver.on_grid if fits_grid(actor) else None, simulation=refuse
    )
    return ValueFunction(table, visits, method, error, gamma)


def check_gamma(gamma: object) -> float:
    """Return `gamma` as a Python float if it is a discount: a number from 0 to 1."""
    if isinstance(gamma, bool) or not isinstance(gamma, numbers.Real) or not 0 <= float(gamma) <= 1:
        raise InputError(f"gamma must be a number from 0 to 1, not {shorten(gamma)}.")
    return float(gamma)


def quickened(policy: PolicyLike) -> PolicyLike:
    """A single-test plan solves again for states that it has not met, so look its tests up."""
    if not isinstance(policy, SinglePlan):
        return policy
    return Tabulated(policy, np.linspace(1, policy.boxes, PLAN_STAGES).round().astype(np.int64))


def _check_game(game: Game) -> None:
    if game.observation == "rank":
        raise InputError(
            "Rank observations hide what negative tests have left, so they do not fix a state or "
            "its value. Use observation='value'."
        )
    most = MOST_STAGES
    if game.action == "discrete":
        # `tabular` may reach this far, as each stage has a state for each item of the menu.
        most = max(most, MOST_PAIRS // (action_count(game) * len(game.menu)))
    if game.problem.budget > most:
        raise InputError(
            f"True values are kept for episodes of up to {most:,} steps, and these have "
            f"{game.problem.budget:,}. Lower {'the budget' if game.variant.retests else 'n'}."
        )


class _Solver:
    """The ways to a table of gains. Each gives the table, the visits and the error."""

    def __init__(self, actor: Actor, discount: float) -> None:
        self._actor = actor
        self._discount = discount

    def exact(self) -> tuple[PolicyGains, Visits, float]:
        actor = self._actor
        if actor.game.variant.best_is_state:
            if self._listed is None:
                raise TooManyStatesError
            visits = self._listed[1]
            return BestGains(actor, self._discount, visits), visits, 0.0
        stages = [
            (each.episodes, each.visits) for each in walk.walk(actor, TableListing(actor.game))
        ]
        visits = Visits.joined(Visits(episodes.observe(), shares) for episodes, shares in stages)
        table = StateGains(actor, self._discount, visits)
        table.add(episodes for episodes, _ in reversed(stages))
        return table, visits, 0.0

    def on_grid(self) -> tuple[PolicyGains, Visits, float]:
        actor = self._actor
        if isinstance(actor.policy, SinglePlan):
            actor = Actor(quickened(actor.policy), actor.game)
        if self._listed is None:
            table = grid_gains(actor, self._discount, np.empty(0))
            return table, table.visits, table.error
        # With a node at each state that the policy meets, the values on its own path are exact.
        bests, visits = self._listed
        nodes, places = np.unique(bests, return_inverse=True)
        by_visits = np.argsort(-np.bincount(places, visits.chances))
        kept = by_visits[: min(MOST_LISTED_NODES // actor.game.n, 2 * walk.MOST_SINGLE_STATES)]
        table = grid_gains(actor, self._discount, nodes[kept])
        return table, visits, table.error

    @functools.cached_property
    def _listed(self) -> tuple[Floats, Visits] | None:
        """The best expectation of each state that the policy meets, and its visits, if few."""
        bests = []
        stages = []
        size = 0
        try:
            for stage in walk.walk(self._actor, walk.Listing(self._actor.game)):
                bests.append(stage.episodes.best_tested())
                stages.append(Visits(stage.episodes.observe(), stage.visits))
                size += sum(each.nbytes for each in (bests[-1], *stages[-1]))
                # As much again is needed for the table, and again for joining the visits.
                if 3 * size > MAX_ENV_BYTES:
                    return None
        except TooManyStatesError:
            return None
        return np.concatenate(bests), Visits.joined(stages)
