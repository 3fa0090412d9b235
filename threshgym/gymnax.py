"""SingleTest-v0 and the Checkup envs in JAX, with gymnax's interface. Importing this loads JAX.

JAX cannot call the compiled rules in `game/`, so the single-test ones are written again here, in
float32. Tests hold the two together step by step. The Checkup envs read Gymnasium's table.
"""

from typing import Any, Literal

import numpy as np

from threshgym.distributions import Distribution, DistributionLike
from threshgym.envs.checkup_table import (
    CONTINUOUS_ID,
    DISCRETE_ID,
    FAILED,
    ITEMS,
    PASSED,
    START,
    checkup_game,
    checkup_table,
    menu_position,
    observation_space,
)
from threshgym.game.choices import ObservationKind, RewardKind
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.scales import level_of, quantile_at
from threshgym.game.variants import SINGLE
from threshgym.support.errors import InputError, check_choice, shorten

try:
    import jax
    import jax.numpy as jnp
    from flax import struct
    from gymnax.environments import spaces
    from gymnax.environments.environment import Environment, EnvParams, EnvState
except ModuleNotFoundError as error:
    raise InputError(
        f"This needs threshgym's 'jax' extra, and {error.name} is not installed. In a clone of "
        "threshgym, run: pip install '.[jax]'. Anywhere else: pip install gymnax"
    ) from error

__all__ = ["make"]


_CHECKUP_ACTIONS = {DISCRETE_ID: "discrete", CONTINUOUS_ID: "quantile"}


def make(
    env_id: str,
    *,
    n: int | None = None,
    distribution: DistributionLike | None = None,
    action: Literal["quantile", "discrete"] | None = None,
    observation: ObservationKind | None = None,
    reward: RewardKind | None = None,
) -> tuple["SingleTest | Checkup", EnvParams]:
    """Make an env that runs inside JAX, as `gymnax.make` does.

    Compiled code cannot raise, so an action that is not finite, or is off the menu, earns NaN.

    >>> env, params = make("threshgym/SingleTest-v0", n=20, reward="smooth")
    >>> observation, state = env.reset(jax.random.key(0), params)

    Args:
        env_id: "threshgym/SingleTest-v0", "threshgym/Checkup-v0" or
            "threshgym/CheckupContinuous-v0". Only the first takes the keywords below.
        n: The number of boxes, 100 by default.
        distribution: That of a box's value, "exponential" by default.
        action: The kind of action, "quantile" by default.
        observation: The kind of observation, "value" by default.
        reward: The kind of reward, "dense" by default.

    Returns:
        The env and its parameters.
    """
    name = env_id.removeprefix("threshgym:") if isinstance(env_id, str) else None
    kinds = {"action": action, "observation": observation, "reward": reward}
    given: dict[str, Any] = {key: kind for key, kind in kinds.items() if kind is not None}
    env: SingleTest | Checkup
    if name == SINGLE.env_id:
        check_choice("In JAX, action", given.get("action", "quantile"), ("quantile", "discrete"))
        env = SingleTest(Game(Problem(n, distribution), **given))
    elif name in _CHECKUP_ACTIONS:
        if given or n is not None or distribution is not None:
            raise InputError(f"{name!r} is one fixed game. Pass its id with no keywords.")
        env = Checkup(name)
    else:
        raise InputError(
            f"Only {SINGLE.env_id!r} runs in JAX, with the two Checkup envs, and not "
            f"{shorten(env_id)}. For the other envs, use gymnasium.make_vec."
        )
    return env, env.default_params


class _Law:
    """A law in units of the prophet's value, as cells on each of which `isf` is a straight line.

    Each cell keeps the means above and below it. A result is then one mean plus a share of its gap
    to a larger one, and never a difference of integrals, which float32 would lose.
    """

    def __init__(self, law: Distribution, prophet: float) -> None:
        # From the least rank that is drawn to float32's last before 1, finely enough for 1e-6.
        odds = np.exp(np.arange(-46, 17, 1 / 256))
        knots = np.union1d(law.knots, odds / (1 + odds))
        tops = knots[:-1]
        bottoms = knots[1:]
        middles = (tops + bottoms) / 2
        mean = law.mean_between
        drops = 2 * (mean(tops, middles) - mean(middles, bottoms))
        means = np.array([mean(tops, bottoms), drops, mean(0.0, tops), mean(bottoms, 1.0)])
        self._bottoms = jnp.asarray(bottoms, jnp.float32)
        self._cells = jnp.asarray(np.column_stack([tops, bottoms, *means / prophet]), jnp.float32)

    def _cell(self, rank: jax.Array) -> jax.Array:
        return self._cells[jnp.searchsorted(self._bottoms, rank)]

    def isf(self, rank: jax.Array) -> jax.Array:
        top, bottom, mean, drop, _, _ = self._cell(rank)
        return jnp.maximum(mean + drop * (0.5 - (rank - top) / (bottom - top)), 0)

    def expectations(self, cut: jax.Array) -> tuple[jax.Array, jax.Array]:
        """What a box is worth after a positive test at this quantile, and after a negative one."""
        top, bottom, mean, drop, above, below = self._cell(cut)
        share = (cut - top) / (bottom - top)
        upper = mean + drop * (1 - share) / 2
        lower = mean - drop * share / 2
        in_cell = jnp.where(cut < 1, (bottom - cut) / (1 - cut), 0)
        if_positive = upper + (above - upper) * (top / cut)
        if_negative = below + (lower - below) * in_cell
        return if_positive, if_negative


