"""Weka's ARFF as a table. The reader in scipy refuses any file that has a column of strings."""

import itertools
import re
from typing import TextIO

from threshgym.datafiles.delimited import check_lines
from threshgym.datafiles.keywords import Options
from threshgym.datafiles.rows import Row, Table
from threshgym.support.errors import InputError

ARFF_START = re.compile(r"(?i)(\s*+%.*+)*+\s*@relation\s")
_WORD = re.compile(r"""'((?:\\.|[^'\\])*)'|"((?:\\.|[^"\\])*)"|([^\s,%{]+|\{)|%.*""")


def read_arff(file: TextIO, options: Options) -> Table:
    """The rows below `@data`, under the names of the attributes."""
    check_lines(file)
    options.decimal = options.decimal or "."
    lines = ((line, words) for line, text in enumerate(file, 1) if (words := _words(text)))
    header = itertools.takewhile(lambda row: row[1][0].lower() != "@data", lines)
    names = [words[1] for _, words in header if words[0].lower() == "@attribute" and words[1:]]

    def checked(line: int, cells: list[str]) -> Row:
        if len(cells) != len(names) or "{" in cells:
            fix = "Correct it, or save sparse or weighted ARFF as CSV"
            raise InputError(f"Line {line} does not have one value for each attribute. {fix}.")
        return line, cells

    return Table(itertools.starmap(checked, lines), "line", names, notes=["read it as ARFF"])


def _words(text: str) -> list[str]:
    return [word[word.lastindex] for word in _WORD.finditer(text) if word.lastindex]
