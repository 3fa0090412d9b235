"""Checks on the actions that users send, and the errors for those that cannot be played."""

from typing import Any

import numpy as np

from threshgym.game.game import Game
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten


def as_rows(game: Game, actions: Any, count: int) -> Floats:
    """`count` actions as a new float64 array, with a row for each."""
    width = game.action_width
    try:
        array = np.asarray(actions)
        numeric = array.dtype.kind in "biuf"
    except (TypeError, ValueError):
        numeric = False
    if not numeric:
        raise InputError(f"An action must be made of numbers, not {shorten(actions)}.")
    if array.size != count * width or (count > 1 and len(array) != count):
        each = "one number" if width == 1 else "two numbers (a choice of box, then a level)"
        expected = f"An action is {each}" if count == 1 else f"Expected {count} actions of {each}"
        raise InputError(f"{expected}, but got an array of shape {array.shape}.")
    return array.astype(np.float64, order="C").reshape(count, width)


def refusal(game: Game, action: Floats, whose: str = "The action") -> InputError:
    """The error for an action that a kernel would not play."""
    shown = ", ".join(f"{number:g}" for number in action)
    if not np.isfinite(action).all():
        cause = "NaN" if np.isnan(action).any() else "infinite"
        return InputError(
            f"{whose} ({shown}) is {cause}. Actions must be finite: check the policy's output."
        )
    last = game.menu_targets * len(game.menu) - 1
    return InputError(f"{whose} ({shown}) is not on the menu. Use an integer from 0 to {last}.")
