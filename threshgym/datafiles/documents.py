"""JSON and JSON Lines as a table."""

import contextlib
import itertools
import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

from threshgym.datafiles.cells import is_number
from threshgym.datafiles.choice import find, listing
from threshgym.datafiles.options import Options, name_key, option
from threshgym.datafiles.records import DECODER, invalid, stream_items, too_deep
from threshgym.datafiles.table import Cell, Row, Table, check_width, too_many_rows
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_ATOMS

MAX_JSON_BYTES = 600 * 2**20

_HEAD_CHARACTERS = 2**21

# About what Python spends on the object that each character announces.
_COSTS = {",": 36, "[": 90, "{": 190, ":": 30, '"': 15}


@contextlib.contextmanager
def open_document(path: Path, encoding: str, options: Options) -> Iterator[Table]:
    """The table in a list of values, rows or records, or in an object of columns or counts."""
    with path.open(encoding=encoding, errors="replace") as file:
        try:
            if items := stream_items(file):
                options.check_no_sheet()
                yield _from_items(items)
            else:
                yield _find_table(_load(file, options), options)
        except RecursionError:
            raise too_deep() from None


def _load(file: TextIO, options: Options) -> Any:
    """The whole document, or the part of it that was asked for."""
    file.seek(0)
    _check_cost(file)
    file.seek(0)
    try:
        document = DECODER.decode(file.read().removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        raise invalid(error) from None
    if options.sheet is not None and isinstance(document, dict) and document:
        keys = list(document)
        return document[keys[find(options.sheet, keys, "sheet")]]
    options.check_no_sheet()
    return document


def _check_cost(file: TextIO) -> None:
    """`json` builds the whole document at once, so work out first what that would take."""
    characters = 0
    counts: Counter[str] = Counter()
    # The text is held twice, and one wide character widens all of it.
    per_character = 2
    while chunk := file.read(2**20):
        characters += len(chunk)
        per_character = per_character if chunk.isascii() else 6
        counts.update({mark: chunk.count(mark) for mark in _COSTS})
        if counts[","] >= MAX_ATOMS and counts["["] == 1 and counts["{"] <= 1:
            raise too_many_rows()
        objects = sum(cost * counts[mark] for mark, cost in _COSTS.items())
        if characters * per_character + objects > MAX_JSON_BYTES:
            raise InputError(
                f"This JSON would take more than the limit of {MAX_JSON_BYTES // 2**20} MiB "
                "of memory. Save the table as JSON Lines, CSV or npy."
            )


def _find_table(document: Any, options: Options) -> Table:
    if not isinstance(document, dict):
        return _from_list(document if isinstance(document, list) else [document])
    asked = {name_key(selector) for selector in options.columns}
    parts = {key: part for key, part in document.items() if isinstance(part, list | dict)}
    if not parts:
        if len(document) > 1 and not (asked and asked <= set(map(name_key, document))):
            return _table(["keys", "values"], document.items())
        return _from_list([document])
    if isinstance(parts.get("columns"), list) and isinstance(parts.get("data"), list):
        table = _from_list(document["data"])  # The "split" layout of pandas.
        table.names = [str(name) for name in parts["columns"]]
        return table
    nested = [key for key, part in parts.items() if _is_nested(part)]
    flat = {key: part for key, part in parts.items() if key not in nested}
    if not nested or (asked and asked <= set(map(name_key, flat))):
        return _from_columns(flat, options)
    tables = [key for key in nested if isinstance(parts[key], list)] or nested
    tables += [key for key, part in flat.items() if not asked and _starts_with_number(part)]
    if len(tables) > 1:
        raise InputError(
            f"The JSON holds several tables: {listing([shorten(key) for key in tables])}. "
            f"Choose one, as in {option('sheet', tables[0])}."
        )
    table = _find_table(parts[tables[0]], options)
    table.notes.append(f"looked under the key {shorten(tables[0])}")
    return table


def _starts_with_number(part: Any) -> bool:
    return isinstance(part, list) and any(is_number(_cell(item)) for item in part[:1])


def _is_nested(part: list[Any] | dict[str, Any]) -> bool:
    items = part.values() if isinstance(part, dict) else part[:1]
    return any(isinstance(item, list | dict) for item in items)


def _from_columns(parts: dict[str, Any], options: Options) -> Table:
    """Lists side by side, or objects keyed by row, as pandas writes by default."""
    columns = {key: part for key, part in parts.items() if isinstance(part, list)}
    asked = {name_key(selector) for selector in options.columns}
    if not columns:
        inner = {name_key(key) for key in next(iter(parts.values()))}
        if asked and asked <= inner and not asked <= set(map(name_key, parts)):
            return _from_list(list(parts.values()))
        keys = dict.fromkeys(key for part in parts.values() for key in part)
        return _table(list(parts), ([part.get(key) for part in parts.values()] for key in keys))
    if options.column is not None and asked <= set(map(name_key, columns)):
        columns = {key: part for key, part in columns.items() if name_key(key) in asked}
    if len(set(map(len, columns.values()))) > 1:
        sizes = [f"{shorten(key)} has {len(part):,}" for key, part in columns.items()]
        raise InputError(f"The lists differ in length: {listing(sizes)}. Make them equally long.")
    if any(len(part) > MAX_ATOMS for part in columns.values()):
        raise too_many_rows()
    return _table(list(columns), zip(*columns.values(), strict=True))


def _from_list(items: list[Any]) -> Table:
    if len(items) > MAX_ATOMS:
        raise too_many_rows()
    return _from_items(iter(items))


def _from_items(items: Iterator[Any]) -> Table:
    """Values, rows or records. The first records settle which columns there are."""
    head, size = [], 0
    for item in items:
        head.append(item)
        size += len(repr(item))
        if size > _HEAD_CHARACTERS:
            break
    first = next((item for item in head if item is not None), None)
    items = itertools.chain(head, items)
    if not isinstance(first, list | dict):
        return Table(enumerate(zip(map(_cell, items)), 1), "item", names=[""])
    items = _alike(items, type(first))
    if isinstance(first, list):
        return Table(_rows(item or [None] for item in items), "item")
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


def _table(names: list[str], rows: Iterable[Iterable[Any]]) -> Table:
    check_width(len(names))
    return Table(_rows(rows), "item", names=names)


def _rows(rows: Iterable[Iterable[Any]]) -> Iterator[Row]:
    return enumerate((list(map(_cell, row)) for row in rows), 1)


def _cell(value: Any) -> Cell:
    if isinstance(value, float) or (isinstance(value, str) and value):
        return value
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return json.dumps(value) if isinstance(value, bool) else math.nan
