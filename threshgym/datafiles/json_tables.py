"""JSON and JSON Lines as a table."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from threshgym.datafiles.cells import is_number
from threshgym.datafiles.json_stream import load_document, stream_items
from threshgym.datafiles.keywords import Options, find, listing, name_key, option
from threshgym.datafiles.rows import Cell, DataTable, as_cell, check_size
from threshgym.support.errors import InputError, shorten

# The records in about this much text settle which columns there are.
_HEAD_CHARACTERS = 2**21


def read_json(file: TextIO, options: Options) -> DataTable:
    """The table in a list of values, rows or records, or in an object of columns or counts."""
    items = stream_items(file)
    if items is not None:
        options.check_no_sheet()
        return _from_items(items)
    document = load_document(file)
    if options.sheet is not None and isinstance(document, dict) and document:
        keys = list(document)
        document = document[keys[find(options.sheet, keys, "sheet")]]
    else:
        options.check_no_sheet()
    return _find_table(document, options)


def _find_table(document: Any, options: Options) -> DataTable:
    if not isinstance(document, dict):
        return _from_items(document if isinstance(document, list) else [document])
    asked = options.names
    parts = {key: part for key, part in document.items() if isinstance(part, list | dict)}
    if not parts:
        if len(document) > 1 and not _are_among(asked, document):
            return _table(["keys", "values"], document.items())
        return _from_items([document])
    if isinstance(parts.get("columns"), list) and isinstance(parts.get("data"), list):
        table = _from_items(document["data"])  # The "split" layout of pandas.
        table.names = [str(name) for name in parts["columns"]]
        return table

    nested = [key for key, part in parts.items() if _is_nested(part)]
    flat = {key: part for key, part in parts.items() if key not in nested}
    if not nested or _are_among(asked, flat):
        return _from_columns(flat, asked, is_named=options.column is not None)
    tables = [key for key in nested if isinstance(parts[key], list)] or nested
    if not asked:
        tables += [key for key, part in flat.items() if _is_list_of_numbers(part)]
    if len(tables) > 1:
        keys = listing(map(shorten, tables))
        fix = option("sheet", tables[0])
        raise InputError(f"The JSON holds several tables: {keys}. Choose one, as in {fix}.")
    table = _find_table(parts[tables[0]], options)
    table.notes.append(f"looked under the key {shorten(tables[0])}")
    return table


def _are_among(asked: set[str], keys: Iterable[str]) -> bool:
    """Whether some columns were asked for, and these keys name them all."""
    return bool(asked) and asked <= set(map(name_key, keys))


def _is_nested(part: list[Any] | dict[str, Any]) -> bool:
    members = part[:1] if isinstance(part, list) else part.values()
    return any(isinstance(member, list | dict) for member in members)


def _is_list_of_numbers(part: Any) -> bool:
    return isinstance(part, list) and len(part) > 0 and is_number(_cell(part[0]))


def _from_columns(parts: dict[str, Any], asked: set[str], is_named: bool) -> DataTable:
    """Lists side by side, or objects keyed by row, as pandas writes by default."""
    columns = {key: part for key, part in parts.items() if isinstance(part, list)}
    if not columns:
        first = next(iter(parts.values()))
        if _are_among(asked, first) and not _are_among(asked, parts):
            return _from_items(parts.values())
        keys = dict.fromkeys(key for part in parts.values() for key in part)
        rows = ([part.get(key) for part in parts.values()] for key in keys)
        return _table(list(parts), rows)
    if is_named and asked <= set(map(name_key, columns)):
        columns = {key: part for key, part in columns.items() if name_key(key) in asked}
    if len(set(map(len, columns.values()))) > 1:
        sizes = [f"{shorten(key)} has {len(part):,}" for key, part in columns.items()]
        raise InputError(f"The lists differ in length: {listing(sizes)}. Make them equally long.")
    check_size(max(map(len, columns.values())))
    return _table(list(columns), zip(*columns.values(), strict=True))


def _from_items(items: Iterable[Any]) -> DataTable:
    """Values, rows or records. The first records settle which columns there are."""
    if isinstance(items, list):
        check_size(len(items))
    items = iter(items)
    head = []
    size = 0
    for item in items:
        head.append(item)
        size += len(repr(item))
        if size > _HEAD_CHARACTERS:
            break
    first = next((item for item in head if item is not None), None)
    items = itertools.chain(head, items)
    if not isinstance(first, list | dict):
        rows = ((_cell(item),) for item in items)
        return DataTable(enumerate(rows, 1), "item", names=[""])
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


def _table(names: list[str] | None, rows: Iterable[Iterable[Any]]) -> DataTable:
    check_size(columns=len(names or ()))
    cells = (list(map(_cell, row)) for row in rows)
    return DataTable(enumerate(cells, 1), "item", names)


def _cell(value: Any) -> Cell:
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    if isinstance(value, bool):
        return json.dumps(value)
    return as_cell(None if value == "" else value)
