"""What the user may say about a file, and how messages name it."""

import io
import numbers
import shlex
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from threshgym.support.errors import InputError, check_choice, check_count, shorten, suggest
from threshgym.support.limits import MAX_ATOMS

# A column or a sheet: its name, or its position from 1.
Selector = str | int

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Options:
    """The keywords of `read_distribution`, and the `by` of `read_groups`, checked."""

    column: Selector | None = None
    weights: Selector | None = None
    decimal: str | None = None
    skip_text: bool = False
    sheet: Selector | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: int | None = None
    by: Selector | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        for name in ("column", "weights", "sheet"):
            value = getattr(self, name)
            if isinstance(value, numbers.Integral) and not isinstance(value, bool):
                setattr(self, name, int(value))
            elif value is not None and not (isinstance(value, str) and value.strip()):
                raise InputError(f"{name} must be a name or a position, not {shorten(value)}.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.delimiter is not None:
            self.delimiter = _checked_delimiter(self.delimiter)
        if self.header is not None:
            line = int(self.header) if isinstance(self.header, bool) else self.header
            self.header = check_count("header", line, MAX_ATOMS, least=0)

    @property
    def columns(self) -> list[Selector]:
        """The columns asked for: of values, weights and groups."""
        return [each for each in (self.column, self.weights, self.by) if each is not None]

    @property
    def names(self) -> set[str]:
        """The keys under which to look for those columns."""
        return set(map(name_key, self.columns))

    def check_no_sheet(self) -> None:
        """Refuse a choice of sheet in a file that holds one table."""
        if self.sheet is not None:
            raise InputError(f"It holds one table, and no sheets. Drop {option('sheet')}.")


def _check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except (LookupError, TypeError, ValueError):
        given = shorten(encoding)
        raise InputError(f"encoding must be a name such as 'cp1252', not {given}.") from None


def _checked_delimiter(given: str) -> str:
    mark = _DELIMITER_NAMES.get(str(given).lower(), str(given))
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n':
        raise InputError(f"delimiter must be one mark, 'tab' or 'space', not {shorten(given)}.")
    return mark


def option(name: str, value: object = None) -> str:
    """An option as both Python and the command line spell it."""
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return f"{name}= ({flag})"
    if value is True:
        return f"{name}=True ({flag})"
    word = str(value)
    typed = shlex.quote(word) if word.isprintable() and len(word) < 60 else shorten(word)
    return f"{name}={shorten(value)} ({flag} {typed})"


def name_key(name: object) -> str:
    """What two spellings of a name share. NumPy writes its header behind a '#'."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().replace("\ufeff", "")
    return " ".join(text.split()).removeprefix("# ")


def position(selector: Selector) -> int | None:
    """The position that a selector may stand for. The command line gives it as a string."""
    text = str(selector).strip()
    return int(text) if text.isdecimal() and len(text) < 10 else None


def listing(items: Iterable[str], most: int = 12) -> str:
    """Items for a message. Of many, the first and the last few."""
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 3], f"{len(items) - most:,} more", *items[-3:]]
    return ", ".join(items)


def find(selector: Selector, names: list[str], keyword: str) -> int:
    """The index of a column or a sheet. A string is a name first, and an int a position first."""
    kind = "sheet" if keyword == "sheet" else "column"
    place = position(selector)
    alike = [at for at, name in enumerate(names) if name_key(name) == name_key(selector)]
    exact = [at for at in alike if names[at] == selector]
    matches = exact or alike
    if place and place <= len(names) and (isinstance(selector, int) or not matches):
        return place - 1
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"The {kind}s {listing(str(at + 1) for at in matches)} are all named "
            f"{shorten(selector)}. Give a position, as in {option(keyword, matches[0] + 1)}."
        )
    missing = f"There is no {kind} {shorten(selector)}"
    by_position = f"a position from 1 to {len(names)}"
    named = listing(shorten(name) for name in names if name)
    if not named:
        raise InputError(
            f"{missing}, and no header was found. Give {option(keyword)} {by_position}."
        )
    hint = suggest(str(selector), [name for name in names if 0 < len(name) < 60])
    raise InputError(
        f"{missing}. The {kind}s are {named}. "
        f"Give {option(keyword)} one of these, or {by_position}.{hint}"
    )
