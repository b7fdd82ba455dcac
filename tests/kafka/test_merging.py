"""Topics whose records are not keyed by system."""

import json
import random
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from kafka import TopicPartition

from rkhm_stream.admin.requests import request
from rkhm_stream.kafka.clients import fetcher
from rkhm_stream.settings import Settings
from tests.brokers import wait_for
from tests.deploy.tools import tool
from tests.kafka.crashes import crash
from tests.kafka.proxy import NO_LEADER
from tests.kafka.streams import (
    assert_as_replayed,
    interleaved,
    line_protocol,
    plant,
    replayed,
    replayed_log,
)
from tests.kafka.test_commands import run

QUICK = ("kafka.merge_wait_seconds=0.5", "kafka.client.heartbeat_interval_ms=200")
READINGS = plant("pump", 500, [(450, 455)])
KILLED_IN_ITS_EIGHTH_STEP = """
import itertools, os, signal
from rkhm_stream.cli import main
from rkhm_stream.kafka.clients import fetcher
from rkhm_stream.kafka.tasks.merged import MergedTask

def doomed(task, event, apply=MergedTask.apply, steps=itertools.count(1)):
    apply(task, event)
    if next(steps) == 8:
        os.kill(os.getpid(), signal.SIGKILL)

fetcher.BATCH_RECORDS, MergedTask.apply = 450, doomed
main()
"""


def send_unkeyed(site, readings, run_length=1):
    """As a producer without keys does, but with all partitions written at once."""
    with site.producer(linger_ms=5000, batch_size=1 << 20) as producer:
        for count, reading in enumerate(readings):
            producer.send(
                site.topic, json.dumps(reading).encode(), partition=count // run_length % 3
            )


@pytest.fixture
def site(new_site, broker):
    return new_site(broker, partitions=3)


def test_a_backlog_of_unkeyed_lines_with_a_kill_gives_the_verdicts_of_replay(
    site, tmp_path, monkeypatch
):
    monkeypatch.setattr(fetcher, "BATCH_RECORDS", 900)  # far less than the backlog
    # The hosts' clocks differ, and each sends a few scans at a time, a line for each variable.
    hosts = [plant(f"web-{n}", 600, [(500 + n, 510)], 1_714_564_800 + 700 * n) for n in range(4)]
    scans = [scan for at in range(0, 600, 3) for host in hosts for scan in host[at : at + 3]]
    lines, chance = [line for scan in scans for line in line_protocol(scan)], random.Random(0)
    places = [chance.randrange(3) for _ in lines]
    for partition in range(3):
        mine = [(None, line) for line, at in zip(lines, places, strict=True) if at == partition]
        site.send_raw(mine, partition)
    options = (*QUICK, "service.idle_seconds=1", "kafka.client.group_instance_id=only")
    first = site.spawn(*options, command=[sys.executable, "-c", KILLED_IN_ITS_EIGHTH_STEP])
    assert first.process.wait(90) == -signal.SIGKILL
    assert 0 < site.committed() < len(lines) / 2

    second = site.start(*options)
    (tmp_path / "log.lp").write_bytes(b"\n".join(lines))
    verdicts, alerts = replayed_log(tmp_path / "log.lp")
    second.await_readings(len(scans))
    assert second.metric("rkhm_skipped_readings_total") == 0
    second.stop()
    assert alerts
    assert_as_replayed(site, verdicts, alerts)


def test_a_real_collectd_with_random_keys_is_scored_as_one_host(site, tmp_path, caplog):
    plugins = "".join(f"LoadPlugin {name}\n" for name in ("cpu", "load", "memory", "write_kafka"))
    (tmp_path / "collectd.conf").write_text(
        f'Hostname "web"\nFQDNLookup false\nInterval 1\nBaseDir "{tmp_path}"\n{plugins}'
        f'<Plugin write_kafka>\nProperty "metadata.broker.list" "{site.broker.address}"\n'
        f'<Topic "{site.topic}">\nFormat JSON\n</Topic>\n</Plugin>\n'
    )
    member = site.start().await_ready()  # on a loaded machine, collectd needs the whole merge wait
    command = [tool("collectd", "/usr/sbin/collectd"), "-f", "-C", tmp_path / "collectd.conf"]

    def whole_scan():
        status, body = member.get("/api/systems/web")  # not shown while the partitions merge
        last = json.loads(body)["verdict"]["variables"] if status == 200 else {}
        wanted = {"load.shortterm", "memory.used", "cpu.idle{plugin_instance=0}"}
        return wanted <= last.keys() and last

    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as collectd:
        try:
            # Or one partition's share of a scan could pass for the whole of it.
            wait_for(lambda: "merged by time" in caplog.text, "the merge", seconds=150)
            wait_for(lambda: member.metric("rkhm_readings_total") >= 5, "five scans")
            last = wait_for(whole_scan, "a reading of all plugins")  # stopping may cut a scan short
        finally:
            collectd.terminate()

    records = site.records(site.topic)
    assert len({record.partition for record in records}) == 3
    assert len({record.key for record in records}) > 10
    assert member.systems() == {"web"}
    assert member.metric("rkhm_rejected_records_total") == 0
    assert member.metric("rkhm_skipped_readings_total") == 0
    assert sum(len(json.loads(r.value)[0]["values"]) for r in records) >= 4 * len(last)
    assert "Their format is collectd JSON." in run("check", *site.options)


