"""Systems that turn up in more than one partition."""

import json

from tests.brokers import wait_for
from tests.kafka.streams import START, plant

QUICK_GROUP = ("kafka.client.heartbeat_interval_ms=200",)
# A hundred readings a second, so that five steps are soon over.
READINGS = [{**r, "time": START + n / 100} for n, r in enumerate(plant("pump", 900, [(398, 400)]))]


def two_members(site, *overrides):
    members = site.start_two(*QUICK_GROUP, *overrides)

    def shared():
        owned = [len(member.samples("rkhm_consumer_lag_records")) for member in members]
        return owned == [1, 1] and all(member.is_ready() for member in members)

    wait_for(shared, "each member to own a partition")
    return members


def test_a_system_that_moves_to_an_added_partition_warms_up_with_a_warning(site, caplog):
    site.send(READINGS[:400])
    member = site.start("kafka.client.metadata_max_age_ms=300", "service.stale_seconds=2")
    member.await_readings(400)
    with site.admin() as admin:
        admin.create_partitions({site.topic: 2})
    site.send(READINGS[400:450], partition=1)
    member.await_readings(50)

    assert '"pump" has moved from partition 0 to 1, and warms up again' in caplog.text

    def all_resolved():
        states = {
            alert["id"]: alert["state"]
            for alert in site.messages(site.alerts)
            if alert["kind"] == "anomaly"
        }
        return set(states.values()) == {"resolved"}

    wait_for(all_resolved, "the old partition to give up its alert")
    assert member.metric("rkhm_readings_total") == 50


def test_a_system_that_moves_between_members_has_one_owner_in_the_end(new_site, broker):
    site = new_site(broker, partitions=2)
    members = two_members(site)
    site.send(READINGS[:40], partition=0)
    site.await_committed(40)
    site.send(READINGS[40:60], partition=1)

    def counts():
        return sorted(member.metric("rkhm_readings_total") for member in members)

    wait_for(lambda: counts() == [0, 20], "only the new owner to show the system")


def test_a_spread_system_is_scored_again_once_its_producer_is_mended(new_site, broker):
    site = new_site(broker, partitions=2)
    for partition in 0, 1:
        site.send(READINGS[partition:20:2], partition)
    member = site.start("service.stale_seconds=1", "kafka.merge_partitions=false")
    wait_for(lambda: member.metric("rkhm_rejected_records_total"), "the system to be set aside")
    later = iter(READINGS[20:])

    def scored():
        site.send([next(later)], partition=0)
        return member.systems() == {"pump"} and len(site.stored()["claim"]) == 1

    wait_for(scored, "the system to be scored")


def test_one_stray_record_in_another_partition_stops_no_system(new_site, broker):
    site = new_site(broker, partitions=2)
    member = site.start("service.idle_seconds=0.1")
    site.send(READINGS[:20], partition=0)
    member.await_readings(20)
    site.send(READINGS[20:21], partition=1)
    site.await_messages(site.results, 21)
    assert member.metric("rkhm_readings_total") == 20
    site.send(READINGS[21:40], partition=0)
    member.await_readings(39)


def test_a_few_records_sent_by_hand_do_not_merge_a_group(new_site, broker):
    site = new_site(broker, partitions=2)
    site.send(READINGS[:390], partition=0)
    member = site.start()
    member.await_readings(390)
    site.send_raw([(None, json.dumps(reading).encode()) for reading in READINGS[390:395]], 1)
    site.await_committed(395)
    assert not site.stored()["layout"]
