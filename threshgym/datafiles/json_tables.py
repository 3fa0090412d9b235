"""JSON and JSON Lines as a table. Records are decoded one at a time, so that any number fit."""

import contextlib
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from threshgym.datafiles.cells import is_number
from threshgym.datafiles.keywords import Options, find, listing, name_key, option
from threshgym.datafiles.rows import MAX_LINE_CHARACTERS, Cell, Table, as_cell, check_size
from threshgym.support.errors import InputError, shorten

MAX_JSON_BYTES = 600 * 2**20
_HEAD_CHARACTERS = 2**21

# About what Python spends on the object that each character announces.
_COSTS = {",": 36, "[": 90, "{": 190, ":": 30, '"': 15}

_LIST_START = re.compile(r"\s*\[\s*(?=[\[{])")
_SPACE = re.compile(r"\s*")
_IN_LIST = re.compile(r"\s*(?:,\s*|(?P<end>\]\s*\Z))")
# Without the line break, 007 or 1-5 would pass as several numbers.
_IN_LINES = re.compile(r"(?P<end>\s*\Z)|[^\S\n]*\n\s*")


def read_json(file: TextIO, options: Options) -> Table:
    """The table in a list of values, rows or records, or in an object of columns or counts."""
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=_without_repeats)
    text = file.read(MAX_LINE_CHARACTERS).removeprefix("\ufeff")
    for opening, separator in ((_SPACE, _IN_LINES), (_LIST_START, _IN_LIST)):
        with contextlib.suppress(json.JSONDecodeError):
            start = opening.match(text)
            after = start and separator.match(text, decoder.raw_decode(text, start.end())[1])
            if start and after and after["end"] is None:
                options.check_no_sheet()
                return _from_items(_stream(file, decoder, start.end(), after))
    _check_cost(file)
    try:
        document = decoder.decode(file.read().removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        raise _invalid(error) from None
    if options.sheet is not None and isinstance(document, dict) and document:
        document = [*document.values()][find(options.sheet, list(document), "sheet")]
    else:
        options.check_no_sheet()
    return _find_table(document, options)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"One JSON object has the key {shorten(key)} twice. Keep one of them.")
    return members


def _invalid(error: json.JSONDecodeError, lines_before: int = 0) -> InputError:
    near, cause = shorten(error.doc[error.pos : error.pos + 20]), error.msg.removesuffix(" at")
    line = lines_before + error.lineno
    return InputError(f"It is not valid JSON at line {line}, near {near}: {cause}. Correct it.")


def _stream(file: TextIO, decoder: json.JSONDecoder, at: int, gap: re.Match[str]) -> Iterator[Any]:
    """The items from `at` on. The `gap` after the first shows what separates them."""
    # Counting a character that each item has is far quicker than decoding.
    first = gap.string[at : gap.end()]
    mark = first[0] if gap.re is _IN_LIST else "\n"
    file.seek(0)
    marks = sum(chunk.count(mark) for chunk in iter(lambda: file.read(2**20), ""))
    check_size((marks - 1) / first.count(mark))
    file.seek(0)
    text, lines_before = file.read(2 * MAX_LINE_CHARACTERS).removeprefix("\ufeff"), 0
    try:
        for count in itertools.count(1):
            check_size(count)
            # This keeps a whole item ahead, so that none is decoded cut short.
            if at > MAX_LINE_CHARACTERS:
                lines_before += text.count("\n", 0, at)
                text, at = text[at:] + file.read(at), 0
            item, at = decoder.raw_decode(text, at)
            yield item
            after = gap.re.match(text, at)
            if after is None or after["end"] is not None:
                if after and not file.read(1):
                    return
                at += len(text[at:]) - len(text[at:].lstrip())
                raise json.JSONDecodeError("Expecting one item after the other", text, at)
            at = after.end()
    except json.JSONDecodeError as error:
        if len(text) - at >= MAX_LINE_CHARACTERS <= error.pos - at:
            limit = f"the limit of {MAX_LINE_CHARACTERS:,} characters"
            raise InputError(f"An item is longer than {limit}. Save only one column.") from None
        raise _invalid(error, lines_before) from None


def _check_cost(file: TextIO) -> None:
    """`json` builds the whole document at once, so work out first what that would take."""
    file.seek(0)
    # The text is held twice, and one wide character widens all of it.
    characters, per_character, counts = 0, 2, Counter[str]()
    while chunk := file.read(2**20):
        characters += len(chunk)
        per_character = per_character if chunk.isascii() else 6
        counts.update({mark: chunk.count(mark) for mark in _COSTS})
        check_size(counts[","] + 1 if counts["["] == 1 and counts["{"] <= 1 else 0)
        objects = sum(cost * counts[mark] for mark, cost in _COSTS.items())
        if characters * per_character + objects > MAX_JSON_BYTES:
            limit = f"the limit of {MAX_JSON_BYTES // 2**20} MiB of memory"
            raise InputError(f"This JSON would take more than {limit}. Save JSON Lines or CSV.")
    file.seek(0)


