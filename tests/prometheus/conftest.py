import pytest

from rkhm_stream.prometheus import transport


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def waits(monkeypatch):
    """The seconds waited between tries, which pass at once."""
    waited = []
    monkeypatch.setattr(transport, "sleep", waited.append)
    return waited
