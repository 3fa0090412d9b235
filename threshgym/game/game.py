"""A problem together with its encodings: all that fixes what an env does."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from threshgym.distributions import Distribution, Finite
from threshgym.game.box_laws import RISING
from threshgym.game.encodings import BEST, OTHERS_HELD
from threshgym.game.kernels import Kernels
from threshgym.game.problem import Problem
from threshgym.game.scales import height_of
from threshgym.game.slots import (
    ACTIONS,
    MENU_CAPACITY,
    OBSERVATIONS,
    REWARDS,
    RULES,
    Records,
)
from threshgym.game.traits import TRAITS
from threshgym.game.variants import SINGLE, VARIANTS, Variant
from threshgym.support.compiled import Bools, Floats
from threshgym.support.errors import InputError, check_choice, shorten
from threshgym.support.fixing import fixing

# No test goes below the quantile SMALLEST_ALPHA / n, so that observations stay bounded.
SMALLEST_ALPHA = 1e-9
# A test at an atom is bounded by that atom, and this floor only keeps float32 from overflowing.
SMALLEST_ATOM = 1e-30

# Finding the nearest atom boundary at every step would slow larger laws down, for nothing.
MOST_SNAPPED_ATOMS = 1024

LOG_MENU_SIZE = 32


@dataclass(frozen=True)
class Game:
    """A problem, and the kinds of action, observation and reward that it is played with."""

    problem: Problem
    action: str = "quantile"
    observation: str = "value"
    reward: str = "dense"

    def __post_init__(self) -> None:
        check_choice("action", self.action, ACTIONS)
        check_choice("observation", self.observation, OBSERVATIONS)
        check_choice("reward", self.reward, REWARDS)
        if self.observation == "rank" and not self.variant.picks_one_of_alike:
            raise InputError(
                f"Rank observations do not fit the {self.variant.title} variant, where one rank "
                "does not say what is held. Use observation='value'."
            )

    def __str__(self) -> str:
        return f"{self.problem}, with {self.action} actions and {self.observation} observations"

    def __getstate__(self) -> dict[str, Any]:
        # The rest is derived, and arrays may come back from a pickle read-only.
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @property
    def n(self) -> int:
        return self.problem.n

    @property
    def law(self) -> Distribution:
        return self.problem.distribution

    @functools.cached_property
    def variant(self) -> Variant:
        return VARIANTS[self.problem.variant]

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that make the variant's env play this game."""
        problem = self.problem
        keywords: dict[str, Any] = {"n": self.n}
        if problem.distributions:
            rising = problem.distributions.name == RISING
            keywords["distributions"] = RISING if rising else list(problem.distributions)
        else:
            keywords["distribution"] = self.law
        if problem.budget != self.n:
            keywords["budget"] = problem.budget
        if self.variant.several_picks:
            keywords["choose"] = problem.choose
        return keywords | {key: getattr(self, key) for key in ("action", "observation", "reward")}

    def law_of(self, box: int) -> Distribution:
        """The law of one box. `law` is that of a box picked at random."""
        return self.problem.distributions[box] if self.problem.distributions else self.law

    def by_law(self, function: Callable[..., Any], *arrays: Any, boxes: Any = None) -> Any:
        """`function(law, *arrays)` with each box's law. The last axis runs over `boxes`, or all."""
        if not self.problem.distributions:
            return function(self.law, *arrays)
        boxes = range(self.n) if boxes is None else boxes
        columns = [
            function(self.law_of(box), *(array[..., place] for array in arrays))
            for place, box in enumerate(boxes)
        ]
        return np.stack(columns, axis=-1)

    @property
    def scale(self) -> float:
        """The boxes for each pick. Useful quantiles are near its inverse: see `scales.py`."""
        return self.n / self.problem.choose

    @property
    def has_masks(self) -> bool:
        """Whether some actions can be useless, so that infos hold an `action_mask`."""
        return self.action == "discrete" and self.variant.retests

    @property
    def tests_atoms(self) -> bool:
        """Whether actions name the atoms of a finite law: all of them, and nothing between."""
        if not isinstance(self.law, Finite) or self.action == "quantile":
            return False
        return self.action == "threshold" or len(self.law.probs) <= MENU_CAPACITY

    @property
    def floor(self) -> float:
        """The smallest quantile that can be tested."""
        return SMALLEST_ATOM if self.tests_atoms else SMALLEST_ALPHA / self.n

    @functools.cached_property
    def menu(self) -> Floats:
        """The quantiles of the discrete actions, from the lowest threshold up."""
        if isinstance(self.law, Finite) and len(self.law.probs) <= MENU_CAPACITY:
            return np.maximum(self.law.knots[:0:-1], SMALLEST_ATOM)
        return np.geomspace(min(0.9, 10 / self.scale), 0.01 / self.scale, LOG_MENU_SIZE)

    @functools.cached_property
    def cuts(self) -> Floats | None:
        """The quantiles worth testing, rising to 1, or None if they form a continuum."""
        if self.action == "discrete":
            return np.union1d(self.menu, 1.0)
        if isinstance(self.law, Finite):
            return np.unique(np.maximum(self.law.knots[1:], self.floor))
        return None

    @property
    def action_width(self) -> int:
        """How many numbers make an action: a level, after a choice of box if there is one."""
        return 2 if self.variant.retests and self.action != "discrete" else 1

    @property
    def menu_targets(self) -> int:
        """How many boxes a discrete action chooses among."""
        return self.variant.targets(self.n)

    @functools.cached_property
    def observation_width(self) -> int:
        return self.variant.observation_width(self.n, self.problem.choose)

    def action_space(self) -> gym.Space[Any]:
        """A new action space. Spaces hold a generator, so envs do not share them."""
        if self.action == "discrete":
            return gym.spaces.Discrete(self.menu_targets * len(self.menu))
        if self.action == "quantile":
            return gym.spaces.Box(-1, 1, (self.action_width,), np.float32)
        lowest, highest = self.law.isf([1.0, self.floor])
        # A law with one value still needs a space with room in it.
        low = [lowest if lowest < highest else 0.0]
        high = [highest]
        if self.variant.retests:
            # The choice of box comes first.
            low.insert(0, -1.0)
            high.insert(0, 1.0)
        return gym.spaces.Box(np.array(low), np.array(high), dtype=np.float64)

    def observation_space(self) -> gym.Space[Any]:
        """A new observation space."""
        low = np.zeros(self.observation_width, np.float32)
        high = np.ones_like(low)
        if self.observation == "rank":
            low[BEST] = -1
        else:
            laws = set(self.problem.distributions or [self.law])
            most = max(law.mean_between(0.0, self.floor) for law in laws)
            high[BEST] = most / self.problem.expected_max * (1 + 1e-6)
            high[OTHERS_HELD : OTHERS_HELD + self.problem.choose - 1] = high[BEST]
        return gym.spaces.Box(low, high)

    def masks(self, observations: ArrayLike) -> Bools:
        """For a batch of observations, the discrete actions that can teach something."""
        if self.action != "discrete":
            raise InputError("Only discrete actions have masks. Pass action='discrete'.")
        batch = np.require(observations, np.float32, ["C", "W"])
        masks = np.empty((len(batch), self.menu_targets * len(self.menu)), bool)
        self.kernels.mask_all(self.setup, batch, masks)
        return masks

    @functools.cached_property
    def kernels(self) -> Kernels:
        return Kernels(self.setup, self._traits())

    @functools.cached_property
    def tables(self) -> Floats:
        """What kernels read of the laws: the one table, or the shelf of all. See `shelf.py`."""
        return self.problem.distributions.shelf if self.problem.distributions else self.law.table

    @functools.cached_property
    def setup(self) -> Records:
        """The `RULES` record that kernels read, in an array of one."""
        setup = np.zeros(1, fixing(RULES, **self._traits()))
        fields = {
            "action": ACTIONS.index(self.action),
            "observation": OBSERVATIONS.index(self.observation),
            "reward": REWARDS.index(self.reward),
            "n": self.n,
            "budget": self.problem.budget,
            "picks": self.problem.choose,
            "scale": self.scale,
            "untested": self.law.mean,
            "per_prophet": 1 / self.problem.expected_max,
            "per_box": 1 / self.n,
            "per_test": 1 / self.problem.budget,
            "floor": self.floor,
            "snaps": isinstance(self.law, Finite) and len(self.law.probs) <= MOST_SNAPPED_ATOMS,
            "menu_size": len(self.menu),
            "menu": np.resize(self.menu, MENU_CAPACITY),
            "menu_heights": np.resize(height_of(self.menu, self.n), MENU_CAPACITY),
        }
        for name, value in fields.items():
            setup[name] = value
        return setup

    def _traits(self) -> dict[str, bool]:
        return {trait: getattr(self.variant, trait) for trait in TRAITS}