def _find_table(document: Any, options: Options) -> Table:
    if not isinstance(document, dict):
        return _from_items(document if isinstance(document, list) else [document])
    asked = options.names
    parts = {key: part for key, part in document.items() if isinstance(part, list | dict)}
    if not parts:
        if len(document) > 1 and not (asked and asked <= set(map(name_key, document))):
            return _table(["keys", "values"], document.items())
        return _from_items([document])
    if isinstance(parts.get("columns"), list) and isinstance(parts.get("data"), list):
        table = _from_items(document["data"])  # The "split" layout of pandas.
        table.names = [str(name) for name in parts["columns"]]
        return table
    top = {key: it[:1] if isinstance(it, list) else it.values() for key, it in parts.items()}
    nested = [key for key in parts if {list, dict} & set(map(type, top[key]))]
    flat = {key: part for key, part in parts.items() if key not in nested}
    if not nested or (asked and asked <= set(map(name_key, flat))):
        return _from_columns(flat, asked, is_named=options.column is not None)
    tables = [key for key in nested if isinstance(parts[key], list)] or nested
    lists = [key for key in flat if isinstance(parts[key], list) and not asked]
    tables += [key for key in lists if any(is_number(_cell(item)) for item in top[key])]
    if len(tables) > 1:
        keys, fix = listing(map(shorten, tables)), option("sheet", tables[0])
        raise InputError(f"The JSON holds several tables: {keys}. Choose one, as in {fix}.")
    table = _find_table(parts[tables[0]], options)
    table.notes.append(f"looked under the key {shorten(tables[0])}")
    return table


def _from_columns(parts: dict[str, Any], asked: set[str], is_named: bool) -> Table:
    """Lists side by side, or objects keyed by row, as pandas writes by default."""
    columns = {key: part for key, part in parts.items() if isinstance(part, list)}
    if not columns:
        inner = {name_key(key) for key in next(iter(parts.values()))}
        if asked and asked <= inner and not asked <= set(map(name_key, parts)):
            return _from_items(parts.values())
        keys = dict.fromkeys(key for part in parts.values() for key in part)
        return _table(list(parts), ([part.get(key) for part in parts.values()] for key in keys))
    if is_named and asked <= set(map(name_key, columns)):
        columns = {key: part for key, part in columns.items() if name_key(key) in asked}
    if len(set(map(len, columns.values()))) > 1:
        sizes = [f"{shorten(key)} has {len(part):,}" for key, part in columns.items()]
        raise InputError(f"The lists differ in length: {listing(sizes)}. Make them equally long.")
    check_size(max(map(len, columns.values())))
    return _table(list(columns), zip(*columns.values(), strict=True))


def _from_items(items: Iterable[Any]) -> Table:
    """Values, rows or records. The first records settle which columns there are."""
    check_size(len(items) if isinstance(items, list) else 0)
    head, size, items = [], 0, iter(items)
    for item in items:
        head.append(item)
        if (size := size + len(repr(item))) > _HEAD_CHARACTERS:
            break
    first = next((item for item in head if item is not None), None)
    items = itertools.chain(head, items)
    if not isinstance(first, list | dict):
        return Table(enumerate(zip(map(_cell, items)), 1), "item", names=[""])
    items = _alike(items, type(first))
    if isinstance(first, list):
        return _table(None, (item or [None] for item in items))
    records = (_flat(item) for item in head if isinstance(item, dict))
    names = list(dict.fromkeys(key for record in records for key in record))
    return _table(names, (map(_flat(item or {}).get, names) for item in items))


def _alike(items: Iterator[Any], kind: type) -> Iterator[Any]:
    for number, item in enumerate(items, 1):
        if item is not None and not isinstance(item, kind):
            raise InputError(f"Item {number} is {shorten(item)}, unlike the first. Correct it.")
        yield item


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Give the members of inner objects names such as `bid.price`."""
    if dict not in map(type, record.values()):
        return record
    for key in [key for key, value in record.items() if isinstance(value, dict)]:
        record.update({f"{key}.{name}": value for name, value in _flat(record.pop(key)).items()})
    return record


def _table(names: list[str] | None, rows: Iterable[Iterable[Any]]) -> Table:
    check_size(columns=len(names or ()))
    return Table(enumerate((list(map(_cell, row)) for row in rows), 1), "item", names)


def _cell(value: Any) -> Cell:
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return json.dumps(value) if isinstance(value, bool) else as_cell(None if value == "" else value)
