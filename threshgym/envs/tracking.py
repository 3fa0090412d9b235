"""Adding up the regret of every step that an env plays, whatever chose the actions."""

import copy
import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.optimum.brackets import Bracket, quick_bracket
from threshgym.optimum.metering import meter_for
from threshgym.optimum.plan import TooLargeError
from threshgym.support.compiled import Bools, Floats
from threshgym.support.errors import InputError
from threshgym.support.sample import Sample

# How often independent episodes may be taken for ones that share their luck. That only widens.
FALSE_ALARMS = 0.01


@dataclass(frozen=True)
class Played:
    """What an env with `track_regret=True` has played since it was made.

    Regret is the mean return that is lost against the optimal policy.

    Attributes:
        steps: The tests made, in all episodes, finished or not.
        total_regret: The sum of the regrets of those steps.
        episodes: The episodes that were played to their end.
        regret: The mean regret of those episodes, or NaN before the first.
        error: Half the width of a 95% confidence interval for `regret`.
        optimum: A lower and an upper bound on the optimal ratio, equal if it is known exactly.
            Regret counts to the lower one, which is the `ratio` of `solve`.
    """

    steps: int
    total_regret: float
    episodes: int
    regret: float
    error: float
    optimum: tuple[float, float]

    @property
    def bracketed(self) -> bool:
        """Whether the optimum is not known exactly, so that the true regret may be more."""
        return not Bracket(*self.optimum).is_exact

    def __str__(self) -> str:
        bracket = Bracket(*self.optimum)
        total = f"{self.steps:,} steps, total {bracket.regret_label} {self.total_regret:z,.3f}"
        if not self.episodes:
            return f"{total}; no episode has ended yet"
        mean = f"mean {bracket.regret(self.regret)} +/- {self.error:.1e}"
        return f"{total}; {self.episodes:,} episodes, {mean}"


class Tracker:
    """The regrets of an env's slots. Ask `measure` before a step, and `record` once it is made."""

    def __init__(self, game: Game, count: int) -> None:
        try:
            self._meter = meter_for(game)
        except TooLargeError as error:
            raise InputError(f"track_regret needs the optimum. {error}") from None
        self._game = game
        self._steps = 0
        self._total = 0.0
        self._episodes = Sample()
        # A wave is the episodes that end in one step. Its figure is their mean regret.
        self._waves = Sample()
        self._inverse_wave_sizes = 0.0
        self.so_far = np.zeros(count)

    def measure(self, episodes: Episodes, actions: Floats) -> Floats:
        """The regret of each slot's action, or 0 for a slot that has ended."""
        return self._meter.regrets(episodes, actions)

    def record_one(self, regret: float, ended: bool) -> float:
        """Count a step of a single env, and return its episode's regret so far."""
        so_far = self.so_far.item() + regret
        self.so_far[0] = so_far
        self._steps += 1
        self._total += regret
        if ended:
            self._episodes.add(so_far)
        return so_far

    def record(self, regrets: Floats, playing: Bools, ended: Bools) -> None:
        """Count a step of a vector env, in which the slots that were not `playing` restarted."""
        self.so_far = np.where(playing, self.so_far + regrets, 0.0)
        self._steps += int(np.count_nonzero(playing))
        self._total += float(regrets.sum())
        if ended.any():
            wave = self.so_far[ended]
            self._episodes.add_all(wave)
            self._waves.add(float(wave.mean()))
            self._inverse_wave_sizes += 1 / len(wave)

    def restart(self, which: Bools) -> None:
        self.so_far[which] = 0.0

    @property
    def played(self) -> Played:
        episodes = self._episodes
        error = episodes.error
        if self._waves_differ():
            error = max(error, self._waves.student_error)
        mean = episodes.mean if episodes.count else math.nan
        return Played(self._steps, self._total, episodes.count, mean, error, self._optimum)

    @functools.cached_property
    def _optimum(self) -> tuple[float, float]:
        bracket = quick_bracket(self._game)
        assert bracket is not None
        return bracket.lower, bracket.upper

    def _waves_differ(self) -> bool:
        """Whether waves differ by more than independent episodes would.

        They do if the agent tosses one coin for all slots, as Stable-Baselines3's DQN does. Only
        whole waves are then independent.
        """
        from scipy.special import chdtri

        waves = self._waves
        if waves.count < 2:
            return False
        if_independent = self._episodes.variance * self._inverse_wave_sizes / waves.count
        return bool(waves.squares > if_independent * chdtri(waves.count - 1, FALSE_ALARMS))

    def saved(self) -> dict[str, Any]:
        """The tally as plain numbers, which is how a pickle holds it."""
        return {
            "steps": self._steps,
            "total": self._total,
            "episodes": dataclasses.asdict(self._episodes),
            "waves": dataclasses.asdict(self._waves),
            "inverse_wave_sizes": self._inverse_wave_sizes,
            "so_far": self.so_far.copy(),
        }

    def resume(self, saved: dict[str, Any]) -> None:
        self._steps = saved["steps"]
        self._total = saved["total"]
        self._episodes = Sample(**saved["episodes"])
        self._waves = Sample(**saved["waves"])
        self._inverse_wave_sizes = saved["inverse_wave_sizes"]
        self.so_far = saved["so_far"].copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A tally of its own, which shares the solver's tables."""
        twin = copy.copy(self)
        twin.resume(self.saved())
        return twin
