"""Decoding JSON within a bound on memory. Records are taken one at a time, so any number fit."""

import contextlib
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, TextIO

from threshgym.datafiles.rows import MAX_LINE_CHARACTERS, check_size
from threshgym.support.errors import InputError, shorten

MAX_JSON_BYTES = 600 * 2**20

# About how many bytes Python spends on the object that each character announces.
_COSTS = {",": 36, "[": 90, "{": 190, ":": 30, '"': 15}

_LIST_START = re.compile(r"\s*\[\s*(?=[\[{])")
_SPACE = re.compile(r"\s*")

# What follows an item. Without the line break, 007 or 1-5 would pass as several numbers.
_IN_LIST = re.compile(r"\s*(?:,\s*|(?P<end>\]\s*\Z))")
_IN_LINES = re.compile(r"(?P<end>\s*\Z)|[^\S\n]*\n\s*")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"One JSON object has the key {shorten(key)} twice. Keep one of them.")
    return members


_DECODER = json.JSONDecoder(parse_int=float, object_pairs_hook=_without_repeats)


def stream_items(file: TextIO) -> Iterator[Any] | None:
    """The items of JSON Lines, or of a list of several rows or records. None for other JSON."""
    text = file.read(MAX_LINE_CHARACTERS).removeprefix("\ufeff")
    for opening, separator in ((_SPACE, _IN_LINES), (_LIST_START, _IN_LIST)):
        start = opening.match(text)
        if start is None:
            continue
        with contextlib.suppress(json.JSONDecodeError):
            _, end_of_first = _DECODER.raw_decode(text, start.end())
            gap = separator.match(text, end_of_first)
            if gap and gap["end"] is None:
                return _items(file, start.end(), gap)
    return None


def load_document(file: TextIO) -> Any:
    """The whole document at once."""
    _check_cost(file)
    try:
        return _DECODER.decode(file.read().removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        raise _invalid(error) from None


def _invalid(error: json.JSONDecodeError, lines_before: int = 0) -> InputError:
    near = shorten(error.doc[error.pos : error.pos + 20])
    cause = error.msg.removesuffix(" at")
    line = lines_before + error.lineno
    return InputError(f"It is not valid JSON at line {line}, near {near}: {cause}. Correct it.")


def _items(file: TextIO, at: int, gap: re.Match[str]) -> Iterator[Any]:
    """The items from `at` on. The `gap` after the first shows what separates them."""
    # Counting a character that each item has is far quicker than decoding.
    first = gap.string[at : gap.end()]
    mark = first[0] if gap.re is _IN_LIST else "\n"
    file.seek(0)
    marks = sum(chunk.count(mark) for chunk in iter(lambda: file.read(2**20), ""))
    check_size((marks - 1) / first.count(mark))

    file.seek(0)
    text = file.read(2 * MAX_LINE_CHARACTERS).removeprefix("\ufeff")
    lines_before = 0
    try:
        for count in itertools.count(1):
            check_size(count)
            # This keeps a whole item ahead, so that none is decoded cut short.
            if at > MAX_LINE_CHARACTERS:
                lines_before += text.count("\n", 0, at)
                text = text[at:] + file.read(at)
                at = 0
            item, at = _DECODER.raw_decode(text, at)
            yield item
            after = gap.re.match(text, at)
            if after is None or after["end"] is not None:
                if after and not file.read(1):
                    return
                at = len(text) - len(text[at:].lstrip())
                raise json.JSONDecodeError("Expecting one item after the other", text, at)
            at = after.end()
    except json.JSONDecodeError as error:
        if min(len(text), error.pos) - at >= MAX_LINE_CHARACTERS:
            limit = f"the limit of {MAX_LINE_CHARACTERS:,} characters"
            raise InputError(f"An item is longer than {limit}. Save only one column.") from None
        raise _invalid(error, lines_before) from None


def _check_cost(file: TextIO) -> None:
    """`json` builds the whole document at once, so work out first what that would take."""
    file.seek(0)
    characters = 0
    bytes_per_character = 2  # The text is held twice.
    counts = Counter[str]()
    while chunk := file.read(2**20):
        characters += len(chunk)
        if not chunk.isascii():
            bytes_per_character = 6  # One wide character widens all of the text.
        counts.update({mark: chunk.count(mark) for mark in _COSTS})
        if counts["["] == 1 and counts["{"] <= 1:  # It is one flat list.
            check_size(counts[","] + 1)
        objects = sum(cost * counts[mark] for mark, cost in _COSTS.items())
        if characters * bytes_per_character + objects > MAX_JSON_BYTES:
            limit = f"the limit of {MAX_JSON_BYTES // 2**20} MiB of memory"
            raise InputError(f"This JSON would take more than {limit}. Save JSON Lines or CSV.")
    file.seek(0)
