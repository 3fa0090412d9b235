"""Plain-text tables for a terminal."""

from collections.abc import Sequence

from threshgym.support.errors import printable

GAP = "  "


def columns(rows: Sequence[Sequence[str]], align: str = "<", *, drop_empty: bool = False) -> str:
    """Rows of cells, lined up in columns.

    Args:
        rows: The heading, and then the rows. All have the same number of cells.
        align: A `<` (left) or `>` (right) for each of the first columns. The rest go right.
        drop_empty: Whether to leave out a column that has nothing under its heading.

    Returns:
        The table, with control characters escaped and no newline at its end.
    """
    padded_columns = []
    for index, column in enumerate(zip(*rows, strict=True)):
        if drop_empty and not any(column[1:]):
            continue
        cells = [printable(cell) for cell in column]
        width = max(len(cell) for cell in cells)
        side = align[index] if index < len(align) else ">"
        padded_columns.append([f"{cell:{side}{width}}" for cell in cells])
    lines = [GAP.join(cells).rstrip() for cells in zip(*padded_columns, strict=True)]
    return "\n".join(lines)
