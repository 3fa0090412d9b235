"""A NumPy npy file as a table."""

import math
import tokenize
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from threshgym.datafiles.table import Row, Table, check_width, too_many_rows
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_ATOMS

_BATCH_BYTES = 2**18
_DAMAGED = "The npy file is damaged or cut short. Save it again with numpy.save."


def read_array(path: Path) -> Table:
    """The rows of an array with one axis, two axes or named fields. Nothing is unpickled."""
    try:
        _check_header(path)
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(_DAMAGED) from error
    if array.dtype.names:
        names = list(array.dtype.names)
        columns = [array.reshape(-1)[name] for name in names]
    else:
        columns = [array.reshape(-1)] if array.size in array.shape else list(array.T)
        names = [""] * len(columns)
    return Table(_rows(columns), "row", names=names)


def _check_header(path: Path) -> None:
    """Judge the array by what it declares, before any of it is loaded."""
    with path.open("rb") as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            "It holds pickled Python objects, and loading those can run any code. "
            "Save plain numbers, as in numpy.save(path, array.astype(float))."
        )
    size = math.prod(shape)
    if size == 0 or dtype.itemsize == 0:
        raise InputError("The array is empty. Check that it was saved with its data.")
    is_list = size in shape
    if not is_list and (len(shape) != 2 or dtype.names):
        raise InputError(f"The array has the shape {shape}. Save one or two axes, as with ravel().")
    if (size if is_list else shape[0]) > MAX_ATOMS:
        raise too_many_rows()
    check_width(len(dtype.names or ()) if is_list else shape[1])


def _rows(columns: list[NDArray[Any]]) -> Iterator[Row]:
    step = max(1, _BATCH_BYTES // sum(column[:1].nbytes for column in columns))
    for start in range(0, len(columns[0]), step):
        batch = (_cells(column[start : start + step]) for column in columns)
        yield from enumerate(zip(*batch, strict=True), start + 1)


def _cells(column: NDArray[Any]) -> list[Any]:
    if column.ndim == 1 and column.dtype.kind in "biuf":
        return column.astype(np.float64).tolist()
    if column.ndim == 1 and column.dtype.kind == "S":
        return [item.decode(errors="replace") for item in column.tolist()]
    return [str(item) for item in column]
