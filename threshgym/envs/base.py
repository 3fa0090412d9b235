"""What single and vector envs share: their keywords, their spec, their copies and their frames."""

import copy
import dataclasses
import enum
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec

from threshgym.distributions import Distribution
from threshgym.distributions.law import MOST_SPELLED_ATOMS
from threshgym.envs import saving
from threshgym.game.draws import keys_for
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.game.slots import CURRENT
from threshgym.game.variants import Variant
from threshgym.support.errors import InputError, check_choice, shorten, suggest

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}

OUTCOMES = ("chosen_box", "chosen_value", "max_value")

_PROBLEM_KEYWORDS = ("n", "distribution", "budget", "choose", "distributions")
_ENCODINGS = ("action", "observation", "reward")


class Fixed:
    """An attribute that is set once. Having no `__get__`, it is read at a plain one's speed."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, env: Any, value: Any) -> None:
        held = vars(env).setdefault(self._name, value)
        if held is not value and not (np.isscalar(value) and held == value):
            raise InputError(
                f"{self._name} is fixed when an env is made, so setting it would change nothing. "
                "Make a new env with the value that you want."
            )


class ThresholdTesting:
    """The part of an env that does not depend on how many episodes it plays at once."""

    _variant: ClassVar[Variant]
    _own_keywords: ClassVar[tuple[str, ...]] = ("render_mode",)
    _episodes: Episodes
    _spec: EnvSpec | None = None

    game: Any = Fixed()
    n, distribution, budget, choose, distributions = (Fixed() for _ in _PROBLEM_KEYWORDS)
    action, observation, reward = (Fixed() for _ in _ENCODINGS)

    def _set_up(self, count: int, render_mode: str | None, **keywords: Any) -> Game:
        encodings = {name: keywords.pop(name) for name in _ENCODINGS}
        self.game = game = Game(Problem(variant=self._variant.name, **keywords), **encodings)
        vars(self).update({name: getattr(game.problem, name) for name in _PROBLEM_KEYWORDS})
        vars(self).update(encodings)
        self._episodes = Episodes.allocate(game, count, ledger=render_mode is not None)
        self.render_mode = render_mode
        return game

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
                laws = self.game.problem.distributions
                spellings = {law: _spelled(law) for law in laws.counts}
                keywords["distributions"] = [spellings[law] for law in laws]
            spec = dataclasses.replace(spec, kwargs=keywords)
        self._spec = spec

    def __getstate__(self) -> saving.State:
        own = {name: _plain(getattr(self, name)) for name in self._own_keywords}
        # This asks for a ledger. The env's true mode is among its attributes.
        own["render_mode"] = "ansi" if self._episodes.ledger.size else None
        derived = {*_PROBLEM_KEYWORDS, *_ENCODINGS, *own, "game", "_episodes", *saving.DERIVED}
        attributes = {name: value for name, value in vars(self).items() if name not in derived}
        return saving.pack(self.game.keywords | own, self._episodes, attributes)

    def __setstate__(self, state: saving.State) -> None:
        state = saving.upgraded(state)
        # A user's subclass may have a constructor of its own.
        ours = next(kind for kind in type(self).__mro__ if ThresholdTesting in kind.__bases__)
        vars(ours)["__init__"](self, **state["keywords"])
        saving.resume(self._episodes, state["episodes"])
        vars(self).update(state["attributes"])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A copy that shares the game, which never changes. Planners make one for each move."""
        twin = memo[id(self)] = object.__new__(type(self))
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
        takes = " and ".join(map(repr, known))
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
    """The box that an action would test now or -1, its threshold, and its chance to pass."""
    positions, cuts = env._episodes.aim(action)
    futures, chances = env._episodes.branch(positions, cuts)
    box = -1 if positions[0] < 0 else int(futures.boxes["index"][0, CURRENT])
    return box, float(env.game.law_of(box).isf(cuts[0])), float(chances[0])
