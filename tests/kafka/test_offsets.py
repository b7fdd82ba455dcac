"""Offsets that are gone, or never were."""

import json

import pytest
from kafka import TopicPartition

from tests.brokers import wait_for
from tests.kafka.crashes import crash
from tests.kafka.streams import assert_as_replayed, plant, replayed

READINGS = plant("pump", 1000)


def learn(site, *overrides):
    site.send(READINGS[:400])
    member = site.start(*overrides)
    site.await_committed(400)
    return member


def recreate(site):
    with site.admin() as admin:
        admin.delete_topics([site.topic])
        wait_for(lambda: site.topic not in admin.list_topics(), "the topic to go")
    site.create(site.topic, 1)


def test_an_offset_that_retention_removed_is_reported_and_the_model_goes_on(site, caplog):
    learn(site).stop()
    site.send(READINGS[400:450])
    site.send(READINGS[450:500])
    with site.admin() as admin:
        admin.delete_records({TopicPartition(site.topic, 0): 450})
    member = site.start()
    site.await_committed(500)

    assert member.metric("rkhm_offset_resets_total") == 1
    assert "no longer has offset 400: retention" in caplog.text
    assert [verdict["status"] for verdict in site.messages(site.results)[400:]] == ["ok"] * 50


@pytest.mark.parametrize("running", [True, False])
def test_a_recreated_topic_is_read_from_its_start_with_the_model_intact(site, tmp_path, running):
    member = learn(site)
    if not running:
        member.stop()
    recreate(site)
    site.send(READINGS[400:450])
    member = member if running else site.start()
    member.await_readings(450)
    assert member.metric("rkhm_offset_resets_total") == 1
    member.stop()

    site.send(READINGS[450:460])
    site.start().await_readings(460)
    site.await_committed(60)
    assert_as_replayed(site, *replayed(READINGS[:460], tmp_path))


def test_a_recreated_topic_that_has_grown_past_the_saved_offset_is_known_by_its_id(
    new_site, evicting_broker, tmp_path
):
    site = new_site(evicting_broker)
    quick_join = "kafka.client.session_timeout_ms=6000"
    learn(site, quick_join).stop()
    recreate(site)
    site.send(READINGS[400:])
    site.start(quick_join)
    site.await_committed(600)
    assert_as_replayed(site, *replayed(READINGS, tmp_path))


def test_holes_left_by_transactions_are_not_waited_for_and_aborted_records_not_read(site):
    with site.producer(transactional_id=site.group) as producer:
        producer.init_transactions()
        for start, finish in (0, producer.commit_transaction), (10, producer.abort_transaction):
            producer.begin_transaction()
            for reading in READINGS[start : start + 10]:
                producer.send(site.topic, json.dumps(reading).encode())
            producer.flush()
            finish()
    member = site.start()
    site.await_committed(22)
    crash(member)

    successor = site.start().await_ready()
    assert successor.metric("rkhm_readings_total") == 10
    assert successor.metric("rkhm_consumer_lag_records") == 0
