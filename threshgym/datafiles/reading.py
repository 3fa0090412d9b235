"""What reading a file returns. Pickles from earlier releases look for their classes here."""

from dataclasses import dataclass

from threshgym.distributions.finite import Finite
from threshgym.distributions.reading import Reading

__all__ = ["FileLaw", "Reading", "Result"]


class FileLaw(Finite):
    """A distribution read from a file. Its `spec` holds the values, and not the `reading`."""


@dataclass(frozen=True)
class Result:
    """What `read_column` returns. `str()` gives the account of what was read.

    Attributes:
        law: The distribution.
    """

    law: FileLaw

    def __str__(self) -> str:
        return str(self.law.reading)
