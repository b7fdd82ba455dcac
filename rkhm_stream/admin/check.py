"""Tries all that the service needs, without disturbing one that runs."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from kafka import TopicPartition

from rkhm_stream.errors import InputError
from rkhm_stream.fleet.seeds import Seeds
from rkhm_stream.formats.records import RecordDecoder, RejectedRecord
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.topics import (
    Target,
    Topics,
    create_missing,
    describe,
    retention_problem,
)
from rkhm_stream.kafka.connection import Connection, connect
from rkhm_stream.outputs.wording import counted, listed
from rkhm_stream.settings import Settings

SAMPLE_RECORDS = 500
SAMPLE_SECONDS = 5


def check(target: Target, settings: Settings, seed_state: Path | None) -> Iterator[str]:
    """Yield a sentence for each thing that works, and raise at the first that does not.

    It creates no topic, joins no group and commits nothing.
    """
    topics = Topics.of(target, settings.kafka)
    clients = Clients(target.brokers, settings.kafka)
    yield "The settings are valid."
    if seeds := Seeds(seed_state, settings):
        yield f"{seed_state} holds {counted(len(seeds), 'system')}."
    with connect(clients, topics, settings) as connection:
        admin = connection.admin
        yield f"Kafka at {target.brokers} answers."
        facts = describe(admin, topics.readings)
        if facts is None:
            hint = nearest(topics.readings, admin.list_topics())
            raise InputError(f'The topic "{topics.readings}" does not exist.{hint}')
        partitions = counted(facts.partitions, "partition")
        yield f"{topics.readings} has {partitions}: work for as many members."
        yield _sample(connection, target.group, facts.partitions, settings)
        missing = create_missing(admin, topics, facts.partitions, rehearse=True)
        for name in topics.written:
            yield f"{name} can be created." if name in missing else f"{name} exists."
        if topics.state not in missing:
            connection.state_log.sync()
            stored = filter(None, map(connection.store.load, range(facts.partitions)))
            systems = sum(len(archive.monitors) for _, archive in stored)
            yield f"The state opens, with {counted(systems, 'system')}."
            if problem := retention_problem(admin, topics.state):
                raise InputError(problem)


def _sample(connection: Connection, group: str, partitions: int, settings: Settings) -> str:
    """Decode the topic's first records, which also tries the rights to it and to the group."""
    topic = connection.topics.readings
    names = [TopicPartition(topic, number) for number in range(partitions)]
    with closing(connection.clients.consumer(group)) as consumer:
        consumer.committed(names[0], timeout_ms=SAMPLE_SECONDS * 1000)
        consumer.assign(names)
        consumer.seek_to_beginning()
        deadline = time.monotonic() + SAMPLE_SECONDS
        polled: dict[TopicPartition, list[Any]] = {}
        while not polled and time.monotonic() < deadline:
            polled = consumer.poll(250, SAMPLE_RECORDS)
            if all(consumer.highwater(name) is not None for name in names):
                break
    records = [record for part in polled.values() for record in part]
    if not records:
        return f"{topic} has no records yet."
    decoder, faults = RecordDecoder(settings.input), []
    for record in records:
        try:
            decoder.add(record.key, record.value, record.timestamp)
        except RejectedRecord as rejection:
            place = f"{topic}[{record.partition}] at offset {record.offset}"
            faults.append(f"{place}: {rejection.detail.rstrip('.')}.")
    sampled = counted(len(records), "record")
    if len(faults) == len(records):
        raise InputError(f"None of the {sampled} sampled can be read. {faults[0]}")
    decoder.close_idle()
    systems = [readings.system for readings in decoder.take()]
    found = f"{len(records) - len(faults)} of the {sampled} sampled can be read"
    return " ".join([f"{found}, about {listed(systems, 3) or 'no system'}.", *faults[:1]])


def nearest(name: str, known: list[str]) -> str:
    return "".join(f' Did you mean "{near}"?' for near in get_close_matches(name, known, 1))
