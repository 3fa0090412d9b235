"""JSON and JSON Lines as a table."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from threshgym.distributions.datafiles.cells import is_number
from threshgym.distributions.datafiles.choice import listing
from threshgym.distributions.datafiles.options import Options, name_key
from threshgym.distributions.datafiles.table import Cell, Row, Table, check_width, too_many_rows
from threshgym.support.errors import InputError, shorten
from threshgym.support.limits import MAX_ATOMS

MAX_JSON_BYTES = 600 * 2**20

# About what Python spends on the object that each character announces.
_COSTS = {",": 36, "[": 90, "{": 190, ":": 30, '"': 15}

_SPACE = re.compile(r"\s*")


def read_document(path: Path, encoding: str, options: Options) -> Table:
    """The table in a list of values, rows or records, or in an object of columns or counts."""
    _check_cost(path, encoding)
    try:
        document = _parse(path.read_text(encoding, errors="replace").removeprefix("\ufeff"))
        return _find_table(document, options)
    except json.JSONDecodeError as error:
        raise InputError(
            f"It is not valid JSON at line {error.lineno}, character {error.colno}: "
            f"{error.msg.removesuffix(' at')}. Correct it, or export it again."
        ) from None
    except RecursionError:
        raise InputError("The JSON is nested too deeply. Save a flat list of values.") from None


def _check_cost(path: Path, encoding: str) -> None:
    """`json` builds the whole document at once, so work out first what that would take."""
    characters = objects = 0
    # The text is held twice, and one wide character widens all of it.
    per_character = 2
    with path.open(encoding=encoding, errors="replace") as file:
        while chunk := file.read(2**20):
            characters += len(chunk)
            per_character = per_character if chunk.isascii() else 6
            objects += sum(cost * chunk.count(mark) for mark, cost in _COSTS.items())
            objects += _COSTS[","] * max(0, chunk.count("\n") - chunk.count(","))
            if characters * per_character + objects > MAX_JSON_BYTES:
                raise InputError(
                    f"This JSON would take more than the limit of {MAX_JSON_BYTES // 2**20} MiB "
                    "of memory. Save the column as CSV or npy."
                )


def _parse(text: str) -> Any:
    """One document, or the list of several that follow each other."""
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=_without_repeats)
    documents: list[Any] = []
    end = 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        # Otherwise 007 or 1-5 would pass as several numbers.
        if documents and "\n" not in space[0]:
            raise json.JSONDecodeError("Extra data", text, space.end())
        document, end = decoder.raw_decode(text, space.end())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"One JSON object has the key {shorten(key)} twice. Keep one of them.")
    return members


def _find_table(document: Any, options: Options) -> Table:
    if not isinstance(document, dict):
        return _from_list(document if isinstance(document, list) else [document])
    parts = {key: part for key, part in document.items() if isinstance(part, list | dict)}
    if not parts:
        if document and all(map(is_number, document)):
            return _table(["key", "value"], document.items())
        return _from_list([document])
    if isinstance(parts.get("columns"), list) and isinstance(parts.get("data"), list):
        table = _from_list(document["data"])  # The "split" layout of pandas.
        table.names = [str(name) for name in parts["columns"]]
        return table
    nested = [key for key, part in parts.items() if _is_nested(part)]
    lists = [key for key in nested if isinstance(parts[key], list)]
    if len(lists or nested) > 1:
        raise InputError(
            f"The JSON holds several tables: {listing([shorten(key) for key in nested])}. "
            "Save the one to read on its own."
        )
    if nested:
        key = (lists or nested)[0]
        table = _find_table(parts[key], options)
        table.notes.append(f"looked under the key {shorten(key)}")
        return table
    return _from_columns(parts, options)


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
    first = next((item for item in items if item is not None), None)
    if not isinstance(first, list | dict):
        return _table([""], zip(items))
    for number, item in enumerate(items, 1):
        if item is not None and not isinstance(item, type(first)):
            raise InputError(f"Item {number} is {shorten(item)}, unlike the first. Correct it.")
    if isinstance(first, list):
        return Table(_rows(item or [None] for item in items), "item")
    records = [_flat(item or {}) for item in items]
    names = list(dict.fromkeys(key for record in records for key in record))
    return _table(names, (map(record.get, names) for record in records))


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Give the members of inner objects names such as `bid.price`."""
    for key in [key for key, value in record.items() if isinstance(value, dict)]:
        record.update({f"{key}.{name}": value for name, value in _flat(record.pop(key)).items()})
    return record


def _table(names: list[str], rows: Iterable[Iterable[Any]]) -> Table:
    check_width(len(names))
    return Table(_rows(rows), "item", names=names)


def _rows(rows: Iterable[Iterable[Any]]) -> Iterator[Row]:
    return enumerate(([_cell(value) for value in row] for row in rows), 1)


def _cell(value: Any) -> Cell:
    if isinstance(value, float | str) and value != "":
        return value
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return json.dumps(value) if isinstance(value, bool) else math.nan
