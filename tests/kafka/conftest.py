from contextlib import ExitStack

import pytest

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


@pytest.fixture
def new_site(tmp_path):
    with ExitStack() as stack:
        yield lambda broker, partitions=1: stack.enter_context(Site(broker, tmp_path, partitions))


@pytest.fixture
def site(new_site, broker):
    return new_site(broker)
