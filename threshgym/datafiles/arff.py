"""Weka's ARFF as a table. The reader in scipy refuses any file that has a column of strings."""

import itertools
import re
from typing import TextIO

from threshgym.datafiles.delimited import check_lines
from threshgym.datafiles.keywords import Options
from threshgym.datafiles.rows import DataTable, Row
from threshgym.support.errors import InputError

ARFF_START = re.compile(r"(?i)(\s*+%.*+)*+\s*@relation\s")
# A word in single quotes, in double quotes or in none, or else a comment.
_WORD = re.compile(r"""'((?:\\.|[^'\\])*)'|"((?:\\.|[^"\\])*)"|([^\s,%{]+|\{)|%.*""")


def read_arff(file: TextIO, options: Options) -> DataTable:
    """The rows below `@data`, under the names of the attributes."""
    check_lines(file)
    options.decimal = options.decimal or "."
    lines = ((line, words) for line, words in enumerate(map(_words, file), 1) if words)
    names = []
    for _, words in lines:
        keyword = words[0].lower()
        if keyword == "@data":
            break
        if keyword == "@attribute" and len(words) > 1:
            names.append(words[1])

    def checked(line: int, cells: list[str]) -> Row:
        if len(cells) != len(names) or "{" in cells:
            fix = "Correct it, or save sparse or weighted ARFF as CSV"
            raise InputError(f"Line {line} does not have one value for each attribute. {fix}.")
        return line, cells

    rows = itertools.starmap(checked, lines)
    return DataTable(rows, "line", names, notes=["read it as ARFF"])


def _words(text: str) -> list[str]:
    return [word[word.lastindex] for word in _WORD.finditer(text) if word.lastindex]
