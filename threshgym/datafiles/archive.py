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
_LIMITS = {"records": 3_000_000, "in a record": 100_000, "others": 400_000, "quiet bytes": 2**20}

# Strict OOXML is the usual format under other namespaces.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"

TOO_COMPLEX = "It has more cells, styles or text than can be loaded safely. Save the sheet as CSV."


class Archive(zipfile.ZipFile):
    """A part is streamed with `open`, or taken whole with `read`."""

    def open(self, name: Any, *args: Any, **keywords: Any) -> Any:
        pieces = (_STRICT.sub(_USUAL, piece) for piece in self._pieces(name, _RECORDS))
        return contextlib.nullcontext(SimpleNamespace(read=lambda size: next(pieces, b"")))

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        return _STRICT.sub(_USUAL, b"".join(self._pieces(name, ())))

    def _pieces(self, name: str, record_tags: tuple[str, ...]) -> Iterator[bytes]:
        counts = dict.fromkeys([*_LIMITS, "depth"], 0)

        def start(tag: str, attributes: object) -> None:
            counts["quiet bytes"] = 0
            if counts["depth"]:
                counts["depth"] += 1
                counts["in a record"] += 1
            elif tag.rpartition(":")[2] in record_tags:
                counts.update({"depth": 1, "in a record": 0, "records": counts["records"] + 1})
            else:
                counts["others"] += 1

        def refuse(*declaration: object) -> None:
            raise InputError("It has XML entities, which can expand without bound. Save it as CSV.")

        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
        parser.EndElementHandler = lambda tag: counts.update(depth=max(counts["depth"] - 1, 0))
        with super().open(name) as source:
            while piece := source.read(2**14):
                counts["quiet bytes"] += len(piece)
                parser.Parse(piece)
                if any(counts[kind] > most for kind, most in _LIMITS.items()):
                    raise InputError(TOO_COMPLEX)
                yield piece
