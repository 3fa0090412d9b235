"""Which column holds the values, and which the weights."""

import re
from collections.abc import Iterator

from threshgym.datafiles.cells import is_number
from threshgym.datafiles.header import is_year
from threshgym.datafiles.layout import Layout
from threshgym.datafiles.options import (
    Options,
    Selector,
    name_key,
    option,
    position,
)
from threshgym.datafiles.table import cell_text, column_of
from threshgym.support.errors import InputError, shorten, suggest

_ID_NAME = re.compile(
    r"(^|[\W_])(id|code|key|index|zip|postcode|phone|sku|no|nr)\.?$|^id[\W_]|^(#|row|unnamed: 0)$"
)
_DATE_NAME = re.compile(r"year|month|date|timestamp")
_WEIGHT_NAME = re.compile(r"(count|freq|prob)s?|frequency|probability|weights")

# 12 kg, 5k, 50% or 10-20, but not 2024-01: no plain numbers, yet maybe what the user is after.
_QUANTITY = re.compile(r"(?!\d{4}-\d\d$)\W?\d[\d.,]*( ?([^\W\d]{1,4}|%)| ?[-\u2013] ?\d[\d.,]*)")


def listing(items: list[str], most: int = 12) -> str:
    """Items for a message. Of many, the first and the last few."""
    if len(items) > most:
        items = [*items[: most - 3], f"{len(items) - most:,} more", *items[-3:]]
    return ", ".join(items)


def label(names: list[str], index: int) -> str:
    """A column as messages show it, with any control characters spelled out."""
    return shorten(names[index]) if names[index] else str(index + 1)


def find(selector: Selector, names: list[str], keyword: str) -> int:
    """The index of a column or a sheet. A string is a name first, and an int a position first."""
    kind = "sheet" if keyword == "sheet" else "column"
    place = position(selector)
    in_range = place is not None and 1 <= place <= len(names)
    matches = [at for at, name in enumerate(names) if name_key(name) == name_key(selector)]
    matches = [at for at in matches if names[at] == selector] or matches
    if place and in_range and (isinstance(selector, int) or not matches):
        return place - 1
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"The {kind}s {listing([str(at + 1) for at in matches])} are all named "
            f"{shorten(selector)}. Give a position, as in {option(keyword, matches[0] + 1)}."
        )
    named = [name for name in names if name]
    positions = f"a position from 1 to {len(names)}"
    if not named:
        raise InputError(
            f"There is no {kind} {shorten(selector)}, and no header was found. "
            f"Give {option(keyword)} {positions}."
        )
    raise InputError(
        f"There is no {kind} {shorten(selector)}. The {kind}s are "
        f"{listing([shorten(name) for name in named])}. Give {option(keyword)} one of these, or "
        f"{positions}.{suggest(str(selector), [name for name in named if len(name) < 60])}"
    )


def choose_columns(layout: Layout, options: Options) -> list[int]:
    """The index of the values, then that of the weights if there are any."""
    names = layout.names
    weights = None if options.weights is None else find(options.weights, names, "weights")
    if options.column is not None:
        column = find(options.column, names, "column")
    elif not options.columns and sorted(names) == ["probs", "values"]:
        return [names.index("values"), names.index("probs")]  # A law's own spec, saved.
    else:
        column = _only_numeric_column(layout, weights)
    if column == weights:
        raise InputError(
            f"Column {label(names, column)} cannot hold both the values and the weights. "
            f"Change {option('column')} or {option('weights')}."
        )
    return [column] if weights is None else [column, weights]


def doubts_about(indices: list[int], layout: Layout, options: Options) -> Iterator[str]:
    """Signs that a value was taken for the column's name, or a table of counts for samples."""
    names, name = layout.names, layout.names[indices[0]]
    is_unusual = is_number(name) and not is_year(name)
    may_be_value = name and (is_unusual or (layout.titles and len(layout.used) == 1))
    if may_be_value and options.header is None and name_key(options.column) != name_key(name):
        yield f"took {shorten(name)} for the column's name, which {option('header')} would change"
    counts = [at for at in layout.numeric if _WEIGHT_NAME.fullmatch(name_key(names[at]))]
    if counts and len(indices) == 1 and indices[0] not in counts:
        yield f"counted each row once, which {option('weights', names[counts[0]])} would change"


def _only_numeric_column(layout: Layout, weights: int | None) -> int:
    names = layout.names
    used = [index for index in layout.used if index != weights] or layout.used
    numeric = [index for index in used if index in layout.numeric or _has_quantities(layout, index)]
    if len(used) == 1 and not _ID_NAME.search(name_key(names[used[0]])):
        return used[0]
    if not numeric:
        raise InputError(
            f"None of the columns {listing([label(names, index) for index in used])} starts with "
            f"numbers. Name the one to read with {option('column')}."
        )
    roles = {index: _role(layout, index) for index in numeric}
    if len(numeric) == 1 and not roles[numeric[0]]:
        return numeric[0]

    choices = listing([label(names, index) + roles[index] for index in numeric])
    likeliest = min(numeric, key=lambda index: bool(roles[index]))
    example = option("column", names[likeliest] or likeliest + 1)
    if len(numeric) == 1:
        raise InputError(
            f"The only column of numbers is {choices}. Give {example} to read it all the same, "
            "or name another."
        )
    counts = "" if weights is not None else f", and give any counts as {option('weights')}"
    raise InputError(
        f"Several columns hold numbers: {choices}. Choose one, as in {example}{counts}."
    )


def _has_quantities(layout: Layout, index: int) -> bool:
    texts = [cell_text(cell) for cell in column_of(layout.sample, index)]
    return 2 * sum(_QUANTITY.fullmatch(text) is not None for text in texts) > len(texts)


def _role(layout: Layout, index: int) -> str:
    """A remark on a column of numbers that are probably not values, or else nothing."""
    name = name_key(re.sub(r"(?<=[a-z])(?=I[dD]$)", " ", layout.names[index]))
    texts = [cell_text(cell) for cell in column_of(layout.sample, index)]
    counts_rows = len(texts) > 2 and any(
        texts == [str(first + row) for row in range(len(texts))] for first in (0, 1)
    )
    is_row_number = counts_rows and not name and index == layout.used[0]
    if _ID_NAME.search(name) or is_row_number or any(re.fullmatch(r"0\d+", t) for t in texts):
        return " (looks like an id)"
    if _DATE_NAME.fullmatch(name):
        return " (looks like a date)"
    return " (looks like weights)" if _WEIGHT_NAME.fullmatch(name) else ""
