"""A workbook's zip archive, which checks each XML part on its way to the parser.

XML well under the unpacked limit can still become gigabytes of objects. So each piece is first
counted by a parser that keeps nothing.
"""

import contextlib
import re
import zipfile
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any
from xml.parsers import expat

from threshgym.support.errors import InputError

# In a streamed part these are emptied once read, and about 100 bytes of each are kept. Any other
# element may become an object of about a kilobyte.
_RECORDS = ("row", "si", "table-row")
_MAX_RECORDS = 3_000_000
_MAX_IN_A_RECORD = 100_000
_MAX_OTHER_ELEMENTS = 400_000
_MAX_BYTES_BETWEEN_TAGS = 2**20

# Strict OOXML is the usual format under other namespaces.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"

TOO_COMPLEX = "It has more cells, styles or text than can be loaded safely. Save the sheet as CSV."


class Archive(zipfile.ZipFile):
    """A part is streamed with `open`, or taken whole with `read`."""

    def open(self, name: Any, *args: Any, **keywords: Any) -> Any:
        pieces = (_STRICT.sub(_USUAL, piece) for piece in self._pieces(name, _RECORDS))
        # XML parsers only call `read`, and take a piece of any size.
        stream = SimpleNamespace(read=lambda size: next(pieces, b""))
        return contextlib.nullcontext(stream)

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        return _STRICT.sub(_USUAL, b"".join(self._pieces(name, ())))

    def _pieces(self, name: str, record_tags: tuple[str, ...]) -> Iterator[bytes]:
        census = _Census(record_tags)
        with super().open(name) as source:
            while piece := source.read(2**14):
                census.add(piece)
                yield piece


class _Census:
    """Counts the elements of one XML part, and refuses it once they are too many."""

    def __init__(self, record_tags: tuple[str, ...]) -> None:
        self._record_tags = record_tags
        self._records = 0
        self._in_this_record = 0
        self._depth_in_record = 0
        self._others = 0
        self._bytes_since_tag = 0
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = _refuse_entities

    def add(self, piece: bytes) -> None:
        self._bytes_since_tag += len(piece)
        self._parser.Parse(piece)
        if (
            self._records > _MAX_RECORDS
            or self._in_this_record > _MAX_IN_A_RECORD
            or self._others > _MAX_OTHER_ELEMENTS
            or self._bytes_since_tag > _MAX_BYTES_BETWEEN_TAGS
        ):
            raise InputError(TOO_COMPLEX)

    def _start(self, tag: str, attributes: object) -> None:
        self._bytes_since_tag = 0
        if self._depth_in_record:
            self._depth_in_record += 1
            self._in_this_record += 1
        elif tag.rpartition(":")[2] in self._record_tags:
            self._records += 1
            self._depth_in_record = 1
            self._in_this_record = 0
        else:
            self._others += 1

    def _end(self, tag: str) -> None:
        if self._depth_in_record:
            self._depth_in_record -= 1


def _refuse_entities(*declaration: object) -> None:
    raise InputError("It has XML entities, which can expand without bound. Save it as CSV.")
