"""From the test that a player types to the env's action, with no change that goes unsaid."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from threshgym.envs.base import tested_by
from threshgym.envs.env import Env
from threshgym.envs.rendering import Scene
from threshgym.reports.labels import amount
from threshgym.support.errors import InputError, shorten

# "2.5", "5%", "3 2.5" or "box 3 at 5%".
_LINE = re.compile(
    r"(?:(?:box\s*)?(?P<box>\d{1,9})\s+(?:at\s+)?)?(?P<number>[^\s%]+)\s*(?P<percent>%?)"
)
_WITH_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")

# Actions are float32, so two quantiles that differ by less than this share are the same test.
_ROUNDING = 1e-5


class Move(NamedTuple):
    """A test that the env can make. `probability` is that of passing, given what is known."""

    action: Any
    box: int
    threshold: float
    probability: float

    @property
    def is_informative(self) -> bool:
        return self.box >= 0 and 0 < self.probability < 1

    def __str__(self) -> str:
        share = f"{100 * self.probability:.3g}%"
        if share == "100%":
            share = "over 99.9%"
        return f"box {self.box} at {amount(self.threshold)} ({share} to pass)"


class Answer(NamedTuple):
    """What a line came to. If the `move` is not the one asked for, the player must agree to it."""

    move: Move
    is_as_asked: bool
    splits_a_tie: bool = False


class Board:
    """What a player may test in an env's episode. The env must have a render mode."""

    def __init__(self, env: Env) -> None:
        self._env = env
        self._game = env.game

    def move_of(self, action: Any) -> Move:
        return Move(action, *tested_by(self._env, action))

    def scene(self) -> Scene:
        return Scene.of(self._env._episodes, 0)

    def _ranks(self, box: int) -> tuple[float, float]:
        """The quantiles between which a box is known to lie, the smaller first."""
        (record,) = self._ledger[self._ledger["index"] == box]
        return float(record["top"]), float(record["bottom"])

    def open_boxes(self) -> list[int]:
        """The next untested box if there is one, and then those that may be tested again."""
        ledger = self._ledger
        untested = ledger["index"][ledger["tests"] == 0]
        tested = ledger["index"][ledger["tests"] > 0]
        again = tested[::-1][: self._game.variant.most_retestable(self._game.n)]
        return [*untested[:1].tolist(), *again.tolist()]

    def can_learn_about(self, box: int) -> bool:
        """Whether any test of this box has a result that is not known already."""
        top, bottom = self._inner_ranks(box)
        top = max(top, self._game.floor)
        law = self._game.law_of(box)
        if top >= bottom or law.isf(np.nextafter(top, 1)) == law.isf(bottom):
            return False
        return self._game.action != "discrete" or len(self._useful_menu(box)) > 0

    def read(self, line: str) -> Answer:
        """The move that a line asks for. If there is none, an `InputError` says why."""
        given_box, number, is_percent = _parse(line)
        box = self._checked_box(given_box, line)
        law = self._game.law_of(box)
        level: dict[str, Any]
        if is_percent:
            level = {"quantile": number / 100}
            wanted = float(self._own_quantiles(box, number / 100))
            asked = f"for the top {number:g}%"
        else:
            level = {"threshold": number}
            wanted = float(law.mass_above(number))
            asked = f"at {amount(number)}"
        self._check_result_is_open(box, wanted, asked)

        if self._game.action == "discrete":
            menu = self._useful_menu(box)
            distances = np.abs(np.log(self._own_quantiles(box, menu) / wanted))
            level = {"quantile": float(menu[distances.argmin()])}
        move = self.move_of(self._env.action_for(box=box, **level))
        if not move.is_informative:
            raise InputError(
                f"With {self._game.action} actions box {box} cannot be tested {asked}, and the "
                "nearest test has a known result. Try another threshold."
            )
        top, bottom = self._ranks(box)
        tested = top + move.probability * (bottom - top)
        if not math.isclose(tested, wanted, rel_tol=10 * _ROUNDING):
            return Answer(move, is_as_asked=False)
        if not is_percent:
            # Every threshold between two possible values is the same test. Show the player's own.
            return Answer(move._replace(threshold=number), is_as_asked=True)
        splits_a_tie = law.mass_above(move.threshold) > tested * (1 + 10 * _ROUNDING)
        return Answer(move, is_as_asked=True, splits_a_tie=bool(splits_a_tie))

    @property
    def _ledger(self) -> Any:
        return self._env._episodes.ledger[0]

    def _inner_ranks(self, box: int) -> tuple[float, float]:
        """`_ranks`, moved inwards by what rounding may have added to earlier tests."""
        top, bottom = self._ranks(box)
        if bottom < 1:
            bottom *= 1 - _ROUNDING
        return top * (1 + _ROUNDING), bottom

    def _own_quantiles(self, box: int, quantiles: Any) -> Any:
        """Actions name quantiles of all boxes together, which differ from a distinct box's own."""
        laws = self._game.problem.distributions
        return laws.own_quantiles(box, quantiles) if laws else quantiles

    def _useful_menu(self, box: int) -> Any:
        """The quantiles of the discrete actions whose result for this box is open."""
        top, bottom = self._inner_ranks(box)
        own = self._own_quantiles(box, self._game.menu)
        return self._game.menu[(top < own) & (own < bottom)]

    def _checked_box(self, box: int | None, line: str) -> int:
        open_boxes = self.open_boxes()
        n = self._game.n
        if box is None:
            if (self._ledger["tests"] > 0).all():
                example = f"{open_boxes[0]} {line.strip()}"
                raise InputError(f"No new box is left. Put a box's number first: {example}")
            return open_boxes[0]
        if box >= n:
            raise InputError(f"There is no box {box}. They are numbered from 0 to {n - 1}.")
        if box not in open_boxes and not self._game.variant.any_order:
            allowed = " or ".join(f"box {each}" for each in sorted(open_boxes))
            raise InputError(f"Box {box} is out of turn. You can test {allowed}.")
        return box

    def _check_result_is_open(self, box: int, quantile: float, asked: str) -> None:
        if not self.can_learn_about(box):
            raise InputError(f"No test can tell you more about box {box}. Test another box.")
        top, bottom = self._ranks(box)
        inner_top, inner_bottom = self._inner_ranks(box)
        law = self._game.law_of(box)
        if quantile >= inner_bottom:
            least = amount(law.isf(bottom))
            raise InputError(
                f"Box {box} is sure to pass a test {asked}, as it holds at least {least}. "
                "Try a higher threshold."
            )
        if quantile <= inner_top:
            most = amount(law.isf(np.nextafter(top, 1)))
            reason = f"it holds at most {most}" if top else "it never holds that much"
            raise InputError(
                f"Box {box} is sure to fail a test {asked}, as {reason}. Try a lower threshold."
            )


def _parse(line: str) -> tuple[int | None, float, bool]:
    """The box if the line names one, its number, and whether that is a percentage."""
    no_test = InputError(
        f"{shorten(line)} is no test. Type a threshold such as 2.5, a share such as 5%, or help."
    )
    found = _LINE.fullmatch(line.strip().lower())
    if found is None:
        raise no_test
    digits = found["number"]
    if _WITH_THOUSANDS.fullmatch(digits):
        digits = digits.replace(",", "")
    try:
        number = float(digits)
    except ValueError:
        raise no_test from None
    if not math.isfinite(number):
        raise InputError(f"A threshold must be a finite number, not {shorten(digits)}.")
    is_percent = bool(found["percent"])
    if is_percent and not 0 <= number <= 100:
        raise InputError(f"{number:g}% is no share of the values. Use 0% to 100%.")
    box = None if found["box"] is None else int(found["box"])
    return box, number, is_percent
