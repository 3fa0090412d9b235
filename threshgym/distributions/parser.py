"""Spec strings such as `lognorm(s=1, scale=2e3)`. They are matched, never evaluated."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_SPEC_LENGTH

_CALL = re.compile(r"([A-Za-z]\w*)\s*(?:\((.*)\))?", re.ASCII | re.DOTALL)
_ARGUMENT = re.compile(
    r"(?:([A-Za-z]\w*)\s*=\s*)?([+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|inf))", re.ASCII
)
_FILE_NAME = re.compile(r".*\.[A-Za-z][A-Za-z\d]{1,6}")
_ADVICE = "Write a name and plain numbers, as in 'lognorm(s=1)'."


class Call(NamedTuple):
    """A parsed spec string. `str` gives its standard spelling."""

    name: str
    args: tuple[float, ...]
    keywords: dict[str, float]

    def __str__(self) -> str:
        parts = [_spell(value) for value in self.args]
        parts += [f"{key}={_spell(value)}" for key, value in self.keywords.items()]
        return f"{self.name}({', '.join(parts)})" if parts else self.name

    def with_loc_named(self, parameters: Sequence[str]) -> "Call":
        """The same call in keywords if it gives `loc` by position, which few people intend."""
        named = dict(zip(parameters, self.args, strict=False))
        is_valid = len(named) == len(self.args) and not named.keys() & self.keywords
        if is_valid and "loc" in named:
            return Call(self.name, (), named | self.keywords)
        return self


def parse(text: str) -> Call:
    """Split a spec string into its name and its numbers."""
    if len(text) > MAX_SPEC_LENGTH:
        raise InputError(
            f"The distribution spec has {len(text):,} characters, over the limit of "
            f"{MAX_SPEC_LENGTH:,}. Pass long tables as a dict or a data file."
        )
    call = _CALL.fullmatch(text.strip())
    if call is None and _FILE_NAME.fullmatch(text.strip()):
        raise InputError(
            f"Cannot read the distribution {shorten(text)}, which looks like the name of a file. "
            "Read a data file with read_distribution (--data FILE)."
        )
    if call is None:
        raise InputError(f"Cannot read the distribution {shorten(text)}. {_ADVICE}")
    args: list[float] = []
    keywords: dict[str, float] = {}
    inside = (call[2] or "").strip()
    parts = inside.removesuffix(",").split(",") if inside else []
    for part in parts:
        argument = _ARGUMENT.fullmatch(part.strip())
        if argument is None:
            raise InputError(f"Cannot read {shorten(part.strip())} in {shorten(text)}. {_ADVICE}")
        key = argument[1]
        number = _number(argument[2])
        if key in keywords:
            raise InputError(f"{shorten(text)} gives {key} twice. Remove one.")
        if key:
            keywords[key] = number
        elif keywords:
            raise InputError(f"{shorten(text)} has a bare number after a keyword. Name it too.")
        else:
            args.append(number)
    return Call(call[1], tuple(args), keywords)


def _number(text: str) -> float:
    """Whole numbers stay ints, which scipy needs for counts."""
    number = float(text)
    return int(number) if _is_whole(number) else number


def _is_whole(number: float) -> bool:
    return abs(number) < 1e15 and number == math.floor(number)


def _spell(number: float) -> str:
    return str(int(number)) if _is_whole(number) else repr(float(number))
