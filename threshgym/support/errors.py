"""The one error raised for bad input, and the checks that most inputs share."""

import difflib
import inspect
import numbers
import operator
import warnings
from collections.abc import Collection
from typing import Any


class InputError(ValueError):
    """Input that threshgym cannot use. The message names the cause and the fix."""


def warn(message: str) -> None:
    """Warn, and blame the user's own line. Python shows a warning once for each line blamed."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("threshgym", "gymnasium"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def shorten(value: object, width: int = 60) -> str:
    """The `repr` of a user's value, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def suggest(word: str, known: Collection[str]) -> str:
    """A sentence that offers the closest known word, or nothing if none is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    hint = suggest(value, choices) if isinstance(value, str) else ""
    raise InputError(f"{name} must be one of {listed}, not {shorten(value)}.{hint}")


def _whole(value: Any) -> int | None:
    """`value` as a Python int if it is a whole number, such as 7 or 1e5."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return int(float(value)) if float(value).is_integer() else None
    try:
        return None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        return None


def check_count(name: str, value: Any, most: int, least: int = 1) -> int:
    """Return `value` as a Python int if it is a whole number from `least` to `most`."""
    count = _whole(value)
    if count is None or not least <= count <= most:
        raise InputError(
            f"{name} must be an integer from {least} to {most:,}, not {shorten(value)}."
        )
    return count


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a terminal shows and never obeys."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def check_seed(seed: Any) -> int:
    """Return `seed` as a Python int."""
    number = int(seed) if isinstance(seed, bool) else _whole(seed)
    if number is None or number < 0:
        raise InputError(f"A seed must be an integer of 0 or more, not {shorten(seed)}.")
    return number
