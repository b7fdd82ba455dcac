"""Broker processes for the tests. RKHM_TEST_BROKERS aims the tests at a cluster instead."""

import os
import time
import uuid
from contextlib import contextmanager

import pytest

from benchmarks.service_broker import tansu_broker
from rkhm_stream.demo.broker import embedded_broker


class OwnCluster:
    """The user's cluster, which no test may stop."""

    def __init__(self, address):
        self.address = address

    def stop(self):
        pytest.skip("this test stops its broker, and RKHM_TEST_BROKERS names a cluster")

    start = stop


def noida(folder):
    """A broker with right offsets and compaction, whose data outlives `stop()` and `start()`."""
    return _running(embedded_broker, folder)


def tansu(folder):
    """A broker that evicts dead members. It keeps nothing over a restart."""
    return _running(tansu_broker, folder)


def unique(prefix):
    """A topic or group name that no other test, or earlier run on the same cluster, has used."""
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


def wait_for(condition, what, seconds=90):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.1)
    return value


@contextmanager
def _running(make_broker, folder):
    if address := os.environ.get("RKHM_TEST_BROKERS"):
        yield OwnCluster(address)
        return
    try:
        broker = make_broker(folder)
    except FileNotFoundError as missing:
        pytest.skip(f"{missing}; RKHM_TEST_BROKERS can name a cluster instead")
    with broker:
        yield broker