def test_a_topic_that_turns_out_sticky_is_read_again_by_one_member(site, tmp_path, caplog):
    members = site.start_two(*QUICK)

    def owned():
        ready = all(member.is_ready() for member in members)
        return ready and sorted(len(m.samples("rkhm_consumer_lag_records")) for m in members)

    wait_for(lambda: owned() == [1, 2], "the members to share the partitions")
    send_unkeyed(site, READINGS[:20], run_length=20)
    site.await_committed(20)
    site.send_raw([(None, json.dumps(reading).encode()) for reading in READINGS[20:40]], 2)
    wait_for(lambda: owned() == [0, 3], "one to read all, and the other to stand by")
    assert '"pump" is spread over several partitions' in caplog.text
    send_unkeyed(site, READINGS[40:300], run_length=20)
    site.await_committed(300)

    reader, standby = sorted(members, key=lambda member: not member.systems())
    reader.stop()
    send_unkeyed(site, READINGS[300:], run_length=20)
    standby.await_readings(500)
    site.await_committed(500)
    assert_as_replayed(site, *replayed(READINGS, tmp_path))


def test_models_are_kept_when_a_keyed_group_merges_and_when_it_is_split_again(site, tmp_path):
    keyed = interleaved(plant("a", 500, [(447, 460)]), plant("d", 500))
    site.send(keyed[:800])
    member = site.start(*QUICK)
    site.await_committed(800)
    send_unkeyed(site, READINGS[:100])
    site.await_committed(900)
    site.send(keyed[800:900])
    member.await_readings(1000)
    assert request("accept", "pump", site.target, Settings(), 60)
    assert "This group merges the partitions" in run("check", *site.options)
    site.send(READINGS[100:110])
    site.await_committed(1010)
    crash(member)

    member = site.start(*QUICK, "kafka.merge_partitions=false")
    wait_for(lambda: len(site.stored()["checkpoint"]) == 3, "a checkpoint for each partition")
    site.send(keyed[900:] + READINGS[110:120])
    site.await_committed(1120)
    assert member.metric("rkhm_readings_total") == 1120
    assert "This group merges" not in run("check", *site.options)
    assert_as_replayed(site, *replayed(keyed + READINGS[:120], tmp_path))


def test_a_group_that_refused_a_spread_system_begins_to_score_it(site, caplog):
    member = site.start("kafka.merge_partitions=false").await_ready()
    send_unkeyed(site, READINGS[:30])
    site.await_committed(30)
    send_unkeyed(site, READINGS[30:])
    site.await_committed(500)
    assert member.metric("rkhm_rejected_records_total", reason="spread_over_partitions") >= 470
    assert 'records of "pump" are spread over partitions 0, 1' in caplog.text
    member.stop()

    site.start(*QUICK).await_readings(500)


@pytest.mark.parametrize(("keyed_systems", "merged"), [(4, True), (5, False)])
def test_a_first_start_merges_no_more_systems_than_one_member_holds(site, keyed_systems, merged):
    send_unkeyed(site, READINGS[:30])
    site.send([reading for n in range(keyed_systems) for reading in plant(f"web-{n}", 2)])
    site.start(*QUICK, "service.max_systems=4")
    site.await_committed(30 + 2 * keyed_systems)
    assert bool(site.stored()["layout"]) == merged


def test_a_new_state_topic_learns_again_and_publishes_nothing_that_was_committed(site):
    send_unkeyed(site, READINGS[:100])
    first = site.start(*QUICK)
    first.await_readings(100)
    first.stop()
    options = f"kafka.state_topic={site.state}-2", "kafka.checkpoint_seconds=0.01"
    second = site.start(*QUICK, *options)
    second.await_readings(100)
    second.stop()

    send_unkeyed(site, READINGS[100:110])
    site.start(*QUICK, *options).await_readings(110)
    site.await_committed(110)
    assert len(site.messages(site.results)) == 110


def test_a_partition_without_a_leader_is_waited_for(site, proxy):
    site.target = replace(site.target, brokers=proxy.addresses(1))
    member = site.start(*QUICK, "kafka.merge_partitions=true").await_ready()
    proxy.leaders[site.topic, 1] = NO_LEADER
    wait_for(lambda: "has no leader" in member.get("/-/ready")[1], "the fault to show")
    send_unkeyed(site, READINGS[:30])
    wait_for(lambda: member.metric("rkhm_processing_seconds_count"), "the others to be read")
    time.sleep(1)  # twice the wait for an idle partition
    assert not member.systems()

    proxy.leaders.clear()
    member.await_readings(30)


def test_bad_records_added_partitions_and_retention_are_met_as_on_a_keyed_topic(site):
    send_unkeyed(site, READINGS[:30])
    site.send_raw([(None, b"{not json")], 1)
    member = site.start(*QUICK)
    site.await_committed(31)
    with site.admin() as admin:
        admin.create_partitions({site.topic: 4})
    site.send(READINGS[30:40], 3)
    member.await_readings(40)
    member.stop()
    assert [letter["offset"] for letter in site.messages(site.dead_letters)] == [10]

    site.send(READINGS[40:45], 3)
    site.send(READINGS[45:50], 3)
    with site.admin() as admin:
        admin.delete_records({TopicPartition(site.topic, 3): 15})
    member = site.start(*QUICK)
    member.await_readings(45)
    assert member.metric("rkhm_offset_resets_total") == 1
