"""The service: connects, works as a member of its group, and starts over after a failure."""

from __future__ import annotations

import logging
import random
import threading
import time
from contextlib import closing
from pathlib import Path

from rkhm_stream.fleet.display import Display
from rkhm_stream.fleet.seeds import Seeds
from rkhm_stream.kafka.clients.factory import Clients, Unreachable
from rkhm_stream.kafka.clients.topics import (
    Target,
    Topics,
    create_missing,
    require,
    retention_problem,
)
from rkhm_stream.kafka.connection import connect
from rkhm_stream.kafka.member.group import Group
from rkhm_stream.kafka.member.loop import Member
from rkhm_stream.kafka.member.outages import Outages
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

    Raises InputError for what no retry can mend. After any other failure of Kafka, what is in
    memory may be ahead of what was published, so it is dropped and restored as after a crash.
    """
    topics = Topics.of(target, settings.kafka)
    seeds = Seeds(seed_state, settings)
    display, outages = Display(fleet), Outages(fleet.member)
    pause = FIRST_PAUSE_SECONDS
    while not stop.is_set():
        started = time.monotonic()
        clients = Clients(target.brokers, settings.kafka)  # a secret may have been rotated
        try:
            with connect(clients, topics, settings) as connection:
                admin = connection.admin
                create_missing(admin, topics, require(admin, topics.readings).partitions)
                if warning := retention_problem(admin, topics.state):
                    log.warning("%s", warning)
                with closing(Group(clients, topics.readings, target.group)) as group:
                    Member(connection, group, settings, seeds, display, outages).run(stop)
        except Unreachable as problem:
            outages.lost(problem)
            if time.monotonic() - started > RECOVERED_SECONDS:
                pause = FIRST_PAUSE_SECONDS
            stop.wait(pause * random.uniform(0.8, 1.2))  # members must not retry in step
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
