"""The service: connects, works as a member of its group, and starts over after a failure."""

from __future__ import annotations

import logging
import random
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

from rkhm_stream.fleet.display import Display
from rkhm_stream.fleet.seeds import Seeds
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.fetcher import Fetcher
from rkhm_stream.kafka.clients.provisioning import (
    create_missing,
    replication_problem,
    retention_problem,
)
from rkhm_stream.kafka.clients.topics import Target, Topics
from rkhm_stream.kafka.connection import Connection, connect
from rkhm_stream.kafka.member.group import Group
from rkhm_stream.kafka.member.loop import Member
from rkhm_stream.kafka.member.outages import Outages
from rkhm_stream.outputs.live.alertmanager import Notifier
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.settings import Settings

log = logging.getLogger(__name__)

FIRST_PAUSE_SECONDS = 0.25
LONGEST_PAUSE_SECONDS = 10.0
RECOVERED_SECONDS = 60  # a connection that lasted this long starts the back-off afresh


def run_service(
    target: Target,
    settings: Settings,
    fleet: Fleet,
    stop: threading.Event,
    seed_state: Path | None = None,
) -> None:
    """Watch the topic until `stop` is set, then write a checkpoint and return.

    Raises InputError for what no retry can mend. An unavailable partition is waited for. After
    any other failure, what is in memory may be ahead of what was published, so it is dropped and
    restored as after a crash.
    """
    topics = Topics.of(target, settings.kafka)
    seeds = Seeds(seed_state, settings)
    notifier = Notifier(settings.service.alertmanager, fleet)
    display, outages = Display(fleet, notifier), Outages(fleet.member)

    def work_as_member() -> None:
        clients = Clients(target.brokers, settings.kafka)  # a secret may have been rotated
        with connect(clients, topics, settings) as connection, ExitStack() as stack:
            _prepare_topics(connection, settings)
            stack.enter_context(connection.watcher.running())
            fetcher = stack.enter_context(closing(Fetcher(clients, topics.readings)))
            group = stack.enter_context(closing(Group(clients, topics.readings, target.group)))
            Member(connection, group, fetcher, settings, seeds, display, outages).run(stop)

    pause = FIRST_PAUSE_SECONDS
    with notifier.running():
        while not stop.is_set():
            started = time.monotonic()
            try:
                work_as_member()
            except Unreachable as problem:
                outages.report([problem])
                if time.monotonic() - started > RECOVERED_SECONDS:
                    pause = FIRST_PAUSE_SECONDS
                stop.wait(pause * random.uniform(0.8, 1.2))  # members must not retry in step
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


def _prepare_topics(connection: Connection, settings: Settings) -> None:
    admin, topics = connection.admin, connection.topics
    create_missing(admin, topics, settings.kafka.replication_factor)
    connection.watcher.describe()
    for name in topics.written:  # or a first record would wait for this in the middle of a batch
        connection.producer.client.partitions_for(name)
    for warning in retention_problem(admin, topics.state), replication_problem(admin, topics):
        if warning:
            log.warning("%s", warning)
