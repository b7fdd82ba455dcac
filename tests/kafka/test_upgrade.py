"""Two members go from one state format to the next.

With RKHM_OLD_RELEASE naming a checkout of an earlier release, the old members run that.
Otherwise they run this code, held to the format before.
"""

import os
import sys

import pytest

from tests.brokers import wait_for
from tests.kafka.streams import interleaved, plant

FAULT = 400
READINGS = interleaved(*(plant(name, 900, [(FAULT, FAULT + 30)]) for name in "ad"))
FIRST, SECOND = 2 * (FAULT + 10), 2 * 650  # records before the upgrade, and before its middle
QUICK = ("kafka.client.heartbeat_interval_ms=200", "kafka.checkpoint_seconds=1")
HELD_BACK = """from rkhm_stream.state import frames
frames.VERSION -= 1
from rkhm_stream.cli import main
main()"""


def old_member(site):
    if folder := os.environ.get("RKHM_OLD_RELEASE"):
        env = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{folder}/core"}
        return site.spawn(*QUICK, env=env, command=[sys.executable, "-P", "-m", "rkhm_stream"])
    return site.spawn(*QUICK, command=[sys.executable, "-c", HELD_BACK])


@pytest.fixture
def site(new_site, broker):
    return new_site(broker, partitions=2)


@pytest.fixture
def old(site):
    members = [old_member(site).await_ready(), old_member(site)]  # as in `start_two`
    site.send(READINGS[:FIRST])
    wait_for(lambda: all(len(one.systems()) == 1 for one in members), "a system on each")
    site.await_committed(FIRST)
    return members


def assert_nothing_was_lost(site):
    site.await_committed(len(READINGS))
    verdicts = site.messages(site.results)
    assert len({(one["system"], one["time"]) for one in verdicts}) == len(READINGS)
    assert len({(one["system"], one["time"]) for one in verdicts if one["score"] is None}) == 512
    alerts = {(one["id"], one["state"]) for one in site.messages(site.alerts)}
    assert sorted(state for _, state in alerts) == ["firing", "firing", "resolved", "resolved"]
    assert len(dict(alerts)) == 2


def test_stopping_all_members_and_starting_new_ones_loses_nothing(site, old):
    for member in old:
        member.stop()
    site.send(READINGS[FIRST:])
    site.start_two(*QUICK)
    assert_nothing_was_lost(site)


def test_an_old_member_that_is_handed_new_state_exits_and_harms_nothing(site, old):
    old[0].stop()
    new = site.start(*QUICK)
    wait_for(lambda: len(new.systems()) == 1, "the new member to take a system")
    site.send(READINGS[FIRST:SECOND])
    site.await_committed(SECOND)
    new.stop()
    assert old[1].process.wait(60) == 2
    assert "newer release" in old[1].log.read_text()
    site.start(*QUICK)
    site.send(READINGS[SECOND:])
    assert_nothing_was_lost(site)
