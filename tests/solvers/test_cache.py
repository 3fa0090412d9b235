"""The disk cache saves time, and can never change a result or raise."""

from pathlib import Path

import numpy as np
import pytest

from threshgym.solvers import minimax
from threshgym.solvers.cache import cached

NUMBERS = np.array([1 / 3, 2.0, -5e-300])
FIXTURE = Path(__file__).parents[1] / "fixtures" / "cache" / "minimax-v1-n100.bin"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "threshgym"


def fetch(name="numbers"):
    """Whether the numbers had to be computed."""
    calls = []
    numbers = cached(name, len(NUMBERS), lambda: calls.append(1) or NUMBERS)
    assert numbers.tolist() == NUMBERS.tolist()
    return bool(calls)


def test_numbers_are_computed_once(folder):
    assert [fetch(), fetch(), fetch("others")] == [True, False, True]
    assert sorted(path.name for path in folder.iterdir()) == ["numbers", "others"]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-1], lambda data: data * 2, lambda data: b"?" + data[1:]],
)
def test_a_damaged_file_is_replaced(folder, damage):
    fetch()
    (folder / "numbers").write_bytes(damage((folder / "numbers").read_bytes()))
    assert [fetch(), fetch()] == [True, False]


def test_a_renamed_file_is_not_trusted(folder):
    fetch()
    (folder / "numbers").rename(folder / "others")
    assert fetch("others")


def test_a_folder_that_cannot_be_made_is_harmless(folder):
    folder.write_text("in the way")
    assert [fetch(), fetch()] == [True, True]
    assert folder.read_text() == "in the way"


def test_a_folder_in_the_files_place_is_harmless(folder):
    (folder / "numbers").mkdir(parents=True)
    assert [fetch(), fetch()] == [True, True]


def test_a_stored_file_of_this_version_is_read_and_agrees(folder, monkeypatch):
    computed = minimax.equilibrium(100)
    folder.mkdir(exist_ok=True)
    (folder / FIXTURE.name).write_bytes(FIXTURE.read_bytes())
    monkeypatch.setattr(minimax, "_search", None)
    stored = minimax.equilibrium.__wrapped__(100)
    assert (stored.lower, stored.upper) == pytest.approx(
        (computed.lower, computed.upper), abs=1e-12
    )
    assert np.array_equal([stored.hardest, stored.safest], [computed.hardest, computed.safest])
