import threading
import time
from contextlib import closing

from kafka import TopicPartition
from kafka.errors import KafkaError
from kafka.future import Future
from kafka.protocol.consumer import FetchResponse

from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.network import EMPTY_FETCH_SECONDS
from rkhm_stream.settings.kafka import KafkaSettings
from tests.brokers import wait_for


def test_a_consumer_rests_between_empty_fetches_and_still_gets_the_next_record(site):
    asked, partition = [], TopicPartition(site.topic, 0)

    def observe(moment, response):
        asked.extend([moment] * isinstance(response, FetchResponse))

    with closing(Clients(site.broker.address, KafkaSettings()).consumer(None, observe)) as consumer:
        consumer.assign([partition])
        consumer.seek(partition, 0)
        started = time.monotonic()
        wait_for(lambda: not consumer.poll(200) and len(asked) > 3, "some fetches")
        assert len(asked) <= 2 + (time.monotonic() - started) / EMPTY_FETCH_SECONDS
        site.send_raw([(None, b"late")])
        assert wait_for(lambda: consumer.poll(200), "the record")[partition][0].value == b"late"


def test_a_ping_that_is_cut_short_by_closing_fails_with_an_ordinary_error(broker, monkeypatch):
    admin, asked = Clients(broker.address, KafkaSettings()).admin(), threading.Event()
    manager = admin.network._manager
    monkeypatch.setattr(manager, "send", lambda *_, **__: asked.set() or Future())
    closer = threading.Thread(target=lambda: asked.wait() and manager._net.close())
    closer.start()
    (failure,) = admin.network.ping().values()
    closer.join()
    assert isinstance(failure, KafkaError)