@struct.dataclass
class State(EnvState):
    """An episode after `time` tests. The two ranks are hidden from the agent."""

    best: jax.Array
    passed_level: jax.Array
    leader: jax.Array
    leader_news: jax.Array
    leader_rank: jax.Array
    best_rank: jax.Array


Step = tuple[jax.Array, EnvState, jax.Array, jax.Array, dict[str, jax.Array]]


class _GameEnv(Environment):
    """The spaces and the endings of a single-test game."""

    def __init__(self, game: Game) -> None:
        # Not `game`: gymnax's wrappers forward that, so `evaluate` would silently leave them out.
        self._game = game

    @property
    def default_params(self) -> EnvParams:
        return EnvParams(max_steps_in_episode=self._game.n)

    @property
    def num_actions(self) -> int:
        return len(self._game.menu) if self._game.action == "discrete" else 1

    def action_space(self, params: EnvParams | None = None) -> spaces.Space:
        if self._game.action == "discrete":
            return spaces.Discrete(self.num_actions)
        return spaces.Box(-1.0, 1.0, (1,))

    def observation_space(self, params: EnvParams | None = None) -> spaces.Space:
        box: Any = self._game.observation_space()
        return spaces.Box(box.low, box.high, box.shape)

    def is_terminated(self, state: EnvState, params: Any = None) -> jax.Array:
        return state.time >= self._game.n

    def is_truncated(self, state: EnvState, params: EnvParams) -> jax.Array:
        # Learners bootstrap from a truncated state, and nothing follows the last box.
        return super().is_truncated(state, params) & ~self.is_terminated(state)


class SingleTest(_GameEnv):
    """The game of `threshgym.envs.SingleTestEnv`. Build one with `make`."""

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self._law = _Law(game.law, game.problem.expected_max)

    @property
    def name(self) -> str:
        return SINGLE.env_id

    def reset_env(self, key: jax.Array, params: EnvParams) -> tuple[jax.Array, State]:
        state = State(
            time=jnp.int32(0),
            best=jnp.float32(0),
            passed_level=jnp.float32(-1),
            leader=jnp.int32(-1),
            leader_news=jnp.float32(0),
            leader_rank=jnp.float32(1),
            best_rank=jnp.float32(1),
        )
        return self.get_obs(state), state

    def step_env(self, key: jax.Array, state: State, action: Any, params: EnvParams) -> Step:
        return self._test(_draw_rank(key), state, action)

    def get_obs(self, state: State, params: Any = None, key: Any = None) -> jax.Array:
        n = self._game.n
        best = state.passed_level if self._game.observation == "rank" else state.best
        return jnp.array([best, (n - state.time) / n], jnp.float32)

    def _aim(self, action: Any) -> tuple[jax.Array, jax.Array, jax.Array]:
        """The quantile that an action tests, its level, and whether the action can be played."""
        game = self._game
        action = _one_number(action)
        if game.action == "discrete":
            item = jnp.clip(action.astype(jnp.int32), 0, self.num_actions - 1)
            cuts, levels = jnp.asarray([game.menu, level_of(game.menu, game.n)], jnp.float32)
            return cuts[item], levels[item], item == action
        level = jnp.clip(action, -1, float(level_of(game.floor, game.n)))
        cut = jnp.maximum(quantile_at(jnp.clip(action, -1, 1), game.n), game.floor)
        return cut, level, jnp.isfinite(action)

    def _test(self, rank: jax.Array, state: State, action: Any) -> Step:
        """Test the next box, which has this rank."""
        cut, level, playable = self._aim(action)
        if_positive, if_negative = self._law.expectations(cut)
        positive = rank <= cut
        before = state.best
        prophet = self._game.problem.expected_max
        worth = jnp.where(positive, if_positive, if_negative)
        # Tests that teach almost nothing leave the mean, to float32. Their quantiles order them.
        mean = self._game.law.mean / prophet
        news = jnp.where(positive, 1 - cut, -cut)
        at_mean = jnp.maximum(jnp.abs(worth - mean), jnp.abs(before - mean)) < 1e-6 * mean
        leads = jnp.where(at_mean, news > state.leader_news, worth > before) | (state.leader < 0)
        state = State(
            time=state.time + 1,
            best=jnp.maximum(before, worth),
            passed_level=jnp.maximum(state.passed_level, jnp.where(positive, level, -1)),
            leader=jnp.where(leads, state.time, state.leader),
            leader_news=jnp.where(leads, news, state.leader_news),
            leader_rank=jnp.where(leads, rank, state.leader_rank),
            best_rank=jnp.minimum(state.best_rank, rank),
        )

        ended = self.is_terminated(state)
        chosen = jnp.where(ended, self._law.isf(state.leader_rank), 0)
        gain_if_positive = jnp.maximum(if_positive - before, 0)
        gain_if_negative = jnp.maximum(if_negative - before, 0)
        # The compiler drops the rewards that are not used, and the info if nobody reads it.
        reward = {
            "dense": state.best - before,
            "smooth": cut * gain_if_positive + (1 - cut) * gain_if_negative,
            "expected": jnp.where(ended, state.best, 0),
            "realized": chosen,
        }[self._game.reward]
        info = {
            "chosen_box": jnp.where(ended, state.leader, -1),
            "chosen_value": chosen * prophet,
            "max_value": jnp.where(ended, self._law.isf(state.best_rank), 0) * prophet,
        }
        return self.get_obs(state), state, jnp.where(playable, reward, jnp.nan), ended, info


