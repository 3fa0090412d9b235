"""Rows with fewer or more cells than the table has columns. In text, their cells may have moved."""

import re
import statistics
from collections.abc import Sequence

from threshgym.datafiles.cells import is_number, is_text
from threshgym.datafiles.header import numeric_columns
from threshgym.datafiles.layout import Layout
from threshgym.datafiles.rows import Cell, DataTable, cell_text, filled
from threshgym.distributions.reading import counted
from threshgym.support.errors import shorten


class Widths:
    """Judges the rows of one table, of which the columns at `indices` are read.

    The table has `columns` columns. Most rows have `usual` cells, which is more if they end in
    separators.
    """

    def __init__(self, table: DataTable, layout: Layout, indices: list[int]) -> None:
        self._table = table
        self._layout = layout
        self._indices = indices
        self._numeric = {*layout.numeric, *indices}
        self._mostly_numbers = {*numeric_columns(layout.sample, layout.used), *indices}
        self._told_of: set[str] = set()
        self.columns = len(layout.names)
        self.usual = max(self.columns, statistics.mode(len(cells) for _, cells in layout.sample))

    def fault(self, line: int, cells: Sequence[Cell]) -> str | None:
        """Why a row that is not empty cannot be read as it stands, or None if it can."""
        if self._table.delimiter is None:
            return None
        if len(cells) < self.columns:
            in_place = self._only_lacks_remarks(cells)
        elif not filled(cells[self.columns :]):
            in_place = self._only_has_stray_separators(cells)
        elif len(cells) <= max(self.usual, self._layout.header_cells):
            return self._fault_of_unnamed_cell(line, cells)
        else:
            in_place = False
        if in_place:
            return None
        start = shorten(cell_text(cells[filled(cells)[0]]))
        return (
            f"Line {line}, which starts with {start}, has {counted(len(cells), 'cell')} where the "
            f"table has {self.columns}. Give it as many, and quote any that holds the separator"
        )

    def _only_lacks_remarks(self, cells: Sequence[Cell]) -> bool:
        if self._table.delimiter == " " or max(self._numeric) >= len(cells):
            return False
        return not any(is_text(cells[index]) for index in self._numeric)

    def _only_has_stray_separators(self, cells: Sequence[Cell]) -> bool:
        """An extra comma may instead be the one in an unquoted 1,234."""
        if len(cells) <= self.usual or self._table.delimiter != ",":
            return True
        return not any(
            is_number(cells[index]) and re.match(r"\d", str(cells[index + 1]))
            for index in range(max(self._indices) + 1)
        )

    def _fault_of_unnamed_cell(self, line: int, cells: Sequence[Cell]) -> str | None:
        """A cell under an empty name is a remark, unless a split cell pushed it there."""
        index = self.columns + filled(cells[self.columns :])[0]
        stray = shorten(cell_text(cells[index]))
        if len(cells) > self._layout.header_cells or self._may_have_moved(cells):
            return (
                f"Line {line} has {stray} in column {index + 1}, which has no name, so its cells "
                "may have moved. Quote any cell that holds the separator, or name that column"
            )
        # A number there may be the row's true value, so that is a doubt and not just a note.
        kind = "numbers" if is_number(cells[index]) else "cells"
        if kind not in self._told_of:
            self._told_of.add(kind)
            remarks = self._table.doubts if kind == "numbers" else self._table.notes
            remarks.append(f"passed over {kind} in unnamed columns, such as {stray} on line {line}")
        return None

    def _may_have_moved(self, cells: Sequence[Cell]) -> bool:
        """Whether any cell is of another kind than its column, or a number may have been split."""
        for index in self._layout.used:
            is_misplaced = is_text if index in self._mostly_numbers else is_number
            if is_misplaced(cells[index]):
                return True
        # A split number pushes a number into the first unnamed column, or its last digits.
        texts = [cell_text(cell) for cell in cells]
        pushed = texts[self.columns]
        if not is_number(pushed) and not re.match(r"\d{3}\b", pushed):
            return False
        texts[self.columns] = pushed.split()[0]
        pairs = (texts[index : index + 2] for index in range(max(self._indices) + 1))
        return any(all(pair) and is_number(str(self._table.delimiter).join(pair)) for pair in pairs)
