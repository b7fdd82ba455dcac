"""Requests to a system's owner, through the state topic."""

from __future__ import annotations

import time

from rkhm_stream.errors import InputError, did_you_mean
from rkhm_stream.fleet.events import Request
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.topics import Target, Topics, describe
from rkhm_stream.kafka.connection import connect
from rkhm_stream.settings import Settings


def request(
    kind: Request, system: str, target: Target, settings: Settings, wait_seconds: float
) -> bool:
    """Ask the system's owner to accept or reset it. Return whether it did so in time."""
    topics = Topics.of(target, settings.kafka)
    with connect(Clients(target.brokers, settings.kafka), topics, settings) as connection:
        state_log = connection.state_log
        if describe(connection.admin, topics.state) is None:
            raise InputError(f'The topic "{topics.state}" does not exist. Check --group.')
        state_log.sync()
        partitions = list(state_log.entries("claim", system))
        if not partitions:
            hint = did_you_mean(system, state_log.subjects("claim"))
            raise InputError(
                f'The group {target.group} knows no system "{system}" in {target.topic}.{hint}'
            )
        for partition in partitions:
            state_log.put(kind, system, partition, {})
        state_log.sync()
        deadline = time.monotonic() + wait_seconds
        while state_log.entries(kind, system) and time.monotonic() < deadline:
            time.sleep(0.1)
            state_log.follow()
        return not state_log.entries(kind, system)
