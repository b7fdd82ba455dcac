from contextlib import ExitStack

import pytest

from rkhm_stream.kafka.member import group, loop
from tests.brokers import noida, tansu
from tests.kafka.site import Site


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with noida(tmp_path_factory.mktemp("noida")) as running:
        yield running


@pytest.fixture(scope="module")
def evicting_broker(tmp_path_factory):
    with tansu(tmp_path_factory.mktemp("tansu")) as running:
        yield running


@pytest.fixture(autouse=True)
def brisk_members(monkeypatch):
    """Members in threads do their chores more often, so that tests wait less for them."""
    for name in ("COMMIT_SECONDS", "EVENT_SECONDS", "PROBE_SECONDS", "CLAIM_SECONDS"):
        monkeypatch.setattr(loop, name, getattr(loop, name) / 10)
    monkeypatch.setattr(group, "WAIT_MS", 50)


@pytest.fixture
def new_site(tmp_path):
    with ExitStack() as stack:
        yield lambda broker, partitions=1: stack.enter_context(Site(broker, tmp_path, partitions))


@pytest.fixture
def site(new_site, broker):
    return new_site(broker)
