"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

from threshgym.datafiles.options import Options, name_key, option
from threshgym.support.errors import InputError

_SAMPLE_BYTES = 2**16

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

# In all of these a digit's byte is always that digit, so a wrong guess cannot change a number.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "iso8859_2", "mac_roman", "cp850", "cp866", "koi8_r"),
)

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c]")


def find_encoding(path: Path, options: Options) -> tuple[str, list[str]]:
    """The file's encoding, and a note if it is only a guess."""
    with path.open("rb") as file:
        start = file.read(_SAMPLE_BYTES)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    encoding = marked or options.encoding or _unmarked_utf16(start)
    _check_is_text(start.decode(encoding or "latin-1", errors="replace"))
    if encoding:
        return encoding, []
    foreign = _first_bytes_outside_utf8(path)
    if foreign is None:
        return "utf-8", []
    encoding = _page_with_names(start, options) or _likeliest_page(foreign)
    return encoding, [f"guessed the encoding {encoding}"]


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _check_is_text(start: str) -> None:
    # Fixed-width exports pad their text with NULs, so it takes more of those.
    if len(_CONTROL.findall(start)) > 8 + len(start) / 50 or start.count("\0") > len(start) / 2:
        raise InputError(
            "It holds binary data, not text. Save it as CSV, xlsx, JSON or npy, or, if it is "
            f"text, give its {option('encoding')}."
        )


def _first_bytes_outside_utf8(path: Path) -> bytes | None:
    """A sample from the first line that is not UTF-8, which may come very late."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while chunk := file.read(_SAMPLE_BYTES):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            sample = error.object[error.object.rfind(b"\n", 0, error.start) + 1 :]
            return sample[: sample.rfind(b"\n") + 1 or None]
    return None


def _page_with_names(start: bytes, options: Options) -> str | None:
    """The best evidence there is: the page in which the file spells the user's column names."""
    names = [name_key(name) for name in options.columns if not str(name).isascii()]
    for page in ("utf-8", *_CODE_PAGES) if names else ():
        text = name_key(start.decode(page, errors="replace"))
        if all(name in text for name in names):
            return page
    return None


def _likeliest_page(sample: bytes) -> str:
    # A few accents or currency signs are too little for statistics, and are mostly Western.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1250" if re.search(rb"\d[ \xa0]?(z\xb3|K\xe8)", sample) else "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
