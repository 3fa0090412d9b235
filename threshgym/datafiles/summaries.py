"""Rows that sum up other rows. Read as data, a total would pass for the highest value."""

import math
import re
from collections.abc import Sequence

import numpy as np

from threshgym.datafiles.cells import is_text
from threshgym.datafiles.keywords import name_key
from threshgym.datafiles.layout import Layout
from threshgym.datafiles.rows import Cell, Row, column_of, filled
from threshgym.support.compiled import Floats

_TOTAL_WORDS = (
    *("total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "insgesamt"),
    *("totale", "totaal", "razem", "ogółem", "итого", "合计", "总计", "合計", "합계"),
)
# Spelled out in advance, so that a row costs one look-up.
TOTALS = frozenset(
    spelling + ending
    for word in _TOTAL_WORDS
    for spelling in (word, word.upper(), word.title(), word.capitalize())
    for ending in ("", ":", " ", ": ")
)
_LOOSE_TOTAL = re.compile(rf"\b({'|'.join(_TOTAL_WORDS)}|all|overall)\b")

# These are also ratings and names, so they count only at the end, and if the value fits.
_STATISTICS = {"average", "avg", "mean", "median"}
_FOOTER_WORDS = {*_STATISTICS, "count", "n", "min", "max", "minimum", "maximum", "std", "sd"}
FOOTER_ROWS = len(_FOOTER_WORDS)

# With fewer other rows, a match is too often a coincidence.
_FEWEST_ROWS = 3


def label_columns(layout: Layout, by: int | None) -> list[int]:
    """Where a total's label would stand. A column that mostly says "Total" labels data."""
    used = layout.used
    sample = layout.sample
    wordy = [index for index in used if any(map(is_text, column_of(sample[:1], index)))]
    places = sorted({used[0], *wordy[:1], by or used[0]})
    totals = {at: sum(cell in TOTALS for cell in column_of(sample, at)) for at in places}
    return [at for at in places if 2 * totals[at] <= len(sample)]


def is_sum_of_others(values: Floats, index: int) -> bool:
    """Whether one value equals all the others together."""
    value = values[index]
    return len(values) > _FEWEST_ROWS and value > 0 and math.isclose(values.sum(), 2 * value)


def footer_length(values: Floats, last_rows: Sequence[Row], layout: Layout) -> int:
    """How many of the last values are statistics of those before them."""
    labels = [_label(cells) for _, cells in last_rows]
    length = 0
    while length < len(labels) and labels[-1 - length] in _FOOTER_WORDS:
        length += 1
    data, footer = np.split(values, [len(values) - length])
    if length and len(data) >= _FEWEST_ROWS and labels.count(labels[-1]) == 1:
        for label, value in zip(labels[-length:], footer, strict=True):
            if _is_statistic_of(data, label, value):
                return length
    usual = min(len(filled(cells)) for _, cells in layout.sample[:_FEWEST_ROWS])
    stands_out = len(filled(last_rows[-1][1])) < usual or _LOOSE_TOTAL.search(labels[-1])
    return 1 if stands_out and is_sum_of_others(values, -1) else 0


def _label(cells: Sequence[Cell]) -> str:
    """A row's first text, without the colon or the point that may end it."""
    return name_key(next(filter(is_text, cells), "")).rstrip(":.")


def _is_statistic_of(data: Floats, label: str, value: float) -> bool:
    """Whether the value is the count, mean or median that its label says, however rounded."""
    if label == "count":
        return value == len(data)
    if label not in _STATISTICS:
        return False
    exact = float(np.median(data) if label == "median" else data.mean())
    return any(math.isclose(round(exact, places), value) for places in range(12))
