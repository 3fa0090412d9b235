"""A user's own data as a distribution: one column of a table, in any of the usual file formats.

`formats` turns a file into a `DataTable` of rows. `layout` finds where the data starts, `choice`
picks the columns, and `body` reads them to the end. What cannot be told from the file is never
guessed in silence: it is refused with the option that settles it, or stated in the `Reading`.
"""

from threshgym.datafiles.reader import read_column, read_distribution
from threshgym.datafiles.reading import FileLaw, Reading

# So that a pickle names the package, and no module within it.
FileLaw.__module__ = Reading.__module__ = __name__

__all__ = ["Reading", "read_column", "read_distribution"]