@struct.dataclass
class CheckupState(EnvState):
    """An episode after `time` tests, at this `row` of `checkup_table`."""

    row: jax.Array
    truncated: jax.Array


class Checkup(_GameEnv):
    """The game of `threshgym.envs.CheckupEnv` or `CheckupContinuousEnv`. Build one with `make`."""

    def __init__(self, env_id: str) -> None:
        super().__init__(checkup_game(_CHECKUP_ACTIONS[env_id]))
        self._id = env_id
        self._table = checkup_table()

    @property
    def name(self) -> str:
        return self._id

    def observation_space(self, params: EnvParams | None = None) -> spaces.Space:
        box = observation_space()
        return spaces.Box(box.low, box.high, box.shape)

    def reset_env(self, key: jax.Array, params: EnvParams) -> tuple[jax.Array, CheckupState]:
        state = CheckupState(time=jnp.int32(0), row=jnp.int32(START), truncated=jnp.bool_(False))
        return self.get_obs(state), state

    def step_env(self, key: jax.Array, state: CheckupState, action: Any, params: EnvParams) -> Step:
        table = self._table
        coin, rank, luck = jax.random.uniform(key, (3,))
        item, playable = self._item_for(_one_number(action), coin)
        result = jnp.where(rank < jnp.asarray(table.passing)[item], PASSED, FAILED)
        reward = jnp.asarray(table.rewards, jnp.float32)[state.row, item]
        row = jnp.asarray(table.next_states, jnp.int32)[state.row, item, result]
        truncated = luck < jnp.asarray(table.truncation)[row]
        state = CheckupState(time=state.time + 1, row=row, truncated=truncated)
        reward = jnp.where(playable, reward, jnp.nan)
        return self.get_obs(state), state, reward, self.is_terminated(state), {}

    def get_obs(self, state: CheckupState, params: Any = None, key: Any = None) -> jax.Array:
        return jnp.asarray(self._table.observations)[state.row]

    def is_truncated(self, state: CheckupState, params: EnvParams) -> jax.Array:
        return state.truncated | super().is_truncated(state, params)

    def _item_for(self, action: jax.Array, coin: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The item of the menu that an action plays, and whether the action can be played."""
        if self._game.action == "discrete":
            item = jnp.clip(action.astype(jnp.int32), 0, ITEMS - 1)
            return item, item == action
        lower, share = jnp.divmod(menu_position(jnp.clip(jnp.nan_to_num(action), -1, 1)), 1)
        return lower.astype(jnp.int32) + (coin < share), jnp.isfinite(action)


def _one_number(action: Any) -> jax.Array:
    action = jnp.asarray(action, jnp.float32)
    if action.size != 1:
        raise InputError(
            f"An action is one number, but got an array of shape {action.shape}. "
            "To step many envs, use jax.vmap."
        )
    return action.reshape(())


def _draw_rank(key: jax.Array) -> jax.Array:
    """A number in (0, 1] from 64 bits. JAX's own uniform has 23, too few for a heavy tail."""
    high, low = jax.random.bits(key, (2,), jnp.uint32).astype(jnp.float32)
    return (high + (low + 0.5) * 2.0**-32) * 2.0**-32
