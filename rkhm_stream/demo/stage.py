"""What the demo runs on: a broker, topics of its own, and the real service in a thread."""

from __future__ import annotations

import logging
import secrets
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
from kafka import TopicPartition
from kafka.errors import KafkaError
from msgspec.structs import replace

from rkhm_stream.demo.broker import LOOPBACK, embedded_broker
from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.producer import Producer, Writer
from rkhm_stream.kafka.clients.provisioning import create_missing
from rkhm_stream.kafka.clients.topics import Target, Topics
from rkhm_stream.kafka.service import run_service
from rkhm_stream.kafka.tasks.outputs import REJECT_REASONS
from rkhm_stream.logs import set_up_logging
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.http import Server, serve
from rkhm_stream.outputs.messages import Message
from rkhm_stream.settings import Settings
from rkhm_stream.settings.input import InputSettings
from rkhm_stream.settings.kafka import KafkaSettings
from rkhm_stream.settings.service import AlertmanagerSettings

log = logging.getLogger(__name__)

USUAL_PORT = 9464
STOP_SECONDS = 10  # it takes under one, unless the broker has gone


class ServiceThread(threading.Thread):
    def __init__(self, target: Target, settings: Settings, fleet: Fleet) -> None:
        super().__init__(name="service", daemon=True)
        self._stopping = threading.Event()
        self._arguments = (target, settings, fleet, self._stopping)
        self.failure: Exception | None = None

    def run(self) -> None:
        try:
            run_service(*self._arguments)
        except Exception as error:
            self.failure = error

    def close(self) -> None:
        self._stopping.set()
        self.join(STOP_SECONDS)


@dataclass(frozen=True)
class Stage:
    target: Target
    server: Server
    service: ServiceThread
    producer: Writer
    alert_reader: Any

    def send(self, reading: Message) -> None:
        key = reading["system"].encode()
        self.producer.send(self.target.topic, key, msgspec.json.encode(reading))

    def exchange(self, seconds: float) -> list[Message]:
        """Deliver what was sent, and wait this long for alerts."""
        if self.service.failure:
            raise self.service.failure
        self.producer.flush()
        batches = self.alert_reader.poll(int(seconds * 1000)).values()
        return [msgspec.json.decode(record.value) for batch in batches for record in batch]


@contextmanager
def set_stage(
    brokers: str | None, listen: tuple[str, int] | None, settings: Settings
) -> Iterator[Stage]:
    """Everything that this starts or creates is gone when it ends."""
    settings = _demo_settings(settings)
    with ExitStack() as stack:
        server = stack.enter_context(_serve(Fleet(REJECT_REASONS), listen))
        brokers = brokers or stack.enter_context(_own_broker())
        clients = Clients(brokers, settings.kafka)
        set_up_logging(replace(settings.service, log_level="warning"), clients.secrets)
        name = f"rkhm-demo-{secrets.token_hex(4)}"
        target = Target(brokers, f"{name}.readings", name)
        topics = Topics.of(target, settings.kafka)
        try:
            stack.enter_context(_own_topics(clients, topics))
            producer = Writer(stack.enter_context(closing(Producer(clients))))
            reader = stack.enter_context(closing(clients.consumer(None)))
            reader.assign([TopicPartition(topics.alerts, 0)])
            reader.seek(TopicPartition(topics.alerts, 0), 0)
            service = ServiceThread(target, settings, server.fleet)
            service.start()
            stack.callback(service.close)
            yield Stage(target, server, service, producer, reader)
        except KafkaError as error:
            raise clients.explain(error) from None


def _demo_settings(given: Settings) -> Settings:
    """Given a real service's, keep its login, but not its topics, records' layout or pager."""
    client = given.kafka.client | {"auto_offset_reset": "earliest"}  # the past is sent first
    return replace(
        given,
        input=InputSettings(ignore=given.input.ignore),
        kafka=KafkaSettings(client=client, oauth=given.kafka.oauth),
        service=replace(given.service, alertmanager=AlertmanagerSettings()),
    )


def _serve(fleet: Fleet, listen: tuple[str, int] | None) -> Server:
    try:
        return serve(fleet, *listen or (LOOPBACK, USUAL_PORT))
    except InputError:
        if listen:
            raise
        return serve(fleet, LOOPBACK, 0)


@contextmanager
def _own_broker() -> Iterator[str]:
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory(prefix="rkhm-demo-"))
        try:
            broker = stack.enter_context(embedded_broker(Path(folder), disposable=True))
        except OSError as problem:
            raise InputError(
                f"The demo's own broker cannot run here: {problem}.\n"
                "`make demo` installs it where it has a build: Linux with glibc, macOS, Windows.\n"
                "Elsewhere, name a Kafka: rkhm-stream demo --brokers HOST:PORT, "
                "or make demo BROKERS=HOST:PORT."
            ) from None
        yield broker.address


@contextmanager
def _own_topics(clients: Clients, topics: Topics) -> Iterator[None]:
    with closing(clients.admin()) as admin:
        admin.create_topics({topics.readings: {"num_partitions": 1}}, wait_for_metadata=True)
        try:
            create_missing(admin, topics)
            yield
        finally:
            names = [topics.readings, *topics.written]
            try:
                admin.delete_topics(names)
            except KafkaError:
                log.warning("The demo could not delete its topics: %s.", ", ".join(names))
