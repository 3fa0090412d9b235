"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

from threshgym.datafiles.keywords import Options, name_key, option
from threshgym.support.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}

# In all of these a digit's byte is always that digit, so a wrong guess cannot change a number.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "iso8859_2", "mac_roman", "cp850", "cp866", "koi8_r"),
)

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c]")


def find_encoding(path: Path, start: bytes, options: Options, notes: list[str]) -> str:
    """The file's encoding. If it is only a guess, that is added to the notes."""
    marked = next((name for name, marks in _MARKS.items() if start.startswith(marks)), None)
    encoding = marked or options.encoding or _unmarked_utf16(start)
    text = start.decode(encoding or "latin-1", errors="replace")
    # Fixed-width exports pad their text with NULs, so it takes more of those.
    is_mostly_nul = text.count("\0") > len(text) / 2
    if is_mostly_nul or len(_CONTROL.findall(text)) > 8 + len(text) / 50:
        raise InputError(f"It holds binary data. Save it as CSV, or give its {option('encoding')}.")
    if encoding:
        return encoding
    foreign = _first_bytes_outside_utf8(path)
    if foreign is None:
        return "utf-8"
    encoding = _page_with_names(start, options) or _likeliest_page(foreign)
    notes.append(f"guessed the encoding {encoding}")
    return encoding


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_bytes_outside_utf8(path: Path) -> bytes | None:
    """A sample from the first line that is not UTF-8, which may come very late."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while chunk := file.read(2**16):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            line_start = error.object.rfind(b"\n", 0, error.start) + 1
            sample = error.object[line_start:]
            whole_lines = sample[: sample.rfind(b"\n") + 1]
            return whole_lines or sample
    return None


def _page_with_names(start: bytes, options: Options) -> str | None:
    """The best evidence there is: the page in which the file spells the user's column names."""
    names = [name for name in options.names if not name.isascii()]
    if not names:
        return None
    for page in ("utf-8", *_CODE_PAGES):
        text = name_key(start.decode(page, errors="replace"))
        if all(name in text for name in names):
            return page
    return None


def _likeliest_page(sample: bytes) -> str:
    # A few accents or currency signs are too little for statistics, and are mostly Western.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        has_zloty_or_koruna = re.search(rb"\d[ \xa0]?(z\xb3|K\xe8)", sample)
        return "cp1250" if has_zloty_or_koruna else "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
