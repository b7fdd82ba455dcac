import os
from contextlib import ExitStack

import pytest

from rkhm_stream.kafka.clients import fetcher, watcher
from rkhm_stream.kafka.member import chores, group
from rkhm_stream.kafka.tasks import merged
from tests.brokers import noida, tansu
from tests.kafka.gateway import PASSWORD, Gateway
from tests.kafka.proxy import Proxy
from tests.kafka.site import Site


@pytest.fixture
def broker(tmp_path_factory):
    """One for each test: noida saves all that it holds again and again, and starts quickly."""
    with noida(tmp_path_factory.mktemp("noida")) as running:
        yield running


@pytest.fixture(scope="module")
def evicting_broker(tmp_path_factory):
    with tansu(tmp_path_factory.mktemp("tansu")) as running:
        yield running


@pytest.fixture(autouse=True)
def brisk_members(monkeypatch):
    """Members in threads do their chores more often, so that tests wait less for them."""
    for name in ("COMMIT_SECONDS", "EVENT_SECONDS", "CLAIM_SECONDS"):
        monkeypatch.setattr(chores, name, getattr(chores, name) / 10)
    monkeypatch.setattr(watcher, "PROBE_SECONDS", 0.3)
    monkeypatch.setattr(merged, "STEP_SECONDS", 0.1)
    monkeypatch.setattr(fetcher, "WAIT_MS", 50)
    monkeypatch.setattr(group, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(group, "WAIT_MS", 100)


@pytest.fixture
def new_site(tmp_path, broker):
    """It asks for the broker, so that its members stop before the broker does."""
    with ExitStack() as stack:
        yield lambda broker, partitions=1: stack.enter_context(Site(broker, tmp_path, partitions))


@pytest.fixture
def site(new_site, broker):
    return new_site(broker)


@pytest.fixture
def proxy(broker):
    with Proxy(broker) as running:
        yield running


@pytest.fixture
def gateway(broker, tmp_path_factory):
    if os.environ.get("RKHM_TEST_BROKERS"):
        pytest.skip("the gateway stands before a broker on this machine only")
    with Gateway(broker, PASSWORD, tmp_path_factory.mktemp("tls")) as running:
        yield running
