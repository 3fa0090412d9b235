"""JSON values in a list or one to a line, decoded one at a time so that any number of them fit."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, TextIO

from threshgym.datafiles.table import MAX_LINE_CHARACTERS, too_many_rows
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_ATOMS

_LIST_START = re.compile(r"\s*\[\s*(?=[\[{])")
_SPACE = re.compile(r"\s*")
_IN_LIST = re.compile(r"\s*(?:,\s*|(?P<end>\]\s*\Z))")
# Without the line break, 007 or 1-5 would pass as several numbers.
_IN_LINES = re.compile(r"(?P<end>\s*\Z)|[^\S\n]*\n\s*")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"One JSON object has the key {shorten(key)} twice. Keep one of them.")
    return members


DECODER = json.JSONDecoder(parse_int=float, object_pairs_hook=_without_repeats)


def invalid(error: json.JSONDecodeError, lines_before: int = 0) -> InputError:
    """The refusal of broken JSON."""
    return InputError(
        f"It is not valid JSON at line {lines_before + error.lineno}, near "
        f"{shorten(error.doc[error.pos : error.pos + 20])}: {error.msg.removesuffix(' at')}. "
        "Correct it, or export it again."
    )


def too_deep() -> InputError:
    """The refusal of JSON that exhausts the stack."""
    return InputError("The JSON is nested too deeply. Save a flat list of values.")


def stream_items(file: TextIO) -> Iterator[Any] | None:
    """The items of JSON Lines or of a list of rows or records; None for any other document."""
    text = file.read(MAX_LINE_CHARACTERS).removeprefix("\ufeff")
    for opening, separator in ((_SPACE, _IN_LINES), (_LIST_START, _IN_LIST)):
        if not (start := opening.match(text)):
            continue
        try:
            _, end = DECODER.raw_decode(text, start.end())
        except json.JSONDecodeError:
            continue
        after = separator.match(text, end)
        if after and after["end"] is None:
            _check_count(file, text[start.end() : end], separator)
            return _items(file, start.end(), separator)
    return None


def _check_count(file: TextIO, first: str, separator: re.Pattern[str]) -> None:
    """Estimate the items from a character that each one has, which is far quicker than decoding."""
    mark = first[0] if separator is _IN_LIST else "\n"
    each = first.count(mark) + (separator is _IN_LINES)
    file.seek(0)
    chunks = iter(lambda: file.read(MAX_LINE_CHARACTERS), "")
    if sum(chunk.count(mark) for chunk in chunks) > each * MAX_ATOMS + 1:
        raise too_many_rows()


def _items(file: TextIO, at: int, separator: re.Pattern[str]) -> Iterator[Any]:
    file.seek(0)
    text = file.read(2 * MAX_LINE_CHARACTERS).removeprefix("\ufeff")
    lines_before = 0
    try:
        for _ in range(MAX_ATOMS):
            # This keeps a whole item ahead, so that none is decoded cut short.
            if at > MAX_LINE_CHARACTERS:
                lines_before += text.count("\n", 0, at)
                text, at = text[at:] + file.read(at), 0
            item, at = DECODER.raw_decode(text, at)
            yield item
            after = separator.match(text, at)
            if after is None or after["end"] is not None:
                if after and not file.read(1):
                    return
                at += len(text[at:]) - len(text[at:].lstrip())
                raise json.JSONDecodeError("Expecting one item after the other", text, at)
            at = after.end()
    except json.JSONDecodeError as error:
        if len(text) - at >= MAX_LINE_CHARACTERS <= error.pos - at:
            raise InputError(
                f"An item is longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Save only the column to read."
            ) from None
        raise invalid(error, lines_before) from None
    except RecursionError:
        raise too_deep() from None
    raise too_many_rows()
