"""What a cluster does on an ordinary day, through a proxy that acts as three brokers."""

import json
from dataclasses import replace

import pytest
from kafka.errors import NotEnoughReplicasError

from rkhm_stream.kafka.clients import network, producer
from rkhm_stream.kafka.member import group
from tests.brokers import wait_for
from tests.kafka.proxy import NO_LEADER
from tests.kafka.streams import START, plant

QUICK_TIMEOUTS = ("kafka.client.request_timeout_ms=2000", "kafka.client.bootstrap_timeout_ms=1000")


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for module in network, producer:
        monkeypatch.setattr(module, "PATIENCE_SECONDS", 1.0)


@pytest.fixture
def site(proxy, new_site, broker):
    """The proxy comes first, so that it outlasts the members."""
    site = new_site(broker, partitions=2)
    site.target = replace(site.target, brokers=proxy.addresses(1))
    return site


def send(site, steps):
    """System a to partition 0 and b to 1, a hundred readings a second."""
    for partition, system in enumerate("ab"):
        readings = plant(system, 100)
        site.send([readings[n] | {"time": START + n / 100} for n in steps], partition)


def await_reason(member, words):
    return wait_for(lambda: words in (said := member.get("/-/ready")[1]) and said, words)


def test_a_silent_host_in_brokers_is_passed_over_and_tried_only_once(site, proxy, caplog):
    proxy.silent = {3}
    site.target = replace(site.target, brokers=proxy.addresses(3, 1))
    send(site, range(5))
    site.start("kafka.client.bootstrap_timeout_ms=1000").await_ready().await_readings(10)

    assert caplog.text.count(f"{proxy.addresses(3)} in --brokers does not answer") == 1


def test_no_fetch_session_hides_the_end_of_an_idle_partition(site, proxy):
    site.start("kafka.client.enable_incremental_fetch_sessions=true").await_ready()
    assert proxy.fetch_sessions == 0


def test_an_unreachable_leader_is_named_and_makes_nothing_stale(site, proxy, caplog):
    proxy.leaders[site.topic, 1] = 3
    member = site.start("service.stale_seconds=2").await_ready()
    send(site, range(20))
    member.await_readings(40)
    proxy.hanging_up = {3}

    fault = f"Partition 1 of {site.topic} is led by broker 3 at {proxy.addresses(3)}"
    await_reason(member, fault)
    assert fault in caplog.text
    (sample,) = member.samples("rkhm_partition_unavailable")
    assert sample.labels == {
        "topic": site.topic, "partition": "1", "broker": "3", "reason": "leader_unreachable",
    }  # fmt: skip
    member.await_metric("rkhm_alert_active", 1, system="a", kind="stale")
    send(site, range(20, 30))
    member.await_readings(30, system="a")
    assert member.metric("rkhm_alerts_total", system="b", kind="stale") == 0

    proxy.hanging_up = set()
    member.await_ready().await_readings(60)
    assert not member.samples("rkhm_partition_unavailable")


def test_an_input_partition_without_a_leader_stops_no_other(site, proxy):
    proxy.leaders[site.topic, 1] = NO_LEADER
    send(site, range(10))
    member = site.start()
    site.await_committed(10)
    await_reason(member, f"Partition 1 of {site.topic} has no leader.")

    proxy.leaders.clear()
    member.await_ready().await_readings(20)


@pytest.mark.parametrize("fault", ["no leader", "NOT_ENOUGH_REPLICAS"])
def test_a_partition_whose_output_is_stuck_pauses_and_the_others_go_on(site, proxy, fault):
    member = site.start("kafka.checkpoint_seconds=0.1").await_ready()
    if fault == "no leader":
        proxy.leaders[site.dead_letters, 0] = NO_LEADER
    else:
        proxy.write_errors[site.dead_letters, 0] = NotEnoughReplicasError
    site.send_raw([(None, b"{not json")], partition=1)
    assert f"Partition 0 of {site.dead_letters}" in await_reason(member, fault)

    send(site, range(10))
    site.await_committed(10)
    wait_for(lambda: any(b"/0.10." in key for key in site.stored()["checkpoint"]), "a checkpoint")
    assert member.systems() == {"a"}
    assert site.committed() == 10

    joins = proxy.joins
    proxy.leaders, proxy.write_errors = {}, {}
    site.await_committed(21)
    assert (len(site.messages(site.dead_letters)), proxy.joins) == (1, joins)


def test_scoring_and_commits_go_on_while_the_state_topic_has_no_leader(site, proxy):
    member = site.start("kafka.checkpoint_seconds=0.1", "service.stale_seconds=0.2").await_ready()
    proxy.leaders[site.state, 0] = NO_LEADER
    await_reason(member, f"Partition 0 of {site.state} has no leader.")
    send(site, range(10))
    site.await_committed(20)

    proxy.leaders.clear()
    member.await_metric("rkhm_alert_active", 2, kind="stale")


def test_a_checkpoint_avoids_a_leaderless_partition_and_a_restore_waits_for_one(site, proxy):
    proxy.leaders[site.state, 1] = NO_LEADER
    send(site, range(10))
    first = site.start()
    first.await_readings(20)
    first.stop()
    assert {record.partition for record in site.stored()["chunk"].values()} == {2}

    proxy.leaders = {(site.state, 2): NO_LEADER}
    second = site.start()
    await_reason(second, f"Partition 2 of {site.state} has no leader.")
    proxy.leaders.clear()
    assert second.await_ready().metric("rkhm_readings_total") == 20


def test_a_failover_that_outlasts_the_patience_costs_no_state(site, proxy):
    proxy.default_leader = lambda topic, _: 1 if topic == site.topic else 3
    member = site.start("kafka.checkpoint_seconds=0.1", *QUICK_TIMEOUTS).await_ready()
    joins, proxy.silent = proxy.joins, {3}
    send(site, range(10))
    await_reason(member, "broker 3")

    proxy.default_leader, proxy.unlisted = lambda topic, _: 1 if topic == site.topic else 2, {3}
    site.await_committed(20)
    member.await_ready()
    assert (len(site.messages(site.results)), proxy.joins) == (20, joins)


def test_an_open_transaction_keeps_no_system_from_going_stale(site):
    send(site, range(10))
    with site.producer(transactional_id=site.group) as transactional:
        transactional.init_transactions()
        transactional.begin_transaction()
        transactional.send(site.topic, json.dumps(plant("c", 1)[0]).encode(), partition=0).get(60)
        member = site.start("service.stale_seconds=0.3")
        member.await_metric("rkhm_alert_active", 1, system="a", kind="stale")
        assert member.metric("rkhm_consumer_lag_records") == 0
        transactional.abort_transaction()


def test_a_member_whose_coordinator_is_silent_does_not_stay_ready(site, proxy, monkeypatch, caplog):
    monkeypatch.setattr(group, "ANSWER_MS", 200)
    proxy.default_leader = lambda *_: 2
    site.target = replace(site.target, brokers=proxy.addresses(2))
    member = site.start("kafka.client.session_timeout_ms=6000").await_ready()
    proxy.silent = {1}
    wait_for(lambda: "takes no commits" in caplog.text, "it to give its partitions up")
    assert not member.is_ready()
    proxy.silent = set()


def test_a_join_at_a_coordinator_that_fails_moves_to_the_next(site, proxy):
    def fail_the_first():
        proxy.silent = proxy.unlisted = {1}

    proxy.default_leader, proxy.on_join = lambda *_: 2, fail_the_first
    site.target = replace(site.target, brokers=proxy.addresses(2))
    site.start(*QUICK_TIMEOUTS).await_ready()
