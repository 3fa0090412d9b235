"""What the user may say about a file, and how messages name it."""

import io
import numbers
import shlex
import unicodedata
from dataclasses import dataclass
from typing import Any

from threshgym.support.errors import InputError, check_choice, check_count, shorten
from threshgym.support.limits import MAX_ATOMS

# A column or a sheet: its name, or its position from 1.
Selector = str | int

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Options:
    """The keywords of `read_distribution`, checked."""

    column: Selector | None = None
    weights: Selector | None = None
    decimal: str | None = None
    skip_text: bool = False
    sheet: Selector | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: int | None = None

    def __post_init__(self) -> None:
        self.column = _check_selector("column", self.column)
        self.weights = _check_selector("weights", self.weights)
        self.sheet = _check_selector("sheet", self.sheet)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.delimiter is not None:
            self.delimiter = _check_delimiter(self.delimiter)
        if self.header is not None:
            line = int(self.header) if isinstance(self.header, bool) else self.header
            self.header = check_count("header", line, MAX_ATOMS, least=0)

    @property
    def columns(self) -> list[Selector]:
        """The columns asked for, of values and of weights."""
        return [selector for selector in (self.column, self.weights) if selector is not None]

    def check_no_sheet(self) -> None:
        """Refuse a choice of sheet in a file that holds one table."""
        if self.sheet is not None:
            raise InputError(f"It holds one table, and no sheets. Drop {option('sheet')}.")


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


def _check_selector(name: str, value: Any) -> Selector | None:
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    raise InputError(f"{name} must be a name or a position from 1, not {shorten(value)}.")


def _check_encoding(encoding: Any) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding must name a text encoding, such as 'cp1252', not {shorten(encoding)}."
        ) from None


def _check_delimiter(delimiter: Any) -> str:
    if isinstance(delimiter, str):
        character = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
        if len(character) == 1 and not character.isalnum() and character not in '"\r\n':
            return character
    raise InputError(
        f"delimiter must be one punctuation mark, 'tab' or 'space', not {shorten(delimiter)}."
    )
