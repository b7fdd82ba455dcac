"""Slow work, rebalances in the middle of it, and outages."""

import itertools
import time

import pytest
from kafka.coordinator.base import BaseCoordinator

from rkhm_stream.kafka.checkpoints.store import Store
from rkhm_stream.kafka.clients import fetcher
from rkhm_stream.kafka.member import group
from rkhm_stream.monitor.system import SystemMonitor
from tests.brokers import noida, wait_for
from tests.kafka.crashes import Hold
from tests.kafka.streams import assert_as_replayed, interleaved, plant, replayed

READINGS = interleaved(plant("a", 500, [(448, 454)]), plant("d", 500, [(470, 475)]))
QUICK = ("kafka.client.heartbeat_interval_ms=200",)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return replayed(READINGS, tmp_path_factory.mktemp("replay"))


def test_systems_that_keep_up_are_scored_in_one_call_and_as_in_a_replay(
    site, monkeypatch, tmp_path
):
    process, together = SystemMonitor.process, []

    def noting(monitor, readings, begun):
        together.append(bool(begun.lane and begun.lane.scored))
        return process(monitor, readings, begun)

    monkeypatch.setattr(SystemMonitor, "process", noting)
    readings = interleaved(*(plant(name, 320, [(310, 313)] * (name == "a")) for name in "abcdefgh"))
    site.send(readings[: 8 * 300])
    member = site.start()
    for count in range(8 * 300, len(readings) + 1, 8):
        member.await_readings(count)
        site.send(readings[count : count + 8])
    member.stop()

    assert sum(together) > 8 * 20 / 4
    assert_as_replayed(site, *replayed(readings, tmp_path))


def test_a_backlog_is_taken_in_large_but_bounded_batches(site, monkeypatch):
    monkeypatch.setattr(fetcher, "BATCH_RECORDS", 300)
    process, sizes = SystemMonitor.process, []

    def measuring(monitor, readings, begun):
        sizes.append(len(readings))
        return process(monitor, readings, begun)

    monkeypatch.setattr(SystemMonitor, "process", measuring)
    site.send(READINGS)
    site.start().await_readings(len(READINGS))

    assert max(sizes) == 150  # two systems, each scored once a batch


def test_a_slow_batch_in_the_middle_of_a_backlog_leaves_no_partition_behind(
    new_site, broker, monkeypatch
):
    monkeypatch.setattr(fetcher, "BATCH_RECORDS", 100)
    site = new_site(broker, partitions=2)
    site.send(READINGS)
    with Hold(SystemMonitor, "process", lambda readings, _: len(readings) > 10) as hold:
        member = site.start()
        assert hold.reached.wait(60)
        time.sleep(1)  # the slow batch itself
    member.await_readings(len(READINGS))


def test_a_batch_slower_than_the_poll_interval_costs_no_membership(site, caplog):
    caplog.set_level("INFO", "rkhm_stream")
    member = site.start(*QUICK, "kafka.client.max_poll_interval_ms=4000").await_ready()
    with Hold(SystemMonitor, "process") as hold:
        site.send(READINGS[:10])
        assert hold.reached.wait(60)
        time.sleep(5)  # the slow batch itself
    site.await_committed(10)

    assert member.is_ready()
    assert caplog.text.count("Reading partitions") == 1


def test_offsets_are_still_committed_while_the_topic_is_idle(site, monkeypatch):
    site.send(READINGS[:10])
    member = site.start()
    site.await_committed(10)
    commit, taken = group.Group.commit, []

    def noting(self, offsets):
        if accepted := commit(self, offsets):
            taken.append(offsets)
        return accepted

    monkeypatch.setattr(group.Group, "commit", noting)
    wait_for(lambda: taken.count({0: 10}) >= 5, "commits without a new record")
    assert member.is_ready()


@pytest.mark.parametrize("step", ["load", "write_manifest"], ids=["restore", "checkpoint"])
def test_a_rebalance_in_the_middle_of_slow_work_changes_no_verdict(
    new_site, broker, undisturbed, step
):
    site = new_site(broker, partitions=2)
    site.send(READINGS[:900])
    first = site.start(*QUICK)
    first.await_readings(900)
    first.stop()

    site.send(READINGS[900:950])
    with Hold(Store, step) as hold:
        slow = site.start(*QUICK, "kafka.checkpoint_seconds=0.1")
        assert hold.reached.wait(60)
        newcomer = site.start(*QUICK)
        wait_for(newcomer.systems, "the newcomer to get a partition while the other is busy")
    site.send(READINGS[950:])
    site.await_committed(len(READINGS))

    assert_as_replayed(site, *undisturbed)
    wait_for(lambda: len(slow.systems()) == 1, "the slow member to keep one system")
    assert slow.systems() | newcomer.systems() == {"a", "d"}


def add_a_partition_with_a_late_answer(site, monkeypatch):
    """The join that follows is assigned in one poll, and answered in a later one."""
    join = BaseCoordinator._do_join_and_sync_async

    async def answered_late(coordinator):
        assignment = await join(coordinator)
        await coordinator._manager._net.sleep(4 * group.WAIT_MS / 1000)
        return assignment

    monkeypatch.setattr(BaseCoordinator, "_do_join_and_sync_async", answered_late)
    with site.admin() as admin:
        admin.create_partitions({site.topic: 2})
    site.send(READINGS[:10], partition=1)


def test_a_join_for_added_partitions_that_outlasts_a_poll_is_completed(site, monkeypatch):
    member = site.start("kafka.client.metadata_max_age_ms=300").await_ready()
    add_a_partition_with_a_late_answer(site, monkeypatch)
    member.await_readings(10)


def test_a_join_that_is_stuck_is_given_up_and_begun_again(site, monkeypatch, caplog):
    join, joins = BaseCoordinator._do_join_and_sync_async, itertools.count()

    async def stuck_at_first(coordinator):
        if not next(joins):
            await coordinator._manager._net.sleep(600)
        return await join(coordinator)

    monkeypatch.setattr(BaseCoordinator, "_do_join_and_sync_async", stuck_at_first)
    monkeypatch.setattr(group, "JOIN_SECONDS", 2)
    site.start().await_ready()

    assert "has not taken this member in" in caplog.text


def test_without_a_broker_a_member_is_not_ready_says_so_once_and_then_resumes(
    new_site, tmp_path, caplog, undisturbed
):
    with noida(tmp_path) as broker:
        site = new_site(broker)
        site.send(READINGS[:900])
        broker.stop()
        member = site.start("kafka.client.bootstrap_timeout_ms=300")
        wait_for(lambda: "does not answer" in member.get("/-/ready")[1], "the reason")
        assert member.get("/-/healthy")[0] == 200
        broker.start()
        member.await_readings(900)
        assert caplog.text.count("does not answer") == 1

        broker.stop()
        wait_for(lambda: "does not answer" in member.get("/-/ready")[1], "the outage to show")
        assert member.metric("rkhm_alert_active", system="a", kind="anomaly") == 1
        broker.start()
        site.send(READINGS[900:])
        site.await_committed(len(READINGS))
        member.await_ready()

        assert caplog.text.count("does not answer") == 2
        assert_as_replayed(site, *undisturbed)
        member.stop()
