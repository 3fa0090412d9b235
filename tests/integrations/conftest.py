import pytest
from integrations.offline import is_offline


@pytest.fixture(scope="session", autouse=True)
def loopback_only():
    if not is_offline():
        pytest.exit(
            "These tests open sockets, so they run in a network namespace of their own. "
            "Use `make test-integrations`, or put `python tests/integrations/offline.py` "
            "before your command."
        )
