"""What the readers of xlsx, xls and ods workbooks have in common."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from threshgym.datafiles.rows import Row
from threshgym.support.errors import InputError

MAX_ROWS = 2**20
# Cells count with their gaps: one stray cell far to the right makes its whole row long.
MAX_CELLS = 30_000_000


class Sheet(NamedTuple):
    """A tab, even that of a chart, so that positions count as tabs do. `rows` starts anew."""

    title: str
    visible: bool
    rows: Callable[[], Iterator[Row]]


def unfit_library(name: str, versions: str) -> InputError:
    """The error for a library whose private parts are not as we expect."""
    return InputError(
        f"The installed {name} does not work with threshgym, which is no fault of the file. "
        f"Run pip install '{name}{versions}', or save the sheet as CSV."
    )
