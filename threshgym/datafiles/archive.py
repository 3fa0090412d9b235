"""A workbook's zip archive, which checks each XML part on its way to openpyxl.

XML well under the unpacked limit can still become gigabytes of objects. So each piece is first
counted by a parser that keeps nothing. That parser also notes the formulas, since openpyxl shows
a cell's formula or its value but never both.
"""

import io
import zipfile
from collections import defaultdict
from typing import IO, Any
from xml.parsers import expat

from threshgym.support.errors import InputError

# In a streamed part openpyxl empties these as it goes, and keeps about 100 bytes of each.
_RECORDS = {"row", "si"}
_MAX_RECORDS = 3_000_000

# Any other element may become an object of about a kilobyte.
_MAX_ELEMENTS = 400_000
_MAX_IN_RECORD = 100_000
_MAX_BYTES_WITHOUT_ELEMENT = 2**20
_PIECE_BYTES = 2**16


def too_complex() -> InputError:
    """The refusal of a workbook that would take too much memory or time."""
    return InputError(
        "The workbook holds more cells, styles or text than can be loaded safely. "
        "Save the sheet as CSV."
    )


class Archive(zipfile.ZipFile):
    """openpyxl streams a part with `open`, and takes one whole with `read`.

    `formulas` holds, by row, the column letters of the formulas in the last part opened, except
    those whose result is text. `stale` is set if the workbook says its results are not up to date.
    """

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.formulas: defaultdict[str, list[str]] = defaultdict(list)
        self.stale = False

    def open(self, name: Any, *args: Any, **keywords: Any) -> Any:
        self.formulas.clear()
        return _Part(super().open(name), self, _RECORDS)

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        with _Part(super().open(name), self, set()) as part:
            return part.readall()


class _Part(io.RawIOBase):
    def __init__(self, source: IO[bytes], archive: Archive, records: set[str]) -> None:
        self._source, self._archive, self._record_tags = source, archive, records
        self._records = self._elements = self._in_record = self._quiet_bytes = self._depth = 0
        self._cell: dict[str, str] = {}
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = self._refuse_entities

    def readinto(self, buffer: Any) -> int:
        piece = self._source.read(min(len(buffer), _PIECE_BYTES))
        self._quiet_bytes += len(piece)
        self._parser.Parse(piece)
        if (
            self._records > _MAX_RECORDS
            or self._elements > _MAX_ELEMENTS
            or self._in_record > _MAX_IN_RECORD
            or self._quiet_bytes > _MAX_BYTES_WITHOUT_ELEMENT
        ):
            raise too_complex()
        buffer[: len(piece)] = piece
        return len(piece)

    def close(self) -> None:
        self._source.close()
        super().close()

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self._quiet_bytes = 0
        if self._depth:
            self._depth += 1
            self._in_record += 1
            if tag == "c":
                self._cell = attributes
            elif tag == "f" and self._cell.get("t") != "str":
                reference = self._cell.get("r", "")
                letters = reference.rstrip("0123456789")
                self._archive.formulas[reference[len(letters) :]].append(letters)
        elif tag in self._record_tags:
            self._depth, self._in_record = 1, 0
            self._records += 1
        else:
            self._elements += 1
            if tag == "calcPr":
                self._archive.stale = attributes.get("fullCalcOnLoad") in ("1", "true")

    def _end(self, name: str) -> None:
        if self._depth:
            self._depth -= 1

    def _refuse_entities(self, *declaration: object) -> None:
        raise InputError(
            "The workbook declares XML entities, which no spreadsheet does and which can expand "
            "without bound. Save the sheet as CSV."
        )
