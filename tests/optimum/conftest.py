import pytest

from threshgym.adapters import actor


@pytest.fixture(autouse=True)
def few_probes(monkeypatch):
    """Plans are played here as plain functions, and asking each 1,000 times would take minutes."""
    monkeypatch.setattr(actor, "PROBES", 8)
