"""Reading an .npz file that cannot be trusted.

`numpy.load` allocates whatever an array's header claims, so a file of a few bytes could take all
the memory. Here an array is only ever a view of bytes that were counted first.
"""

import io
import math
import tokenize
import zipfile
import zlib
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from threshgym.support.files import check_unpacked_size
from threshgym.support.limits import MAX_DISTINCT_BOXES

Arrays = dict[str, NDArray[Any]]

MOST_MEMBERS = 100 + 2 * MAX_DISTINCT_BOXES

# What `zipfile` and NumPy raise on damaged bytes.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def read_arrays(archive: zipfile.ZipFile, name: str) -> Arrays:
    """Every array in the archive. Raises one of `DAMAGE` if it is not sound."""
    check_unpacked_size(archive, name, "No agent is that large: use a file that threshgym saved.")
    # On NumPy before 2.2, threshgym 0.1 stored this keyword of `savez` as if it were an array.
    members = [each for each in archive.infolist() if each.filename != "allow_pickle.npy"]
    if len(members) > MOST_MEMBERS:
        raise ValueError(f"it holds {len(members):,} entries")
    return {member.filename.removesuffix(".npy"): _array(archive, member) for member in members}


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    # `zipfile` bounds its memory only for these two methods, and only in a read of a given size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed in a way that NumPy never uses")
    with archive.open(member) as file:
        data = file.read(member.file_size)
    stream: BinaryIO = io.BytesIO(data)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("an array has an unknown layout")
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "uf":
        raise ValueError("an array holds something other than numbers")
    if math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array is not of the size that it claims")
    array = np.frombuffer(data, dtype, offset=stream.tell())
    return array.reshape(shape, order="F" if by_column else "C")
