"""The clients of one connection to Kafka, opened and closed together."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from kafka.errors import KafkaError

from rkhm_stream.kafka.clients import Clients
from rkhm_stream.kafka.ledger import Ledger
from rkhm_stream.kafka.sender import Sender
from rkhm_stream.kafka.store import Store
from rkhm_stream.kafka.topics import Topics
from rkhm_stream.settings import Settings


@dataclass(frozen=True)
class Connection:
    clients: Clients
    topics: Topics
    admin: Any
    sender: Sender
    ledger: Ledger
    store: Store


@contextmanager
def connect(clients: Clients, topics: Topics, settings: Settings) -> Iterator[Connection]:
    """Inside, kafka-python's errors become `Unreachable` or `InputError`. No topic is touched."""
    try:
        with ExitStack() as stack:
            admin = stack.enter_context(closing(clients.admin()))
            sender = stack.enter_context(closing(Sender(clients)))
            ledger = stack.enter_context(closing(Ledger(clients, topics, sender)))
            store = Store(clients, topics.state, sender, ledger, settings)
            yield Connection(clients, topics, admin, sender, ledger, store)
    except KafkaError as error:
        raise clients.explain(error) from None
