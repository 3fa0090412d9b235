"""Which column holds the values, which the weights, and which the groups."""

import itertools
import re
from collections.abc import Iterator

from threshgym.datafiles.cells import is_number, is_year
from threshgym.datafiles.header import ID_NAME, counts_rows
from threshgym.datafiles.keywords import Options, find, listing, name_key, option
from threshgym.datafiles.layout import Layout
from threshgym.datafiles.rows import cell_text, column_of
from threshgym.support.errors import InputError, shorten

_ROLES = {"column": "values", "weights": "weights", "by": "groups"}
_DATE_NAME = re.compile(r"year|month|date|timestamp")
_WEIGHT_NAME = re.compile(r"(count|freq|prob)s?|frequency|probability|weights")

# 12 kg, 5k, 50% or 10-20, but not 2024-01: no plain numbers, yet maybe what the user is after.
_QUANTITY = re.compile(r"(?!\d{4}-\d\d$)\W?\d[\d.,]*( ?([^\W\d]{1,4}|%)| ?[-\u2013] ?\d[\d.,]*)")


def choose_columns(layout: Layout, options: Options) -> tuple[list[int], int | None]:
    """The indices of the values and of any weights, and the index of the groups."""
    names = layout.names
    if not options.columns and sorted(names) == ["probs", "values"]:
        return [names.index("values"), names.index("probs")], None  # It is a saved `spec`.
    asked = {"column": options.column, "weights": options.weights, "by": options.by}
    found = {key: find(each, names, key) for key, each in asked.items() if each is not None}
    if "column" not in found:
        found = {"column": _only_numeric_column(layout, found), **found}
    for one, other in itertools.combinations(found, 2):
        if found[one] == found[other]:
            both = f"cannot hold both the {_ROLES[one]} and the {_ROLES[other]}"
            raise InputError(f"Column {layout.label(found[one])} {both}. Change {option(other)}.")
    return [found[key] for key in found if key != "by"], found.get("by")


def doubts_about(indices: list[int], layout: Layout, options: Options) -> Iterator[str]:
    """Signs that a value was taken for the column's name, or a table of counts for samples."""
    names = layout.names
    name = names[indices[0]]
    is_unusual = is_number(name) and not is_year(name)
    is_lone_under_titles = layout.titles and len(layout.used) == 1
    may_be_value = name and (is_unusual or is_lone_under_titles)
    if may_be_value and options.header is None and name_key(options.column) != name_key(name):
        yield f"took {shorten(name)} for the column's name, which {option('header')} would change"
    counts = [at for at in layout.numeric if _WEIGHT_NAME.fullmatch(name_key(names[at]))]
    if counts and len(indices) == 1 and indices[0] not in counts:
        yield f"counted each row once, which {option('weights', names[counts[0]])} would change"


def _only_numeric_column(layout: Layout, taken: dict[str, int]) -> int:
    names = layout.names
    free = layout.used[1:] if layout.has_row_names else layout.used
    used = [index for index in free if index not in taken.values()] or layout.used
    numeric = [index for index in used if index in layout.numeric or _has_quantities(layout, index)]
    if len(used) == 1 and not ID_NAME.search(name_key(names[used[0]])):
        return used[0]
    if not numeric:
        labels = listing(map(layout.label, used))
        fix = f"Name one with {option('column')}"
        raise InputError(f"None of the columns {labels} starts with numbers. {fix}.")
    roles = {index: _role(layout, index) for index in numeric}
    if len(numeric) == 1 and not roles[numeric[0]]:
        return numeric[0]

    choices = listing(layout.label(index) + roles[index] for index in numeric)
    likeliest = next((index for index in numeric if not roles[index]), numeric[0])
    example = option("column", names[likeliest] or likeliest + 1)
    if len(numeric) == 1:
        raise InputError(f"The only column of numbers is {choices}. To read it, give {example}.")
    counts = "" if "weights" in taken else f", and give any counts as {option('weights')}"
    raise InputError(f"Several columns hold numbers: {choices}. Give one, as in {example}{counts}.")


def _has_quantities(layout: Layout, index: int) -> bool:
    texts = [cell_text(cell) for cell in column_of(layout.sample, index)]
    return 2 * sum(_QUANTITY.fullmatch(text) is not None for text in texts) > len(texts)


def _role(layout: Layout, index: int) -> str:
    """A remark on a column of numbers that are probably not values, or else nothing."""
    name = name_key(re.sub(r"(?<=[a-z])(?=I[dD]$)", " ", layout.names[index]))  # Splits userId.
    texts = [cell_text(cell) for cell in column_of(layout.sample, index)]
    is_row_number = len(texts) > 2 and counts_rows(texts) and not name and index == layout.used[0]
    has_leading_zeros = any(re.fullmatch(r"0\d+", text) for text in texts)
    if ID_NAME.search(name) or is_row_number or has_leading_zeros:
        return " (looks like an id)"
    if _DATE_NAME.fullmatch(name):
        return " (looks like a date)"
    if _WEIGHT_NAME.fullmatch(name):
        return " (looks like weights)"
    return ""