class EnvHolder(Protocol):
    """A vector of envs that is not Gymnasium's, such as a `VecEnv` of Stable-Baselines3."""

    def get_attr(self, attr_name: str, /) -> Any: ...


# An `env` argument: a threshgym env, however it is wrapped or vectorised, or a `Problem`.
EnvLike = gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any] | EnvHolder | Problem | Game


def is_checkup(env: EnvLike) -> bool:
    """Whether this is one of the Checkup envs, however it is wrapped or vectorised."""
    core = getattr(env, "unwrapped", env)
    if hasattr(core, "is_checkup"):
        return True
    if not hasattr(core, "get_attr"):
        return False
    # Asking a subprocess for an attribute that it lacks would end it, and every env has a spec.
    ids = [getattr(spec, "id", "") for spec in _attributes_in(core, "spec")]
    return bool(ids) and all("threshgym/Checkup" in each for each in ids)


def game_of(env: EnvLike) -> Game:
    """The game behind an env, however it is wrapped or vectorised, or behind a `Problem`."""
    if isinstance(env, Game):
        return env
    if isinstance(env, Problem):
        return Game(env)
    core = getattr(env, "unwrapped", env)
    game = getattr(core, "game", None)
    if game is None and is_checkup(env):
        raise InputError(
            "The Checkup envs are for testing a learner: pass this one to threshgym.diagnose. "
            f"To score, solve or record a policy, use gymnasium.make({SINGLE.env_id!r})."
        )
    # Vectorisers that loop over single envs: Gymnasium's and Stable-Baselines3's.
    if game is None and hasattr(core, "get_attr"):
        games = set(_attributes_in(core, "game"))
        if len(games) > 1:
            raise InputError("The envs in this vector differ. Pass one of them.")
        game = games.pop() if games else None
    if not isinstance(game, Game):
        raise InputError(
            f"Expected a threshgym env or a Problem, not {shorten(env)}. "
            f"Make one with gymnasium.make({SINGLE.env_id!r})."
        )
    return game


def _attributes_in(vector: Any, name: str) -> list[Any]:
    """This attribute of each env in a vector, or nothing if they lack it."""
    try:
        return list(vector.get_attr(name))
    except AttributeError:
        return []
