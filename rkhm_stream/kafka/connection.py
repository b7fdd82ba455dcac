"""The clients of one connection to Kafka, opened and closed together."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from kafka.errors import KafkaError

from rkhm_stream.kafka.checkpoints.state_log import StateLog
from rkhm_stream.kafka.checkpoints.store import Store
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.producer import Producer
from rkhm_stream.kafka.clients.topics import Topics
from rkhm_stream.kafka.clients.watcher import Watcher
from rkhm_stream.settings import Settings


@dataclass(frozen=True)
class Connection:
    clients: Clients
    topics: Topics
    admin: Any
    watcher: Watcher
    producer: Producer
    state_log: StateLog
    store: Store


@contextmanager
def connect(clients: Clients, topics: Topics, settings: Settings) -> Iterator[Connection]:
    """Inside, kafka-python's errors become `Unreachable` or `InputError`. No topic is touched."""
    try:
        with ExitStack() as stack:
            admin = stack.enter_context(closing(clients.admin()))
            watcher = Watcher(clients, admin, topics)
            watcher.refresh()  # first, so that the other clients keep off a silent broker
            producer = stack.enter_context(closing(Producer(clients)))
            state_log = stack.enter_context(closing(StateLog(clients, topics, producer)))
            store = Store(clients, topics.state, producer, state_log, settings)
            yield Connection(clients, topics, admin, watcher, producer, state_log, store)
    except KafkaError as error:
        raise clients.explain(error) from None
