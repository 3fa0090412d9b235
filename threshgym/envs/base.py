"""What single and vector envs share: their keywords, their spec, their copies and their frames."""

import copy
import dataclasses
import enum
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from threshgym.distributions import Distribution
from threshgym.distributions.law import MOST_SPELLED_ATOMS
from threshgym.envs import saving
from threshgym.game.box_laws import BoxLaws
from threshgym.game.choices import ActionKind, ObservationKind, RewardKind
from threshgym.game.draws import keys_for
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.slots import CURRENT
from threshgym.game.variants import Variant
from threshgym.support.errors import InputError, check_choice, shorten, suggest

if TYPE_CHECKING:
    from threshgym.envs.tracking import Played, Tracker

Value = TypeVar("Value")

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}

OUTCOMES = ("chosen_box", "chosen_value", "max_value")

_PROBLEM_KEYWORDS = ("n", "distribution", "budget", "choose", "distributions")
_ENCODINGS = ("action", "observation", "reward")
_ENGINE = ("game", "_episodes", "_tracker")


class Fixed(Generic[Value]):
    """An attribute that is set once. Having no `__get__`, it is read at a plain one's speed."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    if TYPE_CHECKING:

        def __get__(self, env: Any, owner: type | None = None) -> Value: ...

    def __set__(self, env: Any, value: Value) -> None:
        held = vars(env).setdefault(self._name, value)
        if held is not value and not (np.isscalar(value) and held == value):
            raise InputError(
                f"{self._name} is fixed when an env is made, so setting it would change nothing. "
                "Make a new env with the value that you want."
            )


class ThresholdTesting:
    """The part of an env that does not depend on how many episodes it plays at once."""

    _variant: ClassVar[Variant]
    _own_keywords: ClassVar[tuple[str, ...]] = ("render_mode", "track_regret")
    _episodes: Episodes
    _tracker: "Tracker | None"
    _spec: EnvSpec | None = None

    game = Fixed[Game]()
    n = Fixed[int]()
    distribution = Fixed[Distribution]()
    budget = Fixed[int]()
    choose = Fixed[int]()
    distributions = Fixed[BoxLaws | None]()
    action = Fixed[ActionKind]()
    observation = Fixed[ObservationKind]()
    reward = Fixed[RewardKind]()
    track_regret = Fixed[bool]()

    def _set_up(
        self, count: int, render_mode: str | None, track_regret: bool, **keywords: Any
    ) -> Game:
        encodings = {name: keywords.pop(name) for name in _ENCODINGS}
        variant: Any = self._variant.name
        game = Game(Problem(variant=variant, **keywords), **encodings)
        self.game = game
        vars(self).update({name: getattr(game.problem, name) for name in _PROBLEM_KEYWORDS})
        vars(self).update(encodings)
        self._episodes = Episodes.allocate(game, count, ledger=render_mode is not None)
        self.render_mode = render_mode

        if not isinstance(track_regret, bool | np.bool_):
            raise InputError(f"track_regret must be True or False, not {shorten(track_regret)}.")
        self.track_regret = bool(track_regret)
        self._tracker = None
        if track_regret:
            # Most envs need no solver, so they do not wait for one to load.
            from threshgym.envs.tracking import Tracker

            self._tracker = Tracker(game, count)
        return game

    @property
    def played(self) -> "Played":
        """The steps, the episodes and the regret so far. It needs `track_regret=True`."""
        if self._tracker is None:
            raise AttributeError(
                "This env keeps no record of what it played. Make it with track_regret=True."
            )
        return self._tracker.played

    @property
    def variant(self) -> str:
        """The name of the env's variant."""
        return self._variant.name

    @property
    def problem(self) -> Problem:
        """The problem that this env poses."""
        return self.game.problem

    @property
    def render_mode(self) -> str | None:
        return self._render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode is not None:
            check_choice("render_mode", mode, METADATA["render_modes"])
            if not self._episodes.ledger.size:
                raise InputError(
                    "This env does not remember the boxes that a frame shows. "
                    "Pass render_mode when you make it."
                )
        self._render_mode = mode

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the env was made, with every keyword spelled as JSON."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            keywords = {name: _plain(value) for name, value in spec.kwargs.items()}
            if not isinstance(keywords.get("distribution"), str | None):
                keywords["distribution"] = _spelled(self.game.law)
            if not isinstance(keywords.get("distributions"), str | None):
                laws: Any = self.game.problem.distributions
                spellings = {law: _spelled(law) for law in laws.counts}
                keywords["distributions"] = [spellings[law] for law in laws]
            spec = dataclasses.replace(spec, kwargs=keywords)
        self._spec = spec

    def __getstate__(self) -> saving.State:
        own = {name: _plain(getattr(self, name)) for name in self._own_keywords}
        # This asks for a ledger. The env's true mode is among its attributes.
        own["render_mode"] = "ansi" if self._episodes.ledger.size else None
        derived = {*_PROBLEM_KEYWORDS, *_ENCODINGS, *own, *_ENGINE, *saving.DERIVED}
        attributes = {name: value for name, value in vars(self).items() if name not in derived}
        tally = None if self._tracker is None else self._tracker.saved()
        return saving.pack(self.game.keywords | own, self._episodes, attributes, tally)

    def __setstate__(self, state: saving.State) -> None:
        state = saving.upgraded(state)
        # A user's subclass may have a constructor of its own.
        ours = next(kind for kind in type(self).__mro__ if ThresholdTesting in kind.__bases__)
        vars(ours)["__init__"](self, **state["keywords"])
        saving.resume(self._episodes, state["episodes"])
        if self._tracker is not None:
            self._tracker.resume(state["tally"])
        vars(self).update(state["attributes"])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A copy that shares the game, which never changes. Planners make one for each move."""
        twin = object.__new__(type(self))
        memo[id(self)] = twin
        memo[id(self.game)] = self.game
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def _frame(self, slot: int) -> Any:
        from threshgym.envs import rendering

        draw = rendering.as_text if self.render_mode == "ansi" else rendering.as_image
        return draw(rendering.Scene.of(self._episodes, slot))


def check_options(options: Any, known: tuple[str, ...]) -> Mapping[str, Any]:
    """The options of `reset`. Other libraries add their own, so an unknown key only warns."""
    if not options:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, not {shorten(options)}.")
    for key in options.keys() - {*known, "minari_autoseed"}:
        takes = " and ".join(map(repr, known)) or "none"
        hint = suggest(str(key), known)
        warnings.warn(f"reset ignores the option {key!r}: it takes {takes}.{hint}", stacklevel=3)
    return options


def first_keys(env: Any, count: int) -> Any:
    """Keys that follow from the env's seed, or from its generator if the user put one there."""
    if env.np_random_seed < 0:
        return env.np_random.integers(2**64, size=count, dtype=np.uint64)
    return keys_for(range(env.np_random_seed, env.np_random_seed + count))


def _spelled(law: Distribution) -> Any:
    return law if len(law.knots) > MOST_SPELLED_ATOMS else law.spec


def _plain(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


def tested_by(env: ThresholdTesting, action: Any) -> tuple[int, float, float]:
    """The box that an action would test now or -1, its threshold, and how likely it is to pass."""
    positions, cuts = env._episodes.aim(action)
    futures, chances = env._episodes.branch(positions, cuts)
    box = -1 if positions[0] < 0 else int(futures.boxes["index"][0, CURRENT])
    return box, float(env.game.law_of(box).isf(cuts[0])), float(chances[0])
