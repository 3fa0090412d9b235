"""NumPy's npy and Parquet, which store typed columns, as a table."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from threshgym.datafiles.rows import DataTable, Row, as_cell, check_size, explaining
from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_FILE_BYTES


def read_npy(path: Path) -> DataTable:
    """The rows of an array with one axis, two axes or named fields. Nothing is unpickled."""
    with explaining("npy file"):
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False, max_header_size=2**21)
        except ValueError as error:
            if "Python objects" in str(error):
                refusal = "It holds pickled objects, which can run code. Save numbers."
                raise InputError(refusal) from error
            raise
    if not array.nbytes:
        raise InputError("The array is empty. Check that it was saved with its data.")
    fields = array.dtype.names
    is_list = array.size in array.shape  # At most one axis is longer than 1.
    if not is_list and (array.ndim != 2 or fields):
        raise InputError(f"The array has the shape {array.shape}. Save one or two axes.")
    if is_list:
        array = array.reshape(-1, 1)
    check_size(len(array), len(fields or array[0]))
    step = max(1, 2**18 // array[0].nbytes)
    parts = (array[start : start + step] for start in range(0, len(array), step))
    if fields:
        batches = ([part[name][:, 0] for name in fields] for part in parts)
        return DataTable(_rows(batches), "row", list(fields))
    return DataTable(_rows(part.T for part in parts), "row", [""] * array.shape[1])


def read_parquet(path: Path, stack: ExitStack) -> DataTable:
    """The rows of a Parquet file, unpacked a few at a time."""
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError as error:
        raise InputError("Parquet needs pyarrow: pip install 'threshgym[parquet]'.") from error
    with explaining("Parquet file"):
        file = stack.enter_context(ParquetFile(path))
        about = file.metadata
        names = file.schema_arrow.names
    check_size(about.num_rows, len(names))
    size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    if max(size, 8 * about.num_rows * len(names)) > MAX_FILE_BYTES:
        limit = f"{MAX_FILE_BYTES // 2**20:,} MiB"
        raise InputError(f"It unpacks to more than {limit}. Save only the column to read.")

    def batches() -> Iterator[list[NDArray[Any]]]:
        with explaining("Parquet file"):
            for batch in file.iter_batches(1024, use_threads=False):
                columns = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
                # As objects, booleans become text and are not taken for numbers.
                yield [each.astype(object) if each.dtype == bool else each for each in columns]

    return DataTable(_rows(batches()), "row", names)


def _rows(batches: Iterable[Iterable[NDArray[Any]]]) -> Iterator[Row]:
    """Numbered rows, from batches that each hold a piece of every column."""
    by_batch = (zip(*map(_cells, columns), strict=True) for columns in batches)
    return enumerate(itertools.chain.from_iterable(by_batch), 1)


def _cells(column: NDArray[Any]) -> list[Any]:
    if column.ndim == 1 and column.dtype.kind in "biuf":
        return column.astype(np.float64).tolist()
    return list(map(as_cell, column))
