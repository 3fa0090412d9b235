"""Every file in these tests is synthetic, and written by the test that reads it."""

import pytest

from threshgym.datafiles import read_column
from threshgym.support.errors import InputError


@pytest.fixture
def write(tmp_path):
    """Save text or bytes exactly as given, and return the path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def samples():
    """Read a file, and return its values in order of size, each as often as it was read."""

    def samples(path, *columns, **options):
        law = read_column(path, *columns, **options).law
        counts = (law.probs * law.reading.total_weight).round().astype(int)
        return law.values.repeat(counts).tolist()

    return samples


@pytest.fixture
def refusal():
    """Read a file that must be refused, and return the message."""

    def refusal(path, *columns, **options):
        with pytest.raises(InputError) as caught:
            read_column(path, *columns, **options)
        return str(caught.value)

    return refusal
