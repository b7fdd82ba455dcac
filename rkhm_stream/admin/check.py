"""Tries all that the service needs, without disturbing one that runs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from kafka import TopicPartition

from rkhm_stream.admin.survey import survey
from rkhm_stream.errors import InputError, did_you_mean
from rkhm_stream.fleet.seeds import Seeds
from rkhm_stream.kafka.checkpoints.layout import stored_layout
from rkhm_stream.kafka.clients.cluster import PATIENCE_SECONDS, Cluster
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.provisioning import (
    create_missing,
    replication_problem,
    retention_problem,
)
from rkhm_stream.kafka.clients.topics import Target, Topics
from rkhm_stream.kafka.connection import Connection, connect
from rkhm_stream.kafka.sampling import take_sample
from rkhm_stream.outputs.live.alertmanager import Notifier
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.wording import counted, listed
from rkhm_stream.settings import Settings


class Caution(str):
    """A finding that lets the service start, but should be mended."""


def check(target: Target, settings: Settings, seed_state: Path | None) -> Iterator[str]:
    """Yield a sentence for each finding, and raise at the first thing that does not work.

    It creates no topic, joins no group and commits nothing.
    """
    topics = Topics.of(target, settings.kafka)
    clients = Clients(target.brokers, settings.kafka)
    Notifier(settings.service.alertmanager, Fleet())  # it checks the URLs, and sends nothing yet
    yield "The settings are valid."
    if seeds := Seeds(seed_state, settings):
        yield f"{seed_state} holds {counted(len(seeds), 'system')}."
    with connect(clients, topics, settings) as connection:
        admin = connection.admin
        yield f"Kafka at {target.brokers} answers."
        facts = clients.cluster.topics[topics.readings]
        if facts is None:
            hint = did_you_mean(topics.readings, admin.list_topics())
            raise InputError(f'The topic "{topics.readings}" does not exist.{hint}')
        yield f"{topics.readings} has {counted(facts.partitions, 'partition')}."
        yield from map(Caution, _cluster_faults(clients.cluster))
        with closing(clients.consumer(target.group)) as consumer:  # tries the right to the group
            name = TopicPartition(topics.readings, 0)
            consumer.committed(name, timeout_ms=1000 * PATIENCE_SECONDS)
        sample = take_sample(clients, topics.readings, facts.partitions, settings.input)
        yield from survey(sample, topics.readings, settings)
        if settings.kafka.merge_partitions is False and sample.spread_systems():
            yield Caution("kafka.merge_partitions is false, so spread systems are not scored.")
        missing = create_missing(admin, topics, settings.kafka.replication_factor, rehearse=True)
        for topic in topics.written:
            yield f"{topic} can be created." if topic in missing else f"{topic} exists."
        if topics.state not in missing:
            yield from _state(connection, facts.partitions)


def _cluster_faults(cluster: Cluster) -> Iterator[str]:
    for node in sorted(cluster.unreachable):
        yield f"Broker {node} at {cluster.addresses.get(node)} does not answer."
    for topic, facts in cluster.topics.items():
        leaders = facts.leaders.items() if facts else ()
        if leaderless := [str(number) for number, leader in sorted(leaders) if leader < 0]:
            yield f"{topic} has partitions without a leader: {listed(leaderless)}."


def _state(connection: Connection, partitions: int) -> Iterator[str]:
    connection.state_log.sync()
    layout = stored_layout(connection.state_log)
    stored = filter(None, map(connection.store.load, layout.tasks(partitions)))
    systems = sum(len(archive.monitors) for _, archive in stored)
    yield f"The state opens, with {counted(systems, 'system')}."
    if layout.merged:
        yield "This group merges the partitions: one member reads them, and any others stand by."
    if problem := replication_problem(connection.admin, connection.topics):
        yield Caution(problem)
    if problem := retention_problem(connection.admin, connection.topics.state):
        raise InputError(problem)
