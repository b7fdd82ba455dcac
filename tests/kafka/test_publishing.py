import pytest
from click.testing import CliRunner
from kafka import TopicPartition

from rkhm_stream.admin.publish import LONGEST_PAUSE_SECONDS, Pace
from rkhm_stream.cli.publish import command
from rkhm_stream.errors import InputError
from rkhm_stream.formats.records import RecordDecoder
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.readings import SECOND
from rkhm_stream.settings import Settings
from tests import brokers
from tests.formats import samples


def publish(path, broker, topic):
    arguments = [str(path), "--brokers", broker.address, "--topic", topic]
    return CliRunner().invoke(command, arguments, catch_exceptions=False).output


def test_a_published_log_decodes_to_its_own_readings(broker, tmp_path):
    readings, topic = samples.plant(), brokers.unique("published")
    del readings[7][2]["flow"]
    path = tmp_path / "plant.csv"
    path.write_text("\n".join(samples.long(readings)))

    assert "60 readings of 2 systems" in publish(path, broker, topic)

    consumer, records = Clients(broker.address, Settings().kafka).consumer(None), []
    consumer.assign([TopicPartition(topic, 0)])
    consumer.seek(TopicPartition(topic, 0), 0)

    def all_arrived():
        records.extend(record for some in consumer.poll(200).values() for record in some)
        return len(records) >= len(readings)

    brokers.wait_for(all_arrived, "the published records")
    consumer.close()
    assert [record.key.decode() for record in records] == [system for system, _, _ in readings]
    decoder = RecordDecoder(Settings().input)
    for record in records:
        decoder.add(record.key, record.value, record.timestamp)
    rows = [row for batch in decoder.take() for row in samples.rows_of(batch)]
    assert rows == samples.by_system(samples.expected(readings))


def test_a_log_that_cannot_be_read_creates_no_topic(broker, tmp_path):
    topic = brokers.unique("unpublished")
    with pytest.raises(InputError, match="No such file"):
        publish(tmp_path / "gone.csv", broker, topic)
    admin = Clients(broker.address, Settings().kafka).admin()
    assert topic not in admin.list_topics()
    admin.close()


def test_the_pace_follows_the_log_and_no_gap_stops_it():
    slept = []
    pace = Pace(10, now=lambda: sum(slept), sleep=slept.append)
    for second in (100, 110, 110, 130, 10**9, 140, 150):
        pace.wait_for(second * SECOND)
    assert slept == [1, 0, 2, LONGEST_PAUSE_SECONDS, 0, 1]
